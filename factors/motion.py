"""The suit's relative motion."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import gtsam_poses, pose_information
from factors.kernels import L2, Kernel


def motion_factors(
    keys: Sequence[int], poses: np.ndarray, angle_sigmas: np.ndarray, position_sigmas: np.ndarray, kernel: Kernel = L2
) -> list[gtsam.NonlinearFactor]:
    """Each pose follows the one before as it does in `poses` (N,4,4), wherever the chain as a whole lies.

    The sigmas (N-1,3), in radians and metres, are along the axes of the frame of `poses`, so that heading and
    height can drift at other rates than tilt and travel.
    """
    steps = np.linalg.inv(poses[:-1]) @ poses[1:]
    models = kernel.noise_models(pose_information(poses[1:, :3, :3], angle_sigmas, position_sigmas))
    return [
        gtsam.BetweenFactorPose3(first, second, step, model)
        for first, second, step, model in zip(keys[:-1], keys[1:], gtsam_poses(steps), models, strict=True)
    ]
