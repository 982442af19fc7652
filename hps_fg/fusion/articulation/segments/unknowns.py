"""The columns of the self-calibration, and what is believed of them beforehand."""

from itertools import product

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.model import ShapedBody
from hps_fg.body.regions import PART_NAMES, body_regions
from hps_fg.body.shape_fit import span_lengths
from hps_fg.core.calibration import Calibration
from hps_fg.fusion.calibration.least_squares import Prior
from hps_fg.fusion.odometry.record import MountPrior

# The feet were levelled in retargeting, the head's turn is part of the mount, and hands move no joint.
TURNED = (
    bones.PELVIS, *bones.HIPS, *bones.KNEES, *bones.SPINE, bones.NECK, *bones.COLLARS, *bones.SHOULDERS, *bones.ELBOWS,
)  # fmt: skip
LIMB_BONES = tuple((bones.PARENTS[joint], joint) for joint in bones.LIMB_JOINTS)
SPANS = (*LIMB_BONES, bones.HIPS, bones.SHOULDERS, (bones.PELVIS, bones.NECK), (bones.NECK, bones.HEAD))


def _columns(*widths: int) -> list[slice]:
    return [slice(end - width, end) for width, end in zip(widths, np.cumsum(widths).tolist(), strict=True)]


# Lengths are shares of each span, and so are the ankles' height and the size of the whole body.
HEADING = 3 * len(TURNED)
TURNS, _, LENGTHS, _BUILD, LEVER, MOUNT, _PATH, FLESH = _columns(HEADING, 1, len(SPANS), 2, 3, 3, 2, len(PART_NAMES))
ANKLE_HEIGHT, SIZE = range(_BUILD.start, _BUILD.stop)
STRIDE, PIVOT = range(_PATH.start, _PATH.stop)
SHAPE, COUNT = slice(LENGTHS.start, _BUILD.stop), FLESH.stop
POSITION, POSITION_BIAS, STATE_SIZE = slice(0, 3), slice(3, 6), 6

# Radians on each axis of a segment's fixed turn, and how common such suits are.
SUIT_ERRORS = dict(zip(np.radians([0.8, 1.3, 2.0, 3.0, 4.5]), (0.5, 0.2, 0.15, 0.1, 0.05), strict=True))
_LIMBS = [limb[:2] for limb in (*bones.LEGS, *bones.ARMS)]
_PARTS = [(), *_LIMBS, _LIMBS[0] + _LIMBS[1], _LIMBS[2] + _LIMBS[3]]
_WORST_PART, _PART_ODDS = np.radians(6), 0.03
_LENGTH_FOR_TURN = 0.5  # a bone that is a degree off is about 0.9 % off in length
_ANKLE_HEIGHT_FOR_TURN = 2.0
_SIZE_SIGMA = 0.02
_FLESH_SIGMAS = np.array([0.04 if name == "seat" else 0.015 for name in PART_NAMES])  # metres of flesh and clothes
_FIXED = 1e-6


def turn_of(segment: int) -> slice:
    return slice(3 * TURNED.index(segment), 3 * TURNED.index(segment) + 3)


def shape_directions(body: ShapedBody) -> np.ndarray:
    """The least change of the betas (B,S) for a unit of each column of SHAPE, as far as the model has one."""
    (lengths, slopes), joints = span_lengths(body, SPANS), body.model.joint_shapedirs
    slopes = slopes / lengths[:, None]
    ankles, heels = list(bones.ANKLES), body_regions(body).contacts[[0, 2]].ravel()
    height = body.joints[ankles, 1].mean() - body.vertices[heels, 1].mean()
    slopes = np.vstack([slopes, (joints[ankles, 1].mean(0) - body.model.shapedirs[heels, 1].mean(0)) / height])
    directions = slopes.T @ np.linalg.inv(slopes @ slopes.T + 0.005**2 * np.eye(len(slopes)))
    return np.c_[directions, directions.sum(axis=1)]


def suit_priors(errors: dict[float, float]) -> list[Prior]:
    """Rival beliefs: a suit has one of these errors throughout, or is far worse in one part, as if it had slipped."""
    # The heading was found from the steps, so it is off as far as the legs are.
    shares = np.r_[np.ones(HEADING + 1), np.full(len(SPANS), _LENGTH_FOR_TURN), _ANKLE_HEIGHT_FOR_TURN]
    found = []
    for (error, common), part in product(errors.items(), _PARTS):
        turns, lengths = np.isin(TURNED, part).repeat(3), np.isin([start for start, _ in LIMB_BONES], part)
        worse = np.r_[turns, False, lengths, np.zeros(len(shares) - HEADING - 1 - len(lengths), bool)]
        sigmas = np.where(worse, _WORST_PART, error) * shares
        found.append(Prior(TURNS.start, 0 * shares, sigmas, common * (_PART_ODDS if part else 1)))
    return found


def other_priors(calibration: Calibration, mount: MountPrior, scale: float, turns_seen: bool) -> list[list[Prior]]:
    """One belief for each of the other columns. The body is already `scale` times the suit's size."""

    def one(column: int, miss: float, sigma: float) -> list[Prior]:
        return [Prior(column, np.array([miss]), np.array([sigma]))]

    # Whether the size and the stride are as the suit says was settled in calibration.
    size = one(SIZE, scale - 1, _SIZE_SIGMA) if abs(scale - 1) < 3 * _SIZE_SIGMA else one(SIZE, 0, 2 * _SIZE_SIGMA)
    return [
        size,
        [Prior(LEVER.start, calibration.lever_arm - mount.lever_arm, np.array(mount.lever_sigmas))],
        [Prior(MOUNT.start, np.zeros(3), np.full(3, mount.mount_sigma if turns_seen else _FIXED))],
        one(STRIDE, calibration.stride - 1, 0.07 if abs(calibration.stride - 1) > 1e-4 else _FIXED),
        one(PIVOT, 0, 0.3),
        [Prior(FLESH.start, np.zeros(len(PART_NAMES)), _FLESH_SIGMAS)],
    ]
