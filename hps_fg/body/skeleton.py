"""SMPL's 24 joints. At rest the body stands in a T: X to its left, Y up, Z forward."""

import numpy as np

JOINT_NAMES = (
    "pelvis", "left_hip", "right_hip", "spine1", "left_knee", "right_knee", "spine2", "left_ankle", "right_ankle",
    "spine3", "left_foot", "right_foot", "neck", "left_collar", "right_collar", "head", "left_shoulder",
    "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist", "left_hand", "right_hand",
)  # fmt: skip
PARENTS = (-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 12, 13, 14, 16, 17, 18, 19, 20, 21)
SUIT_JOINTS = 22  # a suit measures all but the two finger joints

PELVIS, CHEST, NECK, HEAD = 0, 9, 12, 15
SPINE = (3, 6, 9)
# Pairs are left, then right. SMPL's "foot" is the ball of the foot, and its "hand" the knuckles.
HIPS, KNEES, ANKLES, FEET = (1, 2), (4, 5), (7, 8), (10, 11)
COLLARS, SHOULDERS, ELBOWS, WRISTS, HANDS = (13, 14), (16, 17), (18, 19), (20, 21), (22, 23)
LEGS = tuple(zip(HIPS, KNEES, ANKLES, strict=True))
ARMS = tuple(zip(SHOULDERS, ELBOWS, WRISTS, strict=True))
LIMB_JOINTS = [*KNEES, *ANKLES, *ELBOWS, *WRISTS]

CONTACT_NAMES = ("left_heel", "left_toe", "right_heel", "right_toe", "seat")

LEFT, UP, FORWARD = np.eye(3)
Z_UP_FROM_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


def chain(joint: int) -> list[int]:
    """The joints from the pelvis down to `joint`, both included."""
    return [*chain(PARENTS[joint]), joint] if joint != PELVIS else [PELVIS]
