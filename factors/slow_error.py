"""An error that neighbouring measurements share, and that fades with time."""

from collections.abc import Sequence

import gtsam
import numpy as np

from factors._geometry import gtsam_poses, identities, pose_information
from factors.kernels import L2


def slow_error_factors(
    keys: Sequence[int],
    origins: np.ndarray,
    angle_sigma: float,
    position_sigmas: np.ndarray,
    angles_kept: np.ndarray,
    positions_kept: np.ndarray,
    led: bool = False,
    spreads: np.ndarray | None = None,
) -> list[gtsam.NonlinearFactor]:
    """Each pose is off its origin (N,4,4) by an error of the given size, in radians and in metres (3,).

    It keeps a share (N,) of the error before it, as in a Gauss-Markov process. If `led`, the first pose has its
    factors already. `spreads` (N,) make the error larger at some poses than at others.
    """
    kept, variances = (
        np.c_[angles_kept, np.outer(positions_kept, np.ones(3))].clip(1e-6),
        np.r_[angle_sigma, position_sigmas] ** 2,
    )

    if spreads is not None:
        variances = variances * spreads[:, None] ** 2

    def models(sigmas: np.ndarray) -> list[gtsam.noiseModel.Base]:
        return L2.noise_models(pose_information(identities(len(sigmas)), sigmas[:, :1], sigmas[:, 1:]))

    # The process's density splits exactly into a pull towards zero and a pull towards each neighbour.
    alone, together = (
        models(np.sqrt(variances * (1 + kept) / (1 - kept))),
        models(np.sqrt(variances * (1 / kept - kept))[1:]),
    )
    steps = np.linalg.inv(origins[:-1]) @ origins[1:]
    priors = [
        gtsam.PriorFactorPose3(key, pose, model)
        for key, pose, model in zip(keys, gtsam_poses(origins), alone, strict=True)
    ]
    return priors[led:] + [
        gtsam.BetweenFactorPose3(first, second, step, model)
        for first, second, step, model in zip(keys[:-1], keys[1:], gtsam_poses(steps), together, strict=True)
    ]
