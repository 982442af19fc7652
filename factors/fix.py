"""A measured pose of something that rides on a variable, such as the camera on the head."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import cross_matrices, gtsam_poses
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
    models = kernel.noise_models(
        _informations(T_body_cam, angle_sigmas, np.eye(3) / position_sigmas[:, None, None]), shares
    )
    return [
        gtsam.PriorFactorPose3(key, pose, model)
        for key, pose, model in zip(keys, gtsam_poses(T_world_cam @ np.linalg.inv(T_body_cam)), models, strict=True)
    ]


def offset_fix_factors(
    offset_keys: Sequence[int],
    keys: Sequence[int],
    T_offset_cam: np.ndarray,
    T_body_cam: np.ndarray,
    angle_sigmas: np.ndarray,
    position_sigmas: np.ndarray,
    kernel: Kernel = L2,
    shares: np.ndarray | float = 1.0,
) -> list[gtsam.NonlinearFactor]:
    """As `fix_factors`, but each camera was seen from a frame that is a variable too, such as a slow error.

    The position's sigmas (N,3) are along that frame's axes.
    """
    poses = T_offset_cam @ np.linalg.inv(T_body_cam)
    informations = _informations(T_body_cam, angle_sigmas, poses[:, :3, :3] / position_sigmas[:, :, None])
    models = kernel.noise_models(informations, shares)
    return [
        gtsam.BetweenFactorPose3(offset, key, pose, model)
        for offset, key, pose, model in zip(offset_keys, keys, gtsam_poses(poses), models, strict=True)
    ]


def _informations(T_body_cam: np.ndarray, angle_sigmas: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    root = np.zeros((len(T_body_cam), 6, 6))
    root[:, :3, :3] = np.eye(3) / angle_sigmas[:, None, None]
    root[:, 3:, :3] = -whitening @ cross_matrices(T_body_cam[:, :3, 3])
    root[:, 3:, 3:] = whitening
    return root.swapaxes(1, 2) @ root
