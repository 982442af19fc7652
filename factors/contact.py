"""A point of the body on a surface."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors.kernels import L2, Kernel

_SIGMA_ACROSS = 1e3  # metres: free in effect, but keeps the information matrix invertible


def contact_factors(
    keys: Sequence[int],
    body_points: np.ndarray,
    surface_points: np.ndarray,
    normals: np.ndarray,
    sigma: float,
    kernel: Kernel = L2,
    shares: np.ndarray | float = 1.0,
) -> list[gtsam.NonlinearFactor]:
    """Each body point (N,3), in its pose's frame, lies within `sigma` metres of a plane, anywhere on it.

    The planes are given by a point and a unit normal (N,3) in the world.
    """
    informations = normals[:, :, None] * normals[:, None, :] / sigma**2 + np.eye(3) / _SIGMA_ACROSS**2
    models = kernel.noise_models(informations, shares)
    return [
        gtsam.GPSFactorArm(key, surface, arm, model)
        for key, surface, arm, model in zip(keys, surface_points, body_points, models, strict=True)
    ]
