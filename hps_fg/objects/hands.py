"""The palms in the scan, and an object that follows them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import WRISTS
from hps_fg.calibration.calibrate import AlignedTake
from hps_fg.objects.freedom import Freedom
from hps_fg.trajectory import Trajectory, rotate

# Points around the palm carry the hand's turn. So close together, they decide only what the palms leave open.
_AROUND_PALM = 0.02 * np.r_[np.eye(3), -np.eye(3)]


@dataclass(frozen=True)
class Grip:
    """One hand on one spot of an object."""

    hand: int
    start: float
    end: float


def palms_of(motion: Motion) -> tuple[Trajectory, ...]:
    """The left and the right palm: its centre, turned as the hand."""
    ids = body_regions(motion.body).palms
    centres = motion.vertices(ids.ravel()).reshape(len(motion), *ids.shape, 3).mean(axis=2)
    return tuple(
        Trajectory(motion.times, motion.trajectory(wrist).rotations, centres[:, hand])
        for hand, wrist in enumerate(WRISTS)
    )


@dataclass(frozen=True)
class Hands:
    own: tuple[Trajectory, ...]  # in the suit's world, at the calibrated size
    guessed: tuple[Trajectory, ...]  # in the scan, as calibration placed them

    @property
    def times(self) -> np.ndarray:
        return self.own[0].times


def hands_of(take: AlignedTake) -> Hands:
    assert isinstance(take.suit, Motion)
    palms, path, scale, times = (
        palms_of(take.suit),
        take.alignment.path,
        take.alignment.calibration.scale,
        take.suit.times,
    )
    turns = path.turns(times)
    return Hands(
        tuple(Trajectory(times, palm.rotations, scale * palm.positions) for palm in palms),
        tuple(
            Trajectory(times, turns @ palm.rotations, path.carry(take.odometry, scale, times, palm.positions))
            for palm in palms
        ),
    )


def follow(freedom: Freedom, start: Trajectory, grips: tuple[Grip, ...], hands: Hands, times: np.ndarray) -> Trajectory:
    """The object's frame at the given times, from one pose on. Each hand keeps the spot that it first touches."""
    track = Trajectory(times[:1], start.rotations, start.positions)
    changes = np.searchsorted(times, [time for grip in grips for time in (grip.start, grip.end)]).clip(
        max=len(times) - 1
    )
    for first, last in pairwise(np.unique(np.r_[0, changes, len(times) - 1])):
        stretch, middle = times[first : last + 1], (times[first] + times[last]) / 2
        palms = [hands.guessed[grip.hand].at(stretch) for grip in grips if grip.start <= middle <= grip.end]
        if not palms:
            track = track.joined(track[-1:].at(stretch[1:]))
            continue
        points = np.concatenate(
            [palm.positions[:, None] + rotate(palm.rotations[:, None], _AROUND_PALM) for palm in palms], axis=1
        )
        own = (points[0] - track.positions[-1]) @ track.rotations[-1]
        track = track.joined(freedom.fit(stretch[1:], own, points[1:]))
    return track
