"""An object's take as rests and moves in turn, with a first guess of each."""

from dataclasses import dataclass

import numpy as np

from hps_fg.calibration.calibrate import AlignedTake
from hps_fg.errors import InputError
from hps_fg.objects.freedom import Freedom, freedom_of
from hps_fg.objects.hands import Grip, Hands, follow
from hps_fg.objects.proposals import propose
from hps_fg.objects.records import Movable
from hps_fg.objects.rests import LEAST_MOVE, Rest, as_scanned, sighted_rest
from hps_fg.objects.shape import Shape
from hps_fg.records import HAND_NAMES, Interaction
from hps_fg.trajectory import Trajectory

_LEAST_REST = 0.3  # seconds; interactions closer than this are one move
_REACH = 0.5  # metres from a palm to the object at the start of a grip, allowing for drift in a blind stretch


@dataclass(frozen=True)
class Move:
    grips: tuple[Grip, ...]
    spots: np.ndarray  # (G,3) each grip's point on the surface, in the object's frame
    followed: Trajectory  # the object's frame by the hands alone
    guess: Trajectory  # the same, bent to end where it was sighted

    @property
    def start(self) -> float:
        return float(self.guess.times[0])

    @property
    def end(self) -> float:
        return float(self.guess.times[-1])


@dataclass(frozen=True)
class Itinerary:
    thing: Movable
    freedom: Freedom
    shape: Shape
    sightings: Trajectory  # of the object's frame, on the suit's clock
    interactions: tuple[Interaction, ...]  # as given, or as proposed
    moves: tuple[Move, ...]
    rests: tuple[Rest | None, ...]  # before each move and after the last; None where it was not sighted


def plan(thing: Movable, take: AlignedTake, hands: Hands) -> Itinerary:
    freedom = freedom_of(thing)
    shape, sightings = Shape(thing.model, freedom), _on_suit_clock(thing, freedom, take)
    _check_times(thing, hands.times)
    interactions = thing.interactions or propose(freedom, shape, sightings, hands)
    groups = _grouped(interactions)
    borders = [
        -np.inf,
        *(time for group in groups for time in (group[0].start, max(each.end for each in group))),
        np.inf,
    ]
    rests = [
        sighted_rest(freedom, sightings, start, end) for start, end in zip(borders[::2], borders[1::2], strict=True)
    ]
    scanned, first = as_scanned(freedom), rests[0]
    # The scan knows the first pose best, unless the object has plainly been moved since.
    rests[0] = first = first if first and freedom.apart(first.pose, scanned.pose)[0] > LEAST_MOVE else scanned
    moves, pose = [], first.pose
    for group, after in zip(groups, rests[1:], strict=True):
        moves.append(_move(thing, freedom, shape, group, pose, after, take, hands))
        pose = moves[-1].guess[-1:]
    return Itinerary(thing, freedom, shape, sightings, interactions, tuple(moves), tuple(rests))


def _on_suit_clock(thing: Movable, freedom: Freedom, take: AlignedTake) -> Trajectory:
    seen = freedom.scanned()[:0] if thing.sightings is None else freedom.poses(thing.sightings)
    times = seen.times if thing.sighted_on_suit_clock else take.alignment.calibration.clock.suit_times(seen.times)
    if len(times) and (times[0] > take.suit.times[-1] + 60 or times[-1] < -60):
        raise InputError(
            f"{thing.place}: its sightings all lie outside the take. Give their times on the clock of the fixes."
        )
    return Trajectory(times, seen.rotations, seen.positions)


def _check_times(thing: Movable, times: np.ndarray) -> None:
    for number, each in enumerate(thing.interactions, 1):
        if each.start >= times[-1] or each.end > times[-1] + 1:
            raise InputError(
                f"{thing.place}, interaction {number}: {each.start:g} to {each.end:g} s is past the suit's last frame at "
                f"{times[-1]:.2f} s. Give seconds since the suit's first frame."
            )


def _grouped(interactions: tuple[Interaction, ...]) -> list[list[Interaction]]:
    groups: list[list[Interaction]] = []
    for each in sorted(interactions, key=lambda each: each.start):
        if not groups or each.start > max(other.end for other in groups[-1]) + _LEAST_REST:
            groups.append([])
        groups[-1].append(each)
    return groups


def _grips(group: list[Interaction]) -> tuple[Grip, ...]:
    """A hand that stays on from one interaction to the next keeps its spot."""
    grips: list[Grip] = []
    for hand in (0, 1):
        for each in (each for each in group if hand in each.hands):
            stays = bool(grips) and grips[-1].hand == hand and each.start <= grips[-1].end + 1e-6
            grips.append(Grip(hand, grips.pop().start if stays else each.start, each.end))
    return tuple(grips)


def _move(
    thing: Movable,
    freedom: Freedom,
    shape: Shape,
    group: list[Interaction],
    pose: Trajectory,
    after: Rest | None,
    take: AlignedTake,
    hands: Hands,
) -> Move:
    start, end, grips = group[0].start, max(each.end for each in group), _grips(group)
    times = np.r_[start, hands.times[(hands.times > start + 1e-3) & (hands.times < end - 1e-3)], end]
    followed = follow(freedom, pose, grips, hands, times)
    guess = followed if after is None else _bent(freedom, followed, after.pose)
    spots = []
    for grip in grips:
        held = guess.at(np.linspace(grip.start, grip.end, 20))
        palms = held.within(hands.guessed[grip.hand].at(held.times).positions)
        _check_reach(thing, grip, float(shape.distances(palms[:1])[0]))
        towards_body = (held.within(take.guide(held.times).positions) - palms).mean(axis=0)
        spots.append(shape.spot_under(palms.mean(axis=0), towards_body / np.linalg.norm(towards_body)))
    return Move(grips, np.array(spots).reshape(-1, 3), followed, guess)


def _bent(freedom: Freedom, track: Trajectory, end: Trajectory) -> Trajectory:
    """The track, corrected more and more until it ends at the given pose."""
    miss = track[-1:].inverse().attach(end.rotations[0], end.positions[0])
    growing = Trajectory(
        track.times[[0, -1]], np.r_[np.eye(3)[None], miss.rotations], np.r_[np.zeros((1, 3)), miss.positions]
    )
    share = growing.at(track.times)
    return freedom.allowed(track.attach(share.rotations, share.positions))


def _check_reach(thing: Movable, grip: Grip, distance: float) -> None:
    numbers = [
        number
        for number, each in enumerate(thing.interactions, 1)
        if each.start == grip.start and grip.hand in each.hands
    ]
    if distance > _REACH and numbers:
        raise InputError(
            f"{thing.place}, interaction {numbers[0]}: at {grip.start:g} s the {HAND_NAMES[grip.hand]} hand is {distance:.2f} m "
            "from the object. Check the times (seconds since the suit's first frame) and the hand, or leave the "
            "interactions out to have them proposed."
        )
