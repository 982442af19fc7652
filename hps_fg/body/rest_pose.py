"""Finds how a skeleton's segments would lie in a T-pose, whatever its own rest pose is."""

from collections.abc import Mapping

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
# The least cosine to those directions in a standing pose: legs hang, collars point outwards, arms are not crossed.
_AGREEMENT = {
    **dict.fromkeys((*bones.KNEES, *bones.ANKLES), 0.7),
    **dict.fromkeys(bones.SHOULDERS, 0.2),
    **dict.fromkeys((*bones.ELBOWS, *bones.WRISTS), -0.5),
}
_USUAL_FOOT_SLOPE, _LEAST_FOOT_SLOPE = np.radians(25), np.radians(8)
_DOUBTFUL_BEND, _IMPOSSIBLE_BEND = np.radians(25), np.radians(70)  # of a wrist and an ankle, as means over a recording


def t_pose_axes(raw: SuitRecording, fingertips: Mapping[int, np.ndarray] | None = None) -> np.ndarray:
    """The body's left, up and forward in each segment of a recording that still has the file's axes, (22,3,3).

    `fingertips` are the directions of the hands in the wrists' segments, where the skeleton shows them.
    """
    offsets, rotations = raw.offsets(), raw.rotations[spread_rows(len(raw))].astype(float)
    upright = upright_axes(offsets)
    axes = None if upright is None else _axes_from_bones(offsets, upright)
    if axes is None or _feet_hang_at_rest(offsets, rotations, axes):
        axes = _axes_from_motion(offsets, rotations)
    for wrist, tip in (fingertips or {}).items():
        along, aimed = _POINTS[wrist], axes.copy()
        aimed[wrist] = swing(axes[wrist] @ along, tip) @ axes[wrist]
        # Some exporters point every End Site the same way, whatever its joint.
        gain = _mean_bend(rotations, axes, wrist, along) - _mean_bend(rotations, aimed, wrist, along)
        if unit(tip) @ axes[wrist] @ along > -0.9 and gain > -_DOUBTFUL_BEND:
            axes = aimed
    return axes


def upright_axes(offsets: np.ndarray) -> np.ndarray | None:
    """The body's left, up and forward when all rotations are zero, or None if that is no standing pose."""
    rest = np.array([offsets[bones.chain(joint)].sum(0) for joint in range(SUIT_JOINTS)])
    left, right = bones.HIPS if offsets[bones.KNEES[0]].any() else bones.SHOULDERS
    across, trunk = rest[left] - rest[right], rest[bones.HEAD] - rest[list(bones.HIPS)].mean(0)
    axes = _QUARTER_TURNS[np.argmax(unit(across) @ _QUARTER_TURNS @ LEFT + unit(trunk) @ _QUARTER_TURNS @ UP)]
    standing = all(
        unit(offsets[joint]) @ axes @ _POINTS[joint] > least
        for joint, least in _AGREEMENT.items()
        if offsets[joint].any()
    )
    return axes if standing and unit(trunk) @ axes @ UP > 0.8 else None


def _axes_from_bones(offsets: np.ndarray, upright: np.ndarray) -> np.ndarray:
    axes = np.tile(upright, (SUIT_JOINTS, 1, 1))
    for joint in bones.LIMB_JOINTS:
        parent = PARENTS[joint]
        axes[parent] = axes[joint] = swing(axes[parent] @ _POINTS[joint], offsets[joint]) @ axes[parent]
    for (_, knee, ankle), foot in zip(bones.LEGS, bones.FEET, strict=True):
        # A foot tips sideways with a splayed leg, but stays level under a shin that leans.
        leg = (offsets[knee] + offsets[ankle]) @ upright
        axes[ankle] = axes[foot] = upright @ swing(-UP, leg * [1, 1, 0])
    return axes


def _feet_hang_at_rest(offsets: np.ndarray, rotations: np.ndarray, axes: np.ndarray) -> bool:
    """No toes lie ahead of the ankles, and the motion holds those at a bend that no ankle has."""
    return all(
        abs(unit(offsets[foot]) @ axes[ankle] @ FORWARD) < 0.2
        and _mean_bend(rotations, axes, ankle, FORWARD) > _IMPOSSIBLE_BEND
        for ankle, foot in zip(bones.ANKLES, bones.FEET, strict=True)
    )


def _mean_bend(rotations: np.ndarray, axes: np.ndarray, joint: int, direction: np.ndarray) -> float:
    """The angle between a T-pose direction in a segment and the same in its parent, over the recording."""
    parent = PARENTS[joint]
    seen = _local(rotations, parent, joint, axes[joint] @ direction).mean(0)
    return float(np.arccos(np.clip(unit(seen) @ axes[parent] @ direction, -1, 1)))


def _axes_from_motion(offsets: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    """For rigs whose bones all run along one local axis: the quarter turns that twist the joints least."""
    left, right = bones.HIPS if offsets[bones.KNEES[0]].any() else bones.SHOULDERS
    across = unit(_in_pelvis(offsets, rotations, left) - _in_pelvis(offsets, rotations, right))
    spine = unit(_in_pelvis(offsets, rotations, bones.NECK))
    axes = [_QUARTER_TURNS[np.argmax(across @ _QUARTER_TURNS @ LEFT + spine @ _QUARTER_TURNS @ UP)]]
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


def _in_pelvis(offsets: np.ndarray, rotations: np.ndarray, joint: int) -> np.ndarray:
    """Where a joint usually is in the pelvis's segment."""
    steps = [_local(rotations, bones.PELVIS, PARENTS[each], offsets[each]) for each in bones.chain(joint)[1:]]
    return np.sum(steps, axis=0).mean(0)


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
    """The bone from the ankle to the ball slopes down when the sole is level.

    If it does so in the foot's own axes, those lie square to the sole. If it runs along one, they slope with it.
    """
    sloping = exp_rotation(_USUAL_FOOT_SLOPE * LEFT) @ FORWARD
    axes = _nearest(swing(inherited @ sloping, bone) @ inherited)
    slope = np.arcsin(-unit(bone) @ axes @ UP)
    return axes if slope > _LEAST_FOOT_SLOPE else axes @ exp_rotation((slope - _USUAL_FOOT_SLOPE) * LEFT)
