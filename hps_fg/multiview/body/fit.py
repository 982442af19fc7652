"""A body's shape and poses from keypoints: give each segment an orientation, and retarget that like a suit."""

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import frame, swing, unit
from hps_fg.body.model import BodyModel
from hps_fg.body.motion import Motion
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording
from hps_fg.core.trajectory import exp_rotation, log_rotation, rotate
from hps_fg.errors import UntrustworthyError
from hps_fg.multiview.body.landmarks import LANDMARKS
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import bridged, dot, length

_HANGS_FROM = {
    child: parent
    for (shoulder, elbow, wrist), (hip, knee, ankle) in zip(bones.ARMS, bones.LEGS, strict=True)
    for parent, child in ((shoulder, elbow), (elbow, wrist), (shoulder, hip), (hip, knee), (knee, ankle))
}
_KNEE_AXES, _ELBOW_AXES = (bones.LEFT, bones.LEFT), (-bones.UP, bones.UP)
_STRAIGHT = 0.04  # the cubed sine of a bend of 20 degrees, below which a limb's plane says little of its twist
_SPINE_SHARES = (0.3, 0.65, 1.0)  # of the twist between hips and shoulders
_FOLLOW_PARENT = 3e-4  # square metres: holds a head or foot about the axes that its keypoints leave free


def fit_body(times: np.ndarray, points: np.ndarray, layout: Layout, model: BodyModel) -> Motion:
    """Fit keypoints (T,K,3) in a world with Z up, in the frames where both shoulders are known."""
    shown = np.isfinite(points[:, layout.ids("left_shoulder", "right_shoulder")]).all((1, 2))
    if not shown.any():
        raise UntrustworthyError("In no frame do the cameras locate both shoulders. Aim two cameras at the upper body.")
    times, points, rest = times[shown], points[shown], model.shaped().joints
    positions = _limb_positions(points, layout, rest)
    rotations = _trunk_rotations(positions, rest)
    for limbs, axes, trunk in ((bones.LEGS, _KNEE_AXES, bones.PELVIS), (bones.ARMS, _ELBOW_AXES, bones.CHEST)):
        for limb, axis in zip(limbs, axes, strict=True):
            rotations[:, limb] = _limb_rotations(positions[:, limb], rest[list(limb)], axis, rotations[:, trunk])
    positions[:, bones.PELVIS] = positions[:, bones.HIPS].mean(1)
    neck = rest[bones.HEAD] - rest[list(bones.SHOULDERS)].mean(0)
    positions[:, bones.HEAD] = positions[:, bones.SHOULDERS].mean(1) + rotations[:, bones.CHEST] @ neck
    rotations[:, bones.HEAD], positions[:, bones.HEAD] = _end_pose(bones.HEAD, points, layout, rotations, positions)
    rotations[:, bones.NECK] = _between(rotations[:, bones.CHEST], rotations[:, bones.HEAD], 0.5)
    for ankle, ball in zip(bones.ANKLES, bones.FEET, strict=True):
        rotations[:, ankle] = rotations[:, ball] = _end_pose(ankle, points, layout, rotations, positions)[0]
    for joint in (*bones.SPINE, bones.NECK, *bones.COLLARS, *bones.FEET):
        parent = bones.PARENTS[joint]
        positions[:, joint] = positions[:, parent] + rotations[:, parent] @ (rest[joint] - rest[parent])
    return retarget(SuitRecording(times, rotations, positions), model)


def _limb_positions(points: np.ndarray, layout: Layout, rest: np.ndarray) -> np.ndarray:
    """A joint keeps its offset across gaps, and one that was never seen hangs straight down."""
    positions = np.zeros((len(points), bones.SUIT_JOINTS, 3))
    for joint in (*bones.SHOULDERS, *_HANGS_FROM):
        positions[:, joint] = points[:, layout.joints.index(bones.JOINT_NAMES[joint])]
    for joint, parent in _HANGS_FROM.items():
        hanging = np.array([0, 0, -length(rest[joint] - rest[parent])])
        positions[:, joint] = positions[:, parent] + bridged(positions[:, joint] - positions[:, parent], hanging)
    return positions


def _trunk_rotations(positions: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Rotations (T,22,3,3) that are the chest's, except for the pelvis and the lower spine."""

    def axes(joints: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
        spine = joints[..., bones.SHOULDERS, :].mean(-2) - joints[..., bones.HIPS, :].mean(-2)
        return frame(joints[..., pair[0], :] - joints[..., pair[1], :], spine)

    pelvis, chest = (axes(positions, pair) @ axes(rest, pair).T for pair in (bones.HIPS, bones.SHOULDERS))
    rotations = np.repeat(chest[:, None], bones.SUIT_JOINTS, 1)
    for joint, share in zip((bones.PELVIS, *bones.SPINE), (0, *_SPINE_SHARES), strict=True):
        rotations[:, joint] = _between(pelvis, chest, share)
    return rotations


def _limb_rotations(joints: np.ndarray, rest: np.ndarray, axis: np.ndarray, trunk: np.ndarray) -> np.ndarray:
    """Rotations (T,3,3,3) of a limb whose three joints (T,3,3) lie in the plane of a hinge with `axis` at rest."""
    (upper, lower), (rest_upper, rest_lower) = unit(np.diff(joints, axis=1)).swapaxes(0, 1), np.diff(rest, axis=0)
    bend, untwisted = np.cross(upper, lower), rotate(swing(trunk @ rest_upper, upper) @ trunk, axis)
    top = frame(upper, bend * dot(bend, bend)[:, None] + _STRAIGHT * untwisted) @ frame(rest_upper, axis).T
    middle = frame(lower, top @ axis) @ frame(rest_lower, axis).T
    return np.stack([top, middle, middle], 1)


def _end_pose(
    joint: int, points: np.ndarray, layout: Layout, rotations: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rigid fit of the head's or a foot's keypoints, pulled a little towards the pose it has so far."""
    names = [name for name in layout.joints if name in LANDMARKS and LANDMARKS[name][0] == joint]
    template, seen = np.array([LANDMARKS[name][1] for name in names]), points[:, layout.ids(*names)]
    offsets = rotate(rotations[:, joint, None].swapaxes(2, 3), seen - positions[:, joint, None])
    known = np.isfinite(offsets).any((0, 2))
    if not known.any():
        return rotations[:, joint], positions[:, joint]
    template, offsets = template[known], np.stack([bridged(row, 0) for row in offsets.swapaxes(0, 1)[known]], 1)
    left, _, right = np.linalg.svd(offsets.swapaxes(1, 2) @ (template - template.mean(0)) + _FOLLOW_PARENT * np.eye(3))
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    shift = offsets.mean(1) - left @ right @ template.mean(0)
    return rotations[:, joint] @ left @ right, positions[:, joint] + rotate(rotations[:, joint], shift)


def _between(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    return first @ exp_rotation(share * log_rotation(first.swapaxes(1, 2) @ second))
