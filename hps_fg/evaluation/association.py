"""Which moment of the estimate is compared with which moment of the truth."""

import numpy as np

from hps_fg.core.trajectory import Trajectory, interpolate

MATCH_SECONDS = 0.01
_SAME_MOMENT = 1e-4
_LONGEST_BRIDGE = 0.25  # seconds, or 2.5 usual steps if that is more


def nearest_rows(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    after = np.searchsorted(times, at).clip(0, len(times) - 1)
    before = (after - 1).clip(0)
    return np.where(np.abs(times[before] - at) <= np.abs(times[after] - at), before, after)


def covered(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Whether a value at each moment is known, or can be interpolated without crossing a gap."""
    known = np.abs(times[nearest_rows(times, at)] - at) < _SAME_MOMENT
    if len(times) < 2:
        return known
    steps = np.diff(times)
    short = steps[(np.searchsorted(times, at) - 1).clip(0, len(steps) - 1)] <= max(
        _LONGEST_BRIDGE, 2.5 * np.median(steps)
    )
    return known | (short & (at > times[0]) & (at < times[-1]))


def resample(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Linear interpolation in which an unknown (NaN) frame does not spoil the frames beside it."""
    rows = nearest_rows(times, at)
    same = np.abs(times[rows] - at) < _SAME_MOMENT
    result = interpolate(times, values, at)
    result[same] = values[rows[same]]
    return result


def pair_poses(estimate: Trajectory, truth: Trajectory, interpolated: bool) -> tuple[Trajectory, Trajectory]:
    """Pair each pose of the sparser trajectory with the other's nearest within 10 ms, or with its interpolation."""
    swapped = len(truth) < len(estimate)
    sparse, dense = (truth, estimate) if swapped else (estimate, truth)
    if interpolated:
        sparse = sparse[covered(dense.times, sparse.times)]
        dense = dense.at(sparse.times) if len(sparse) else sparse
    else:
        rows = nearest_rows(dense.times, sparse.times)
        close = np.abs(dense.times[rows] - sparse.times) <= MATCH_SECONDS
        sparse, dense = sparse[close], dense[rows[close]]
    return (dense, sparse) if swapped else (sparse, dense)


def spread(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, evenly chosen."""
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]
