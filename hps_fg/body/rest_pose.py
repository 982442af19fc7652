"""Finds how a skeleton's segments would lie in a T-pose, whatever its own rest pose is."""

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import swing, unit
from hps_fg.body.skeleton import FORWARD, LEFT, PARENTS, SUIT_JOINTS, UP
from hps_fg.body.suit import SuitRecording, spread_rows
from hps_fg.core.trajectory import exp_rotation, rotate

_QUARTER_TURNS = np.rint(Rotation.create_group("O").as_matrix())
# Where the bone that ends in each joint points in a T-pose.
_POINTS = {
    **dict.fromkeys((*bones.KNEES, *bones.ANKLES), -UP),
    **dict.fromkeys((bones.SHOULDERS[0], bones.ELBOWS[0], bones.WRISTS[0]), LEFT),
    **dict.fromkeys((bones.SHOULDERS[1], bones.ELBOWS[1], bones.WRISTS[1]), -LEFT),
    **dict.fromkeys((*bones.SPINE, bones.NECK, bones.HEAD), UP),
    **dict.fromkeys(bones.FEET, FORWARD),
}


def t_pose_axes(raw: SuitRecording) -> np.ndarray:
    """The body's left, up and forward in each segment of a recording that still has the file's axes, (22,3,3)."""
    offsets = raw.offsets()
    upright = upright_axes(offsets)
    if upright is None:
        return _axes_from_motion(offsets, raw.rotations[spread_rows(len(raw))].astype(float))
    axes = np.tile(upright, (SUIT_JOINTS, 1, 1))
    for joint in bones.LIMB_JOINTS:
        parent = PARENTS[joint]
        axes[parent] = axes[joint] = swing(axes[parent] @ _POINTS[joint], offsets[joint]) @ axes[parent]
    for (_, knee, ankle), foot in zip(bones.LEGS, bones.FEET, strict=True):
        # A foot tips sideways with a splayed leg, but stays level under a shin that leans.
        leg = (offsets[knee] + offsets[ankle]) @ upright
        axes[ankle] = axes[foot] = upright @ swing(-UP, leg * [1, 1, 0])
    return axes


def upright_axes(offsets: np.ndarray) -> np.ndarray | None:
    """The body's left, up and forward when all rotations are zero, or None if that is no standing pose."""
    rest = np.array([offsets[bones.chain(joint)].sum(0) for joint in range(SUIT_JOINTS)])
    across, trunk = rest[bones.HIPS[0]] - rest[bones.HIPS[1]], rest[bones.HEAD] - rest[list(bones.HIPS)].mean(0)
    axes = _QUARTER_TURNS[np.argmax(unit(across) @ _QUARTER_TURNS @ LEFT + unit(trunk) @ _QUARTER_TURNS @ UP)]
    agreement = {joint: unit(offsets[joint]) @ axes @ direction for joint, direction in _POINTS.items()}
    legs_down = all(agreement[joint] > 0.7 for joint in (*bones.KNEES, *bones.ANKLES))
    arms_not_crossed = all(agreement[joint] > -0.5 for joint in (*bones.ELBOWS, *bones.WRISTS))
    return axes if legs_down and arms_not_crossed and unit(trunk) @ axes @ UP > 0.8 else None


def _axes_from_motion(offsets: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """For rigs whose bones all run along one local axis: the quarter turns that twist the joints least."""
    across = unit(offsets[bones.HIPS[0]] - offsets[bones.HIPS[1]])
    spine = np.mean([_local(rotations, 0, PARENTS[j], offsets[j]) for j in (*bones.SPINE, bones.NECK)], axis=(0, 1))
    axes = [_QUARTER_TURNS[np.argmax(across @ _QUARTER_TURNS @ LEFT + unit(spine) @ _QUARTER_TURNS @ UP)]]
    for joint, parent in enumerate(PARENTS[1:SUIT_JOINTS], 1):
        inherited = rotations[:, joint].swapaxes(1, 2) @ rotations[:, parent] @ axes[parent]
        child = PARENTS.index(joint) if joint in PARENTS[:SUIT_JOINTS] else None
        if child is None or not offsets[child].any():
            axes.append(_nearest(inherited))
        elif joint in bones.SHOULDERS:
            axes.append(_upper_arm_axes(offsets, rotations, joint, inherited))
        elif joint in bones.ANKLES:
            axes.append(_foot_axes(offsets[child], inherited))
        else:
            axes.append(_nearest(swing(inherited @ _POINTS[child], offsets[child]) @ inherited))
    return np.array(axes)


def _local(rotations: np.ndarray, segment: int, other: int, vector: np.ndarray) -> np.ndarray:
    """A vector fixed in another segment, as one segment sees it in each frame."""
    return rotate(rotations[:, segment].swapaxes(1, 2), rotations[:, other] @ vector)


def _nearest(rotations: np.ndarray) -> np.ndarray:
    return _QUARTER_TURNS[np.argmax(np.sum(_QUARTER_TURNS * rotations.mean(0), axis=(1, 2)))]


def _upper_arm_axes(offsets: np.ndarray, rotations: np.ndarray, shoulder: int, inherited: np.ndarray) -> np.ndarray:
    """An upper arm twists too freely to follow the collar, but in a T-pose its elbow bends forward."""
    elbow = PARENTS.index(shoulder)
    forearm = unit(_local(rotations, shoulder, elbow, offsets[PARENTS.index(elbow)]))
    untwisted = swing(inherited @ _POINTS[elbow], offsets[elbow]) @ inherited
    along = np.outer(unit(offsets[elbow]), _POINTS[elbow])
    return _nearest(10 * along + forearm[:, :, None] * FORWARD + 0.1 * untwisted)


def _foot_axes(bone: np.ndarray, inherited: np.ndarray) -> np.ndarray:
    """The bone from the ankle to the ball slopes down when the sole is level."""
    return _nearest(swing(inherited @ FORWARD, bone) @ inherited) @ exp_rotation(np.radians(-25) * LEFT)
