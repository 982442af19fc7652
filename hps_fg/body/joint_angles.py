"""Joint angles by the recommendations of the International Society of Biomechanics (Wu and others, 2002 and 2005).

In the anatomical position every segment has X forward, Y up and Z to the right. The left side is mirrored onto the
right, so that a sign means the same movement on both.
"""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import frame, unit
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import FORWARD, LEFT, UP

_UPRIGHT = np.column_stack([FORWARD, UP, -LEFT])
_HALF_TURN = np.diag([-1.0, 1.0, -1.0])  # about Y


def joint_angles(motion: Motion) -> dict[str, np.ndarray]:
    """Radians (T,) by name. Each name says which way is positive."""
    rotations, joints = motion.kinematics()
    pelvis, chest, head = (rotations[:, joint] @ _UPRIGHT for joint in (bones.PELVIS, bones.CHEST, bones.HEAD))
    trunk = unit(joints[:, bones.NECK] - joints[:, bones.HIPS].mean(1))
    angles = {"trunk_inclination": np.arccos(trunk[:, 2].clip(-1, 1))}
    for name, below, above in (("trunk", pelvis, chest), ("neck", chest, head)):
        extension, bend, turn = _between(below, above, "ZXY")
        angles |= {f"{name}_flexion": -extension, f"{name}_bend_right": bend, f"{name}_rotation_left": turn}
    for side, name in enumerate(("left", "right")):
        mirror = np.diag([-1.0 if name == "left" else 1.0, 1.0, 1.0])
        turns, rest = mirror @ rotations @ mirror, motion.body.joints @ mirror
        limbs = _leg(turns, rest, *bones.LEGS[side]) | _arm(turns, rest, *bones.ARMS[side])
        angles |= {f"{name}_{angle}": values for angle, values in limbs.items()}
    return angles


def _leg(turns: np.ndarray, rest: np.ndarray, hip: int, knee: int, ankle: int) -> dict[str, np.ndarray]:
    thigh = turns[:, hip] @ _long_bone(rest[hip] - rest[knee], FORWARD)
    shin = turns[:, knee] @ _long_bone(rest[knee] - rest[ankle], FORWARD)
    at_hip = _between(turns[:, bones.PELVIS] @ _UPRIGHT, thigh, "ZXY")
    at_knee = _between(thigh, shin, "ZXY") * [[-1], [1], [1]]
    at_ankle = _between(shin, turns[:, ankle] @ _UPRIGHT, "ZXY")
    names = (
        *("hip_flexion", "hip_adduction", "hip_internal_rotation"),
        *("knee_flexion", "knee_adduction", "knee_internal_rotation"),
        *("ankle_dorsiflexion", "ankle_inversion", "ankle_internal_rotation"),
    )
    return dict(zip(names, (*at_hip, *at_knee, *at_ankle), strict=True))


def _arm(turns: np.ndarray, rest: np.ndarray, shoulder: int, elbow: int, wrist: int) -> dict[str, np.ndarray]:
    """In a T-pose the elbow bends forward and the palm faces down, which is a pronation of a quarter turn."""
    humerus = turns[:, shoulder] @ _long_bone(rest[shoulder] - rest[elbow], FORWARD)
    forearm, hand = (turns[:, joint] @ _long_bone(rest[elbow] - rest[wrist], -UP) for joint in (elbow, wrist))
    # Seen from behind, the ISB's negative elevation is a positive one.
    plane, elevation, rotation = _between(turns[:, bones.CHEST] @ _UPRIGHT @ _HALF_TURN, humerus @ _HALF_TURN, "YXY")
    flexion, carrying, twist = _between(humerus, forearm, "ZXY")
    # Suits share the forearm's twist between the elbow and the wrist, but a real wrist cannot twist.
    more_twist, wrist_flexion, deviation = _between(forearm, hand, "YZX")
    return {
        "shoulder_plane_of_elevation": plane,
        "shoulder_elevation": elevation,
        "shoulder_internal_rotation": rotation,
        "elbow_flexion": flexion,
        "elbow_adduction": carrying,
        "forearm_pronation": (twist + more_twist + np.pi / 2) % (2 * np.pi) - np.pi / 2,
        "wrist_flexion": wrist_flexion,
        "wrist_ulnar_deviation": deviation,
    }


def _long_bone(towards_trunk: np.ndarray, front: np.ndarray) -> np.ndarray:
    y, x, z = frame(towards_trunk, front).T
    return np.column_stack([x, y, -z])


def _between(proximal: np.ndarray, distal: np.ndarray, order: str) -> np.ndarray:
    """Angles (3,T) about axes that move with the distal segment."""
    with warnings.catch_warnings(action="ignore"):  # at gimbal lock the first angle takes the whole turn
        return Rotation.from_matrix(proximal.swapaxes(1, 2) @ distal).as_euler(order).T
