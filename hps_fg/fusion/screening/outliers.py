"""Which fixes to use, and the reason for leaving out each of the others."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.fusion.odometry.record import Odometry

REASONS = np.array(
    [
        "",
        "outside the recording",
        "the same pose repeated, as from a localiser that failed",
        "in a run that agrees with itself but not with the rest of the take",
        "too far from the path",
        "turned too far from the path",
        "the camera does not move with the body",
    ]
)
USED, OUTSIDE, FROZEN, RIVAL, FAR, TURNED, OFF_HEAD = range(len(REASONS))
_GATE = 5.0  # standard deviations
_LEAST_DISTANCE, _LEAST_ANGLE = 0.05, np.radians(3)
_SCATTER_SECONDS, _EVEN_FIXES = 2.0, 10  # the second is the weight of the belief that all places are alike


def frozen(poses: Trajectory) -> np.ndarray:
    """Fixes that equal a neighbour exactly. If nearly all do, the file was upsampled, and the first of each stays."""
    same = np.all(np.diff(poses.positions, axis=0) == 0, axis=1) & np.all(np.diff(poses.rotations, axis=0) == 0, (1, 2))
    repeats = np.r_[False, same]
    in_runs = repeats | np.r_[same, False]
    return repeats if in_runs.mean() > 0.9 else in_runs


def spreads(fixes: Fixes) -> np.ndarray:
    """Each fix's noise relative to the mean. A localiser's own figures rank well but are too small."""
    if fixes.covariances is not None:
        sigmas = np.sqrt(np.trace(fixes.covariances, axis1=1, axis2=2))
    elif fixes.inliers is not None:
        sigmas = np.maximum(fixes.inliers, 1) ** -0.5
    else:
        return np.ones(len(fixes.poses))
    known = np.isfinite(sigmas) & (sigmas > 0)
    ratios = np.where(known, sigmas / np.median(sigmas[known]) if known.any() else 1, 1).clip(0.5, 10)
    return ratios / ratios.mean() if len(ratios) else ratios


def scatter(times: np.ndarray, misses: np.ndarray, used: np.ndarray) -> np.ndarray:
    """How much more the used fixes around each one scatter than is usual. Localisers are worse in some places."""
    leaps, start = np.sum(np.diff(misses[used], axis=0) ** 2, axis=1), times[used][0]
    usual = np.median(leaps) + 1e-12
    logs, slots = np.log((leaps / usual).clip(0.05, 50)), (times[used][1:] - start).astype(int)
    sums, counts = (
        _SCATTER_SECONDS * 2.5 * gaussian_filter1d(np.bincount(slots, each, slots.max() + 1), _SCATTER_SECONDS)
        for each in (logs, np.ones_like(logs))
    )
    return np.exp(np.interp(times - start - 0.5, np.arange(len(sums)), sums / (counts + _EVEN_FIXES)) / 2).clip(1)


def residuals(fixes: Trajectory, camera: Trajectory, axes: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The distance and the angle of each fix from the camera's pose at its time, in units of `axes`."""
    angles = np.linalg.norm(log_rotation(camera.rotations.swapaxes(1, 2) @ fixes.rotations), axis=1)
    return np.linalg.norm((fixes.positions - camera.positions) / axes, axis=1), angles


def verdicts(
    odometry: Odometry, calibration: Calibration, fixes: Fixes, camera: Trajectory, off_head: np.ndarray
) -> np.ndarray:
    """An index into REASONS for each fix, given where the camera was at each, and the spans when it was not worn."""
    gates, noise = _GATE * np.maximum(spreads(fixes), 1), calibration.noise
    distances, angles = residuals(fixes.poses, camera, noise.position.axes)
    far = distances > np.maximum(gates * noise.position.total, _LEAST_DISTANCE)
    turned = fixes.has_rotations & (angles > np.maximum(gates * noise.angle.total, _LEAST_ANGLE))
    return np.select(
        [~odometry.covers(camera.times), frozen(fixes.poses), within(off_head, camera.times), far, turned],
        [OUTSIDE, FROZEN, OFF_HEAD, FAR, TURNED],
    )


def within(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each time lies in one of the spans (S,2), which are in order."""
    return np.searchsorted(spans[:, 0], times) > np.searchsorted(spans[:, 1], times)


def thinned(times: np.ndarray, chosen: np.ndarray, rate: float) -> np.ndarray:
    """Rows of the chosen fixes, about `rate` a second at most."""
    rows = np.flatnonzero(chosen)
    return rows[np.diff(np.floor((times[rows] - times[0]) * rate), prepend=-1) > 0]
