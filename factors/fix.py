"""A measured pose of something that rides on a variable, such as the camera on the head."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import cross_matrices
from factors.kernels import L2, Kernel


def fix_factors(
    keys: Sequence[int],
    T_world_cam: np.ndarray,
    T_body_cam: np.ndarray,
    angle_sigmas: np.ndarray,
    position_sigmas: np.ndarray,
    kernel: Kernel = L2,
    shares: np.ndarray | float = 1.0,
) -> list[gtsam.NonlinearFactor]:
    """A camera at `T_body_cam` (N,4,4) on each pose was seen at `T_world_cam` (N,4,4).

    The sigmas (N,), in radians and metres, are the camera's, so a turn about the camera costs no distance.
    `shares` is how much of an independent measurement each fix is.
    """
    root = np.zeros((len(T_world_cam), 6, 6))
    root[:, :3, :3] = np.eye(3) / angle_sigmas[:, None, None]
    root[:, 3:, :3] = -cross_matrices(T_body_cam[:, :3, 3]) / position_sigmas[:, None, None]
    root[:, 3:, 3:] = np.eye(3) / position_sigmas[:, None, None]
    models = kernel.noise_models(root.swapaxes(1, 2) @ root, shares)
    return [
        gtsam.PriorFactorPose3(key, gtsam.Pose3(pose), model)
        for key, pose, model in zip(keys, T_world_cam @ np.linalg.inv(T_body_cam), models, strict=True)
    ]
