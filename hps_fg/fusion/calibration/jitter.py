"""A tracker's jitter, which no fix can take out because it is quicker than they are sure."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, interpolate, rotate
from hps_fg.fusion.calibration.adjustment import Adjustment

_WINDOWS = (0.0, 0.2, 0.3, 0.45, 0.7, 1.0)  # seconds
_LAG = 0.15
_DEGREE = 3


def best_window(fit: Adjustment, fixes: Fixes) -> float:
    """The smoothing with which the odometry best predicts the short steps of right fixes, which err otherwise."""
    times, head = fit.suit_times(fixes.poses.times), fit.odometry.head
    later = np.searchsorted(times, times + _LAG).clip(max=len(times) - 1)
    turns = fit.path.turns(times)
    seen = (
        fixes.poses.positions
        - fit.camera(times).positions
        + fit.path.head(fit.odometry, fit.calibration.scale, times).positions
    )
    misses = []
    for window in _WINDOWS:
        own = fit.calibration.scale * interpolate(head.times, smoothed(head, window).positions, times)
        misses.append(np.sum((seen[later] - seen - rotate(turns, own[later] - own)) ** 2, axis=1))
    return _WINDOWS[int(np.log(misses + np.median(misses[0]) + 1e-12).sum(axis=1).argmin())]


def smoothed(path: Trajectory, window: float) -> Trajectory:
    """The positions as local cubics over a window of seconds, which does not reach across a gap."""
    from scipy.signal import savgol_filter  # most of a second, which `fuse` need not spend

    intervals = np.diff(path.times)
    frames, positions = 1 + 2 * round(window / np.median(intervals) / 2), path.positions.copy()
    for start, end in pairwise([0, *(1 + np.flatnonzero(intervals > 2.5 * np.median(intervals))), len(path)]):
        if _DEGREE + 1 < frames <= end - start:
            # The times are smoothed alike, and the positions read off at the true ones, as frames come unevenly.
            both = savgol_filter(np.c_[path.times - path.times[0], positions][start:end], frames, _DEGREE, axis=0)
            speeds = np.gradient(both[:, 1:], axis=0) / np.gradient(both[:, :1], axis=0)
            positions[start:end] = both[:, 1:] + speeds * (path.times[start:end] - path.times[0] - both[:, 0])[:, None]
    return replace(path, positions=positions)
