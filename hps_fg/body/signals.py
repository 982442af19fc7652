"""Speeds and runs in timed tracks, whatever their rate and gaps."""

import numpy as np

from hps_fg.core.trajectory import interpolate


def speeds(times: np.ndarray, points: np.ndarray, span: float = 1 / 15) -> np.ndarray:
    """How fast points (T,...,3) move over a span of seconds around each frame; infinite for a single frame."""
    if len(times) < 2:
        return np.full(points.shape[:-1], np.inf)
    before, after = (np.clip(times + shift, times[0], times[-1]) for shift in (-span / 2, span / 2))
    moved = np.linalg.norm(interpolate(times, points, after) - interpolate(times, points, before), axis=-1)
    return moved / (after - before).reshape(-1, *[1] * (moved.ndim - 1))


def lasting(times: np.ndarray, flags: np.ndarray, seconds: float) -> np.ndarray:
    """The flags (T,) without the runs that are over sooner than the given time."""
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    kept = flags.copy()
    kept[flags] = np.repeat(times[stops - 1] - times[starts] >= seconds, stops - starts)
    return kept
