"""Fixed cameras around a person, and IMUs on the limbs."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.geometry import frame, swing
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, LEFT
from hps_fg.core.camera import Camera
from hps_fg.core.studio import LIMBS, Imus, Rig
from hps_fg.core.trajectory import exp_rotation, yaw_rotation
from hps_fg.simulation.signals import wander

_LENS = Camera("OPENCV", 1920, 1080, (1250.0, 1250.0, 960.0, 540.0, -0.08, 0.02, 0.0, 0.0))


@dataclass(frozen=True)
class Studio:
    """Cameras, and the furniture that hides parts of the person from them."""

    rig: Rig
    obstacles: np.ndarray  # (N,2,3) the low and the high corner of each box


def studio(centre: np.ndarray, radius: float = 4.5, lens: Camera = _LENS, cameras: int = 4) -> Studio:
    """A ring of cameras at a height of 2.3 m around a point on the floor, with a desk and a pillar in it."""
    angles = 0.6 + 2 * np.pi * np.arange(cameras) / cameras
    outward = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    places = centre + radius * outward + [0, 0, 2.3]
    forward, down, left = np.moveaxis(frame(centre + np.array([0, 0, 0.9]) - places, np.array([0, 0, -1])), -1, 0)
    rotations = np.stack([-left, down, forward], 1)
    translations = -np.einsum("vij,vj->vi", rotations, places)
    rig = Rig(tuple(f"cam{n + 1}" for n in range(cameras)), (lens,) * cameras, rotations, translations)
    desk = centre + 0.4 * radius * outward[0] + np.array([[-0.5, -0.5, 0], [0.5, 0.5, 1.1]])
    pillar = centre + 0.55 * radius * outward[1] + np.array([[0.05, 0.05, 0], [0.25, 0.25, 3]])
    return Studio(rig, np.stack([desk, pillar]))


def studio_around(motion: Motion, lens: Camera = _LENS) -> Studio:
    """A studio large enough for all of a motion."""
    joints = motion.joints().reshape(-1, 3)
    low, high = joints.min(0), joints.max(0)
    return studio(np.r_[(low + high)[:2] / 2, low[2]], 3.5 + float(np.linalg.norm((high - low)[:2])) / 2, lens=lens)


def wear_imus(
    motion: Motion, rng: np.random.Generator, error: float = np.radians(5), own_headings: bool = False
) -> Imus:
    """Eight sensors whose limb directions are off by `error` on average.

    The error wanders from second to second, so neither averaging nor a calibration removes it.
    """
    rotations, rest = motion.kinematics()[0], motion.body.joints
    tops, ends = np.array([[JOINT_NAMES.index(joint) for joint in pair] for pair in LIMBS.values()]).T
    bones = rest[ends] - rest[tops]
    mounts = yaw_rotation(np.pi * (bones[:, 0] < 0))
    sensors = rotations[:, tops] @ swing(mounts @ LEFT, bones) @ mounts
    noise = wander(rng, motion.times, 1.0, len(LIMBS), 3)
    noise *= error / np.linalg.norm(noise[..., 1:], axis=-1).mean()
    headings = rng.uniform(-np.pi, np.pi, len(LIMBS)) * own_headings
    return Imus(motion.times, tuple(LIMBS), yaw_rotation(headings) @ sensors @ exp_rotation(noise))
