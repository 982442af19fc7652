"""Robust kernels by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gtsam
import numpy as np

_estimators = gtsam.noiseModel.mEstimator

# Every scale is in standard deviations. DCS takes the square of its scale.
_ESTIMATORS: dict[str, Callable[[float], Any]] = {
    "l2": lambda scale: _estimators.Null(),
    "huber": _estimators.Huber,
    "cauchy": _estimators.Cauchy,
    "geman-mcclure": _estimators.GemanMcClure,
    "tukey": _estimators.Tukey,
    "welsch": _estimators.Welsch,
    "dcs": lambda scale: _estimators.DCS(scale**2),
    "tls": _estimators.TruncatedLeastSquares,
}
KERNEL_NAMES = tuple(_ESTIMATORS)


@dataclass(frozen=True)
class Kernel:
    """How a factor's pull fades once its residual passes `scale` standard deviations."""

    name: str = "l2"
    scale: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in _ESTIMATORS:
            raise ValueError(f"unknown kernel {self.name!r}; choose from {', '.join(KERNEL_NAMES)}")

    def weights(self, residuals: np.ndarray) -> np.ndarray:
        """The weight, from 0 to 1, of each residual given in standard deviations."""
        estimator = _ESTIMATORS[self.name](self.scale)
        return np.array([estimator.weight(residual) for residual in residuals.tolist()])

    def noise_models(self, informations: np.ndarray, shares: np.ndarray | float = 1.0) -> list[Any]:
        """A GTSAM noise model for each information matrix (N,D,D).

        Measurements with a common error each count as a share of one. The share scales the pull and leaves
        alone the residual at which the kernel sets in.
        """
        shares = np.broadcast_to(shares, len(informations))
        models = [gtsam.noiseModel.Gaussian.Information(each, False) for each in informations * shares[:, None, None]]
        if self.name == "l2":
            return models
        estimator, scales = _ESTIMATORS[self.name], (self.scale * np.sqrt(shares)).tolist()
        return [gtsam.noiseModel.Robust(estimator(scale), model) for scale, model in zip(scales, models, strict=True)]


L2 = Kernel()
