"""An object's take as rests and moves in turn, with a first guess of each."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.movable import Movable
from hps_fg.core.records import Interaction
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.objects.checks import check_reach, check_times, sightings_of
from hps_fg.fusion.objects.freedom import Freedom, freedom_of
from hps_fg.fusion.objects.grips import Grip, Handling, handlings_in, rest_periods
from hps_fg.fusion.objects.hands import Hands, follow
from hps_fg.fusion.objects.hinge_check import check_hinge
from hps_fg.fusion.objects.proposals import propose
from hps_fg.fusion.objects.rests import LEAST_MOVE, Rest, as_scanned, sighted_rest
from hps_fg.fusion.objects.shape import Shape
from hps_fg.fusion.objects.spots import Spot, spot_of


@dataclass(frozen=True)
class Move:
    grips: tuple[Grip, ...]
    spots: tuple[Spot, ...]  # for each grip
    followed: Trajectory  # the object's frame by the hands alone
    guess: Trajectory  # the same, bent to end where it was sighted
    stray: float  # metres by which a palm leaves its spot while the object follows the hands

    @property
    def start(self) -> float:
        return float(self.guess.times[0])

    @property
    def end(self) -> float:
        return float(self.guess.times[-1])


@dataclass(frozen=True)
class ObjectTimeline:
    thing: Movable
    freedom: Freedom
    shape: Shape
    sightings: Trajectory  # of the object's frame, on the suit's clock
    interactions: tuple[Interaction, ...]  # as given, or as proposed
    moves: tuple[Move, ...]
    rests: tuple[Rest | None, ...]  # before each move and after the last; None where it was not sighted


def timeline_of(thing: Movable, clock: Clock, hands: Hands) -> ObjectTimeline:
    check_times(thing, hands.times)
    freedom = freedom_of(thing)
    shape, sightings = Shape(thing.model, freedom), freedom.poses(sightings_of(thing, clock, hands.times))
    interactions = thing.interactions or propose(freedom, shape, sightings, hands)
    handlings = handlings_in(interactions)
    first, *later = (sighted_rest(freedom, sightings, *period) for period in rest_periods(handlings))
    scanned = as_scanned(freedom)
    # The scan knows the first pose best, unless the object has plainly been moved since.
    if not first or freedom.apart(first.pose, scanned.pose)[0] < LEAST_MOVE:
        first = scanned
    moves: list[Move] = []
    for handling, after in zip(handlings, later, strict=True):
        pose = moves[-1].guess[-1:] if moves else first.pose
        check_hinge(thing, pose, handling, hands)
        moves.append(_move(thing, freedom, shape, handling, pose, after, hands))
    return ObjectTimeline(thing, freedom, shape, sightings, interactions, tuple(moves), (first, *later))


def _move(
    thing: Movable,
    freedom: Freedom,
    shape: Shape,
    handling: Handling,
    pose: Trajectory,
    after: Rest | None,
    hands: Hands,
) -> Move:
    followed = follow(freedom, pose, handling, hands)
    guess = followed if after is None else _bent(freedom, followed, after.pose)
    stray = 0.0
    for grip in handling.grips:
        times = grip.samples()
        palms = followed.at(times).within(hands.guessed[grip.hand].at(times).positions)
        check_reach(thing, grip, times, shape.distances(palms))
        stray = max(stray, float(np.linalg.norm(palms - np.median(palms, axis=0), axis=1).max()))
    spots = tuple(spot_of(grip, shape, guess, hands) for grip in handling.grips)
    return Move(handling.grips, spots, followed, guess, stray)


def _bent(freedom: Freedom, track: Trajectory, end: Trajectory) -> Trajectory:
    """The track, corrected more and more until it ends at the given pose."""
    miss = track[-1:].inverse().attach(end.rotations[0], end.positions[0])
    growing = Trajectory(
        track.times[[0, -1]], np.r_[np.eye(3)[None], miss.rotations], np.r_[np.zeros((1, 3)), miss.positions]
    )
    share = growing.at(track.times)
    return freedom.allowed(track.attach(share.rotations, share.positions))
