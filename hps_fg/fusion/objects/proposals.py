"""Interactions that the user did not give, from the change between rest poses and the nearness of the hands."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.ndimage import minimum_filter1d

from hps_fg.core.records import Interaction
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.objects.freedom import Freedom
from hps_fg.fusion.objects.grips import Grip
from hps_fg.fusion.objects.hands import Hands, around_palm
from hps_fg.fusion.objects.rests import LEAST_MOVE, as_scanned, rests_in_turn
from hps_fg.fusion.objects.shape import Shape

_NEAR = 0.15  # metres from a palm to the surface, allowing for the error of both
_SAME_SPOT, _SURELY_SAME = 0.25, 0.06  # metres between where a hand takes hold and where it lets go
_HELD = 0.04  # metres that a palm moves on the object while it holds on
_MOST_STRAY = 0.12  # metres by which a palm leaves the path that the object's freedom allows
_SLACK = 1.0  # seconds: the last sighting of a rest may fall in the first, slow part of the move
_RATE, _MOST_TRIES = 10.0, 150


def propose(freedom: Freedom, shape: Shape, sightings: Trajectory, hands: Hands) -> tuple[Interaction, ...]:
    """An interaction for each change of rest pose. One that no hand explains has no hands."""
    rests, scanned = rests_in_turn(freedom, sightings), as_scanned(freedom)
    moved_first = bool(rests) and freedom.apart(scanned.pose, rests[0].pose)[0] > LEAST_MOVE
    found: list[Interaction] = []
    for before, after in pairwise([scanned, *rests] if moved_first else rests):
        start, end = np.clip([before.times.max(initial=-np.inf), after.times.min()], *hands.times[[0, -1]])
        if end <= start:
            continue
        earliest = max([start - _SLACK, hands.times[0], *(each.end + 0.01 for each in found)])
        times = np.arange(earliest, min(end + _SLACK, hands.times[-1]), 1 / _RATE)
        grips = _Change(freedom, shape, hands, before.pose, after.pose, times).grips() if len(times) > 2 else []
        # Without a hand, an object that is first sighted elsewhere was moved before the take began.
        if grips or before is not scanned:
            found += _as_interactions(grips) or [Interaction(float(start), float(end), ())]
    return tuple(found)


def first_touch(shape: Shape, pose: Trajectory, hands: Hands, start: float, end: float) -> float | None:
    """The first time in a span at which a palm stays on the resting object for half a second."""
    times = np.arange(max(start, hands.times[0]), min(end, hands.times[-1]), 1 / _RATE)
    gaps = np.min([shape.distances(pose.within(palm.at(times).positions), _HELD) for palm in hands.guessed], axis=0)
    stays = np.flatnonzero(np.convolve(np.r_[gaps < _HELD, False], np.ones(5)) == 5)
    return float(times[stays[0] - 4]) if len(stays) else None


def _as_interactions(grips: list[Grip]) -> list[Interaction]:
    """Hands that come and go within a moment of each other make one interaction."""
    starts, ends = [grip.start for grip in grips], [grip.end for grip in grips]
    if len(grips) == 2 and max(np.ptp(starts), np.ptp(ends)) < min(_SLACK, min(ends) - max(starts)):
        return [Interaction(max(starts), min(ends), (0, 1))]
    return [Interaction(grip.start, grip.end, (grip.hand,)) for grip in sorted(grips, key=lambda grip: grip.start)]


@dataclass(frozen=True)
class _Change:
    """The search for the hands that took an object from one pose to another."""

    freedom: Freedom
    shape: Shape
    hands: Hands
    before: Trajectory
    after: Trajectory
    times: np.ndarray

    def grips(self) -> list[Grip]:
        found = sorted(filter(None, map(self._throughout, (0, 1))), key=lambda each: each[0])
        grips = [grip for _, grip in found]
        if len(grips) == 2 and min(grip.end for grip in grips) > max(grip.start for grip in grips):
            return grips
        if found and found[0][0] < _SURELY_SAME:
            return grips[:1]
        return self._handed_over(0, 1) or self._handed_over(1, 0) or grips[:1]

    def _throughout(self, hand: int) -> tuple[float, Grip] | None:
        """When the hand is on one spot of the object in its old pose and, later, in its new one; and how nearly so."""
        palm = self._palm(hand)
        old, new = self.before.within(palm), self.after.within(palm)
        (starts, old_gaps), (ends, new_gaps) = map(self._near_rows, (old, new))
        apart = np.linalg.norm(old[starts, None] - new[ends], axis=2)
        costs = np.where(starts[:, None] < ends, apart + (old_gaps[:, None] + new_gaps) / 2, np.inf)
        for row, column in zip(*np.unravel_index(np.argsort(costs, axis=None)[:20], costs.shape), strict=True):
            start, end, miss = starts[row], ends[column], float(apart[row, column])
            if start >= end or miss > _SAME_SPOT:
                continue
            if self._carried(hand, self.before, np.arange(start, end + 1))[1].max() < _MOST_STRAY + miss:
                return miss, self._grip(hand, start - _held_for(old[start::-1]), end + _held_for(new[end:]))
        return None

    def _handed_over(self, first: int, second: int) -> list[Grip]:
        """One hand takes the object from its old pose to where the other, followed back from the new one, has it."""
        old, new = self.before.within(self._palm(first)), self.after.within(self._palm(second))
        for start, end in product(self._pauses(old), self._pauses(new)):
            rows = np.arange(start, end + 1)
            if len(rows) < 3:
                continue
            onwards, first_strays = self._carried(first, self.before, rows)
            backwards, second_strays = self._carried(second, self.after, rows[::-1])
            both = np.logical_and.accumulate(first_strays < _HELD)
            both &= np.logical_and.accumulate(second_strays < _HELD)[::-1]
            both &= self.freedom.apart(onwards, backwards[::-1]) < _HELD
            if both.any():
                return [
                    self._grip(first, start - _held_for(old[start::-1]), max(rows[both][-1], start + 1)),
                    self._grip(second, min(rows[both][0], end - 1), end + _held_for(new[end:])),
                ]
        return []

    def _carried(self, hand: int, pose: Trajectory, rows: np.ndarray) -> tuple[Trajectory, np.ndarray]:
        """The object in one hand from the first of the rows on, and how far the palm strays from its spot."""
        points = around_palm(self.hands, hand, self.times[rows])
        track = self.freedom.fit(self.times[rows], pose.within(points[0]), points)
        spots = track.within(points.mean(axis=1))
        return track, np.linalg.norm(spots - spots[0], axis=1)

    def _near_rows(self, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = self.shape.distances(spots, _NEAR)
        rows = np.argsort(gaps)[: min(_MOST_TRIES, np.count_nonzero(gaps < _NEAR))]
        return rows, gaps[rows]

    def _pauses(self, spots: np.ndarray) -> np.ndarray:
        """The few rows in which a palm is nearest to the object and slowest."""
        costs = self.shape.distances(spots, _NEAR) + 3 * np.linalg.norm(np.gradient(spots, axis=0), axis=1)
        rows = np.flatnonzero((costs < _NEAR) & (costs == minimum_filter1d(costs, round(_RATE) - 1)))
        return rows[np.argsort(costs[rows])[:3]]

    def _palm(self, hand: int) -> np.ndarray:
        return self.hands.guessed[hand].at(self.times).positions

    def _grip(self, hand: int, start: int, end: int) -> Grip:
        return Grip(hand, float(self.times[start]), float(self.times[end]))


def _held_for(spots: np.ndarray) -> int:
    """For how many samples a palm stays at its first spot."""
    return int(np.argmax(np.r_[np.linalg.norm(spots - spots[0], axis=1) > _HELD, True])) - 1
