"""The degrees of freedom that a hinge, a floor or a rail leaves to an object."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import gtsam_poses
from factors.kernels import L2, Kernel

_HELD, _FREE = 1e-4, 1e2  # radians or metres


def freedom_factors(
    keys: Sequence[int], allowed_poses: np.ndarray, free_axes: Sequence[bool], kernel: Kernel = L2
) -> list[gtsam.NonlinearFactor]:
    """Each pose differs from its allowed pose (N,4,4) only along the free axes of its own frame.

    `free_axes` has six flags: turns about X, Y, Z, then shifts along them. A hinge frees the turn about Z, a
    floor also the shifts along X and Y, a rail one shift.
    """
    (model,) = kernel.noise_models(np.diag(np.where(free_axes, _FREE, _HELD) ** -2.0)[None])
    return [
        gtsam.PriorFactorPose3(key, pose, model) for key, pose in zip(keys, gtsam_poses(allowed_poses), strict=True)
    ]
