"""Inverse kinematics of legs and arms. A segment's axes at rest are X left, Y up and Z forward."""

from dataclasses import replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import ELBOWS, PARENTS, SHOULDERS, UP, WRISTS, Z_UP_FROM_Y_UP
from hps_fg.core.trajectory import exp_rotation, log_rotation, rotate, yaw_rotation

_LONGEST = 0.9995  # of a limb's length: a straight limb has no plane to bend in


def facing(headings: np.ndarray) -> np.ndarray:
    """World rotations of an upright segment that looks along the headings."""
    return yaw_rotation(headings + np.pi / 2) @ Z_UP_FROM_Y_UP


def about(axis: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
    return exp_rotation(np.multiply.outer(angles, axis))


def bend_limb(
    rest: np.ndarray, rest_hinge: np.ndarray, reach: np.ndarray, hinge: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """World rotations of two bones, whose three joints are at `rest`, so that they span the vectors `reach` (T,3).

    The lower bone turns about `rest_hinge` by a positive angle, and that axis points as near to `hinge` as it can.
    """
    bones = np.diff(rest, axis=0)
    upper, lower = np.linalg.norm(bones, axis=1)
    span = np.minimum(np.linalg.norm(reach, axis=1, keepdims=True), _LONGEST * (upper + lower))
    direction, _, outward = np.moveaxis(_frame(reach, hinge), -1, 0)
    along = (upper**2 - lower**2 + span**2) / (2 * span)
    middle = along * direction + np.sqrt(upper**2 - along**2) * outward
    axis = np.cross(outward, direction)
    return (
        _frame(middle, axis) @ _frame(bones[0], rest_hinge).T,
        _frame(span * direction - middle, axis) @ _frame(bones[1], rest_hinge).T,
    )


def _frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Axes whose first lies along `first`, and whose second is nearest to `second`."""
    third = np.cross(first, second)
    axes = np.stack([first, np.cross(third, first), third], -1)
    return axes / np.linalg.norm(axes, axis=-2, keepdims=True)


def reach_for(motion: Motion, side: int, wrists: np.ndarray, shares: np.ndarray) -> Motion:
    """Move the left (0) or right (1) wrist by `shares` (T,) of the way to `wrists` (T,3), as far as the arm reaches."""
    shoulder, elbow, wrist = SHOULDERS[side], ELBOWS[side], WRISTS[side]
    rotations, positions = motion.kinematics()
    goal = positions[:, wrist] + shares[:, None] * (wrists - positions[:, wrist])
    rest_hinge = UP * (2 * side - 1)
    hinge = rotate(rotations[:, shoulder], rest_hinge)
    upper, lower = bend_limb(
        motion.body.joints[[shoulder, elbow, wrist]], rest_hinge, goal - positions[:, shoulder], hinge
    )
    poses = motion.poses.copy()
    for joint, parent, bone in ((shoulder, rotations[:, PARENTS[shoulder]], upper), (elbow, upper, lower)):
        # The solution twists the bones a little even where the wrist stays, so it is faded in.
        blend = np.minimum(5 * shares, 1)[:, None]
        poses[:, joint] += blend * (log_rotation(parent.swapaxes(1, 2) @ bone) - poses[:, joint])
    return replace(motion, poses=poses)
