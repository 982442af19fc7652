"""The direction of gravity, which an inertial suit knows without drift."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors.kernels import L2, Kernel


def gravity_factors(
    keys: Sequence[int], ups: np.ndarray, sigmas: np.ndarray, kernel: Kernel = L2
) -> list[gtsam.NonlinearFactor]:
    """Each pose turns its vector in `ups` (N,3) onto the world's Z, within sigmas (N,) in radians. Heading is free."""
    world_up = gtsam.Unit3(np.array([0.0, 0.0, 1.0]))
    models = kernel.noise_models(np.eye(2) / sigmas[:, None, None] ** 2)
    return [
        gtsam.AttitudeFactorPose3(key, world_up, model, gtsam.Unit3(up))
        for key, up, model in zip(keys, ups, models, strict=True)
    ]
