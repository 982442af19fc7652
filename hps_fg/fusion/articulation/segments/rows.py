"""Misses that are linear in the unknowns, and how far each is believed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_fg.fusion.articulation.segments import unknowns as at

MEMORY = 4.0  # seconds for which a segment's slow error stays the same
Weights = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (N,) from the misses and their spreads
_WIDTH = 3.0  # sigmas
_MEDIAN_OF_THREE = 2.37  # of chi-square


def cauchy(misses: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.mean((misses / spreads) ** 2, axis=1) / _WIDTH**2)


def evenly(misses: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    return np.ones(len(misses))


def at_least_zero(misses: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    return (misses[:, 0] < 0) * cauchy(misses, spreads)


@dataclass(frozen=True)
class Rows:
    frames: np.ndarray  # (N,)
    misses: np.ndarray  # (N,D)
    slopes: np.ndarray  # (N,D,C)
    noise: np.ndarray | float  # of one row, without the suit's
    repeats: np.ndarray | float = 1.0  # how many rows share one error
    states: np.ndarray | None = None  # (N,D,S), where the misses depend on the path
    weights: Weights = cauchy
    wanders: bool = True  # whether the segments' slow error is to be added to the noise

    @cached_property
    def _arms(self) -> np.ndarray:
        """The variance of each miss (N,D) for a unit variance of every segment's turn."""
        return np.sum(self.slopes[..., at.TURNS] ** 2, axis=2)

    def slow_variance(self, misses: np.ndarray) -> float:
        """Of the segments' turns, if that explains what the noise does not."""
        usual = np.median(np.sum(misses**2, axis=1)) / _MEDIAN_OF_THREE
        return float((usual - np.mean(self.noise**2)) / self._arms.mean())

    def sigmas(self, misses: np.ndarray, covariance: np.ndarray, slow_error: float) -> np.ndarray:
        """What each row counts with, given its miss at an estimate that has this covariance."""
        flat = self.slopes.reshape(-1, at.COUNT)
        doubts = np.sum(flat @ covariance * flat, axis=1).reshape(misses.shape)
        variances = self.noise**2 + self.wanders * slow_error**2 * self._arms
        weights = self.weights(misses, np.sqrt(variances + doubts))
        return np.sqrt(variances * self.repeats / (weights[:, None] + 1e-12))


def shifted(directions: np.ndarray) -> np.ndarray:
    """The slopes in the states of misses that are measured along directions (N,D,3) in the scan."""
    return np.concatenate([directions, 0 * directions], axis=2)
