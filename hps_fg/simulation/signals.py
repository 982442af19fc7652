"""Smooth curves and slow noise."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter


def ease(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 as `share` goes from 0 to 1, at rest at both ends."""
    return 0.5 - 0.5 * np.cos(np.pi * np.clip(share, 0, 1))


def through_keys(key_times: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A curve that comes to rest at each key."""
    place = np.interp(times, key_times, np.arange(len(key_times)))
    return np.interp(np.floor(place) + ease(place % 1), np.arange(len(values)), values)


def wander(rng: np.random.Generator, times: np.ndarray, seconds: float, *shape: int) -> np.ndarray:
    """Smooth noise (T,*shape) of about unit deviation, which takes a new value every so many seconds."""
    knots = np.arange(times[0] - seconds, times[-1] + 2 * seconds, seconds)
    return CubicSpline(knots, rng.standard_normal((len(knots), *shape)))(times)


def correlated(rng: np.random.Generator, count: int, correlation: float) -> np.ndarray:
    """Rough noise (count,3) of unit deviation, with the given correlation between neighbours."""
    shocks = rng.standard_normal((count, 3))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks, axis=0)
