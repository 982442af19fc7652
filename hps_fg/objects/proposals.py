"""Interactions that the user did not give, from the change between rest poses and the nearness of the hands."""

from itertools import pairwise

import numpy as np

from hps_fg.objects.freedom import Freedom
from hps_fg.objects.hands import Grip, Hands, follow
from hps_fg.objects.rests import LEAST_MOVE, Rest, as_scanned, rests_in_turn
from hps_fg.objects.shape import Shape
from hps_fg.records import Interaction
from hps_fg.trajectory import Trajectory

_NEAR = 0.15  # metres from a palm to the surface, allowing for the error of both
_SAME_SPOT = 0.25  # metres between where a hand takes hold and where it lets go
_HELD = 0.04  # metres that a palm moves on the object while it holds on
_MOST_STRAY = 0.12  # metres by which a palm leaves the path that the object's freedom allows
_SLACK = 1.0  # seconds: the last sighting of a rest may fall in the first, slow part of the move
_RATE, _MOST_TRIES = 10.0, 150


def propose(freedom: Freedom, shape: Shape, sightings: Trajectory, hands: Hands) -> tuple[Interaction, ...]:
    """An interaction for each change of rest pose. One that no hand explains has no hands."""
    rests = rests_in_turn(freedom, sightings)
    scanned = as_scanned(freedom)
    moved_first = bool(rests) and freedom.apart(scanned.pose, rests[0].pose)[0] > LEAST_MOVE
    found = []
    for before, after in pairwise([scanned, *rests] if moved_first else rests):
        window = before.times.max(initial=hands.times[0]), after.times.min()
        grips = [grip for hand in (0, 1) if (grip := _grip(freedom, shape, hands, hand, before, after, window))]
        if len(grips) == 2 and min(grip.end for grip in grips) > max(grip.start for grip in grips):
            found += _together(*grips)
        elif grips:
            found.append(Interaction(grips[0].start, grips[0].end, (grips[0].hand,)))
        elif before is not scanned:  # otherwise it may have been moved before the take began
            found.append(Interaction(*map(float, window), ()))
    return tuple(found)


def touches(shape: Shape, pose: Trajectory, hands: Hands, since: float) -> float | None:
    """The first time from `since` on at which a palm stays on the resting object for half a second."""
    times = np.arange(max(since, hands.times[0]), hands.times[-1], 1 / _RATE)
    on = np.array([shape.distances(pose.within(palm.at(times).positions)) < _HELD for palm in hands.guessed]).any(
        axis=0
    )
    stays = np.flatnonzero(np.convolve(np.r_[on, False], np.ones(5), "full")[: len(on)] == 5)
    return float(times[stays[0] - 4]) if len(stays) else None


def _together(left: Grip, right: Grip) -> list[Interaction]:
    """Hands that come and go within a moment of each other make one interaction."""
    if max(abs(left.start - right.start), abs(left.end - right.end)) < _SLACK:
        return [Interaction(max(left.start, right.start), min(left.end, right.end), (0, 1))]
    return [Interaction(grip.start, grip.end, (grip.hand,)) for grip in (left, right)]


def _grip(
    freedom: Freedom, shape: Shape, hands: Hands, hand: int, before: Rest, after: Rest, window: tuple[float, float]
) -> Grip | None:
    """When the hand is on the same spot of the object in its old pose and, later, in its new one."""
    times = np.arange(max(window[0] - _SLACK, hands.times[0]), min(window[1] + _SLACK, hands.times[-1]), 1 / _RATE)
    palm = hands.guessed[hand].at(times).positions
    old, new = before.pose.within(palm), after.pose.within(palm)
    starts, ends = (_nearest(shape.distances(spots)) for spots in (old, new))
    apart = np.linalg.norm(old[starts, None] - new[ends], axis=2)
    costs = np.where(
        starts[:, None] < ends,
        apart + shape.distances(old[starts])[:, None] / 2 + shape.distances(new[ends]) / 2,
        np.inf,
    )
    for row, column in zip(*np.unravel_index(np.argsort(costs, axis=None)[:20], costs.shape), strict=True):
        start, end = starts[row], ends[column]
        if start >= end or apart[row, column] > _SAME_SPOT:
            continue
        track = follow(freedom, before.pose, (Grip(hand, times[start], times[end]),), hands, times[start : end + 1])
        if (
            np.linalg.norm(track.within(palm[start : end + 1]) - old[start], axis=1).max()
            < _MOST_STRAY + apart[row, column]
        ):
            return Grip(hand, float(times[start - _held_for(old[start::-1])]), float(times[end + _held_for(new[end:])]))
    return None


def _nearest(distances: np.ndarray) -> np.ndarray:
    rows = np.argsort(distances)[:_MOST_TRIES]
    return rows[distances[rows] < _NEAR]


def _held_for(spots: np.ndarray) -> int:
    """For how many samples a palm stays at its first spot."""
    return int(np.argmax(np.r_[np.linalg.norm(spots - spots[0], axis=1) > _HELD, True])) - 1
