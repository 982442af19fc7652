"""A point that two poses have in common: a foot that does not slide, or a palm on a handle."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import cross_matrices, gtsam_poses, identities
from factors.kernels import L2, Kernel

_FREE = 1e-2  # information on the turn about the point; keeps the matrix invertible


def shared_point_factors(
    first_keys: Sequence[int],
    second_keys: Sequence[int],
    first_points: np.ndarray,
    second_points: np.ndarray,
    R_first_second: np.ndarray,
    sigmas: np.ndarray,
    kernel: Kernel = L2,
    shares: np.ndarray | float = 1.0,
) -> list[gtsam.NonlinearFactor]:
    """Points (N,3) in the first poses' frames meet points in the second poses' frames, within sigmas (N,) in metres.

    The poses may turn about the point. `R_first_second` (N,3,3) is the expected turn: the factor is exact to
    first order around it.
    """
    count = len(first_points)
    T_first_second = np.tile(np.eye(4), (count, 1, 1))
    T_first_second[:, :3, :3] = R_first_second
    T_first_second[:, :3, 3] = first_points - np.einsum("nij,nj->ni", R_first_second, second_points)
    root = np.concatenate([-cross_matrices(second_points), identities(count)], axis=2) / sigmas[:, None, None]
    models = kernel.noise_models(root.swapaxes(1, 2) @ root + _FREE * np.eye(6), shares)
    return [
        gtsam.BetweenFactorPose3(first, second, pose, model)
        for first, second, pose, model in zip(first_keys, second_keys, gtsam_poses(T_first_second), models, strict=True)
    ]
