"""Matrix algebra shared by the builders. GTSAM orders a pose's tangent as rotation, then translation."""

import gtsam
import numpy as np


def cross_matrices(vectors: np.ndarray) -> np.ndarray:
    """Matrices (N,3,3) with M @ w = v x w."""
    return np.cross(np.eye(3), vectors[:, None, :])


def pose_information(axes: np.ndarray, angle_sigmas: np.ndarray, position_sigmas: np.ndarray) -> np.ndarray:
    """Information (N,6,6) in a pose's own frame, from sigmas along the axes of the frame that `axes` maps it to."""
    information = np.zeros((len(axes), 6, 6))
    for part, sigmas in ((slice(0, 3), angle_sigmas), (slice(3, 6), position_sigmas)):
        root = axes / np.broadcast_to(sigmas, (len(axes), 3))[:, :, None]
        information[:, part, part] = root.swapaxes(1, 2) @ root
    return information


def identities(count: int) -> np.ndarray:
    return np.broadcast_to(np.eye(3), (count, 3, 3))


def gtsam_poses(matrices: np.ndarray) -> list[gtsam.Pose3]:
    # Naming the argument spares a search through the overloads, which takes most of the time.
    return [gtsam.Pose3(mat=matrix) for matrix in matrices]
