"""The palms in the scan, and an object that follows them."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import PELVIS, WRISTS
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation, rotate, yaw_rotation
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.objects.freedom import Freedom
from hps_fg.fusion.objects.grips import Handling
from hps_fg.fusion.screening.outliers import USED

# Points around the palm carry the hand's turn. So close together, they decide only what the palms leave open.
_AROUND_PALM = 0.02 * np.r_[np.eye(3), -np.eye(3)]
_PLAY = np.radians(15)  # by which a hand turns on its spot without turning the object
_SWAY = 0.35  # seconds over which the pelvis is averaged, to take out its swing with the steps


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
    trunk: Trajectory  # likewise: the pelvis, upright and without its swing
    drift_variances: np.ndarray  # (T,) square metres by which that placing has drifted, away from the fixes

    @property
    def times(self) -> np.ndarray:
        return self.own[0].times


def hands_of(take: AlignedTake, wrist_shifts: np.ndarray | None = None) -> Hands:
    """`wrist_shifts` (T,2,3) lead from the suit's wrists to where a headset sees them."""
    assert isinstance(take.suit, Motion)
    path, scale, times = take.alignment.path, take.alignment.calibration.scale, take.suit.times
    own, guessed, turns = [], [], path.turns(times)
    longer = (1 - 1 / take.alignment.calibration.stride) * take.odometry.ground_track(times)
    for hand, palm in enumerate(palms_of(take.suit)):
        palm = palm.moved(np.eye(3), longer if wrist_shifts is None else longer + wrist_shifts[:, hand])
        own.append(Trajectory(times, palm.rotations, scale * palm.positions))
        guessed.append(
            Trajectory(times, turns @ palm.rotations, path.carry(take.odometry, scale, times, palm.positions))
        )
    pelvis = take.suit.trajectory(PELVIS).moved(np.eye(3), longer)
    left = rotate(turns, pelvis.rotations[:, :, 0])
    headings = gaussian_filter1d(np.unwrap(np.arctan2(left[:, 1], left[:, 0])), _SWAY * take.suit.frame_rate)
    trunk = Trajectory(times, yaw_rotation(headings), path.carry(take.odometry, scale, times, pelvis.positions))
    return Hands(tuple(own), tuple(guessed), trunk, _drift_variances(take))


def _drift_variances(take: AlignedTake) -> np.ndarray:
    sources = [(take.fixes, take.alignment), *([take.second] if take.second else [])]
    seen = [found.calibration.clock.suit_times(fixes.poses.times[found.verdicts == USED]) for fixes, found in sources]
    way, fixed = take.odometry.progress(take.suit.times), take.odometry.progress(np.concatenate(seen))
    return np.max(take.alignment.calibration.noise.position.drift) ** 2 * KDTree(fixed[:, None]).query(way[:, None])[0]


def follow(freedom: Freedom, start: Trajectory, handling: Handling, hands: Hands) -> Trajectory:
    """The object's frame during a handling, from one pose on. Each hand keeps the spot that it first touches."""
    times = handling.frames(hands.times)
    track = start.at(times[:1])
    for rows, grips in handling.stretches(times):
        if not grips:
            track = track.joined(track[-1:].at(times[rows][1:]))
            continue
        points = np.concatenate([around_palm(hands, handling.grips[each].hand, times[rows]) for each in grips], axis=1)
        track = track.joined(freedom.fit(times[rows][1:], track[-1:].within(points[0]), points[1:]))
    return track


def around_palm(hands: Hands, hand: int, times: np.ndarray) -> np.ndarray:
    """Points (T,6,3) that turn with the hand, less its play: small turns against the trunk hardly count."""
    palm, trunk = hands.guessed[hand].at(times), hands.trunk.at(times).rotations
    against_trunk = trunk.swapaxes(1, 2) @ palm.rotations
    turns = log_rotation(against_trunk @ against_trunk[0].T)
    squares = np.sum(turns**2, axis=1, keepdims=True)
    rotations = trunk @ exp_rotation(turns * squares / (squares + _PLAY**2))
    return palm.positions[:, None] + rotate(rotations[:, None], _AROUND_PALM)
