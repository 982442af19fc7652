"""The articulation between two parts of the body."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import gtsam_poses, identities, pose_information
from factors.kernels import L2, Kernel


def link_factors(
    root_keys: Sequence[int],
    head_keys: Sequence[int],
    T_root_head: np.ndarray,
    angle_sigmas: np.ndarray,
    position_sigmas: np.ndarray,
    kernel: Kernel = L2,
) -> list[gtsam.NonlinearFactor]:
    """Each head sits at `T_root_head` (N,4,4) on its root, within sigmas (N,1) in radians and metres."""
    models = kernel.noise_models(pose_information(identities(len(T_root_head)), angle_sigmas, position_sigmas))
    return [
        gtsam.BetweenFactorPose3(root, head, pose, model)
        for root, head, pose, model in zip(root_keys, head_keys, gtsam_poses(T_root_head), models, strict=True)
    ]
