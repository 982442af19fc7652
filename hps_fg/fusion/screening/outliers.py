"""Which fixes to use, and the reason for leaving out each of the others."""

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.fusion.odometry import Odometry

REASONS = np.array(
    [
        "",
        "outside the recording",
        "the same pose repeated, as from a localiser that failed",
        "in a run that agrees with itself but not with the rest of the take",
        "too far from the path",
        "turned too far from the path",
    ]
)
USED, OUTSIDE, FROZEN, RIVAL, FAR, TURNED = range(len(REASONS))
_GATE = 5.0  # standard deviations
_LEAST_DISTANCE, _LEAST_ANGLE = 0.05, np.radians(3)


def frozen(poses: Trajectory) -> np.ndarray:
    """Fixes that equal a neighbour exactly. If nearly all do, the file was upsampled, and the first of each stays."""
    same = np.all(np.diff(poses.positions, axis=0) == 0, axis=1) & np.all(np.diff(poses.rotations, axis=0) == 0, (1, 2))
    repeats = np.r_[False, same]
    in_runs = repeats | np.r_[same, False]
    return repeats if in_runs.mean() > 0.9 else in_runs


def spreads(fixes: Fixes) -> np.ndarray:
    """Each fix's noise relative to the typical one. A localiser's own figures rank well but are too small."""
    if fixes.covariances is not None:
        sigmas = np.sqrt(np.trace(fixes.covariances, axis1=1, axis2=2))
    elif fixes.inliers is not None:
        sigmas = np.maximum(fixes.inliers, 1) ** -0.5
    else:
        return np.ones(len(fixes.poses))
    known = np.isfinite(sigmas) & (sigmas > 0)
    return np.where(known, sigmas / np.median(sigmas[known]) if known.any() else 1, 1).clip(0.5, 10)


def residuals(fixes: Trajectory, camera: Trajectory) -> tuple[np.ndarray, np.ndarray]:
    """The distance and the angle of each fix from the camera's pose at its time."""
    angles = np.linalg.norm(log_rotation(camera.rotations.swapaxes(1, 2) @ fixes.rotations), axis=1)
    return np.linalg.norm(fixes.positions - camera.positions, axis=1), angles


def verdicts(odometry: Odometry, calibration: Calibration, fixes: Fixes, camera: Trajectory) -> np.ndarray:
    """An index into REASONS for each fix, given where the camera was at each."""
    distances, angles = residuals(fixes.poses, camera)
    gates, noise = _GATE * np.maximum(spreads(fixes), 1), calibration.noise
    far = distances > np.maximum(gates * noise.position.total, _LEAST_DISTANCE)
    turned = angles > np.maximum(gates * noise.angle.total, _LEAST_ANGLE)
    return np.select([~odometry.covers(camera.times), frozen(fixes.poses), far, turned], [OUTSIDE, FROZEN, FAR, TURNED])


def thinned(times: np.ndarray, chosen: np.ndarray, rate: float) -> np.ndarray:
    """Rows of the chosen fixes, about `rate` a second at most."""
    rows = np.flatnonzero(chosen)
    return rows[np.diff(np.floor((times[rows] - times[0]) * rate), prepend=-1) > 0]
