"""Where a detector's keypoints lie on the body."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import ANKLES, HEAD, JOINT_NAMES
from hps_fg.core.chunks import chunks
from hps_fg.core.studio import SIDES
from hps_fg.core.trajectory import rotate
from hps_fg.multiview.layouts import Layout

LANDMARKS: dict[str, tuple[int, tuple[float, float, float]]] = {
    "nose": (HEAD, (0.0, 0.015, 0.105)),
    "head_top": (HEAD, (0.0, 0.15, 0.0)),
    "upper_neck": (HEAD, (0.0, -0.04, -0.015)),
} | {
    f"{side}_{name}": (joint, (sign * outward, up, forward))
    for side, sign, ankle in zip(SIDES, (1, -1), ANKLES, strict=True)
    for name, joint, outward, up, forward in (
        ("eye", HEAD, 0.032, 0.045, 0.08),
        ("ear", HEAD, 0.075, 0.03, -0.005),
        ("ankle", ankle, 0.0, 0.0, 0.0),
        ("heel", ankle, 0.0, -0.05, -0.05),
        ("big_toe", ankle, -0.01, -0.055, 0.17),
        ("small_toe", ankle, 0.045, -0.055, 0.135),
    )
}
"""The keypoints of the head and feet: the joint that carries each, and about where it sits on an adult, in metres."""

_MIDPOINTS = {"pelvis": "hip", "neck": "shoulder"}


def body_keypoints(motion: Motion, layout: Layout) -> np.ndarray:
    """What a perfect detector would report, in the world, (T,K,3)."""
    points = np.empty((len(motion), len(layout), 3))
    for rows in chunks(len(motion)):
        rotations, positions = motion[rows].kinematics()
        for column, name in enumerate(layout.joints):
            if name in LANDMARKS:
                joint, offset = LANDMARKS[name]
                points[rows, column] = positions[:, joint] + rotate(rotations[:, joint], np.array(offset))
            else:
                names = [f"{side}_{_MIDPOINTS[name]}" for side in SIDES] if name in _MIDPOINTS else [name]
                points[rows, column] = positions[:, [JOINT_NAMES.index(one) for one in names]].mean(1)
    return points
