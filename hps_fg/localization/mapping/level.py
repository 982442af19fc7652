"""Which way is up in an odometry's world, by how a camera is carried: sideways level, and along the floor."""

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.trajectory import Trajectory

_SNAP = np.radians(20)  # within this of an axis, the odometry is taken to know gravity better than we do
_ONE_STRIDE = 1.0  # seconds


def up_in(camera: Trajectory, snapped: bool = True) -> np.ndarray:
    """A unit vector (3,). Snapped, it is one of the world's axes if it is near one."""
    moves = np.diff(camera.at(np.arange(camera.times[0], camera.times[-1], _ONE_STRIDE)).positions, axis=0)
    sideways, overhead = camera.rotations[:, :, 0], -camera.rotations[:, :, 1].mean(axis=0)
    tilt = sideways.T @ sideways / len(sideways) + moves.T @ moves / max(np.sum(moves**2), 1e-9)
    up = np.linalg.eigh(tilt - 0.02 * np.outer(overhead, overhead))[1][:, 0]
    up *= np.copysign(1, up @ overhead)
    return np.round(up) + 0.0 if snapped and np.abs(up).max() > np.cos(_SNAP) else up


def levelling(up: np.ndarray) -> np.ndarray:
    """The least rotation (3,3) that turns `up` onto Z."""
    return Rotation.align_vectors([0, 0, 1], up)[0].as_matrix()
