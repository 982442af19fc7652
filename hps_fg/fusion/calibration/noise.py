"""The noise of the fixes and the drift of the suit, by maximum likelihood from how the two part ways."""

from dataclasses import astuple

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize

from hps_fg.core.calibration import ErrorModel, Noise
from hps_fg.core.trajectory import Trajectory, interpolate, log_rotation
from hps_fg.fusion.calibration.adjustment import Adjustment
from hps_fg.fusion.calibration.path import CoarsePath
from hps_fg.fusion.odometry.record import Odometry

_MOST_SAMPLES = 2400
_FAR_APART = 1.0  # seconds
_WEIGHTS = 0.1, 0.7  # of all fixes, and of those far apart; below 1, as the model is never exact
_GRADIENT_STEP = 1e-4
_LEAP = 6.0  # times the usual change from one fix to the next
_LATITUDE = np.array([1.5, 1.0, 0.4, 0.4, 0.6, 0.03])  # of the log of each number in an ErrorModel, around the default


def fit_noise(fit: Adjustment, fixes: Trajectory, has_rotations: bool) -> Noise:
    """The most likely noise, given right fixes on the suit's clock. The drift is that of the calmer stretches."""
    if len(fixes) > _MOST_SAMPLES:
        # Whole stretches, since single samples would hide the memory.
        fixes = fixes[np.arange(len(fixes)) // 300 % int(np.ceil(len(fixes) / _MOST_SAMPLES)) == 0]
    odometry, path, times, scale = fit.odometry, fit.path, fixes.times, fit.calibration.scale
    camera, level, default = fit.camera(times), odometry.prior.level, Noise()
    latitude = _LATITUDE if level else np.array([1.5, 1.0, 0.4, 1.5, 1.5, 0.03])
    if not has_rotations:
        latitude = np.r_[latitude[:-1], 0.5]
    progress = np.c_[np.diff(path.times), scale * np.diff(odometry.progress(path.times))]
    progress, slack = _summed(path, progress * fit.loosening.roughness, times), fit.slack(rough=False).until(times)
    misses = fixes.positions - camera.positions + _summed(path, path.slips(odometry, scale), times)
    position, angle = (
        _fit(times, misses, progress[:, 1], slack[:, 3:], default.position, latitude, level),
        default.angle,
    )
    if has_rotations:
        twists = log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2))
        turns = log_rotation(fixes.rotations @ camera.rotations.swapaxes(1, 2)) + _summed(path, twists, times)
        angle = _fit(times, turns, progress[:, 0], slack[:, :3], default.angle, latitude, level)
    return Noise(position, angle, 0.0 if level else _wobble(odometry, scale))


def _wobble(odometry: Odometry, scale: float) -> float:
    """A tracker's jitter, from third differences, in which the true motion is small."""
    return float(scale * np.median(np.abs(np.diff(odometry.head.positions, 3, axis=0))) / 0.6745 / np.sqrt(20))


def _summed(path: CoarsePath, steps: np.ndarray, times: np.ndarray) -> np.ndarray:
    return interpolate(path.times, np.r_[np.zeros((1, steps.shape[1])), steps.cumsum(axis=0)], times)


def _fit(
    times: np.ndarray,
    errors: np.ndarray,
    progress: np.ndarray,
    jumps: np.ndarray,
    default: ErrorModel,
    latitude: np.ndarray,
    level: bool,
) -> ErrorModel:
    centre = np.log(astuple(default))
    # A leap between two fixes is a wrong run let in, not drift. Counted as drift, it would widen the gates for itself.
    leaps = np.sum(np.diff(errors, axis=0) ** 2, axis=1)
    jumps = jumps + np.r_[0, np.cumsum(leaps * (leaps > _LEAP**2 * np.median(leaps)))][:, None]
    # Close fixes show the white noise. But slow errors are smoother than the model's, which would make them pass for
    # drift, so that is judged by fixes further apart.
    far_apart = np.flatnonzero(np.diff(times // _FAR_APART, prepend=-np.inf))
    samplings = [
        (
            weight,
            errors[rows].T - errors[0, :, None],
            np.diff(times[rows]).clip(1e-3),
            np.diff(progress[rows]),
            np.diff(jumps[rows], axis=0).T,
        )
        for weight, rows in zip(_WEIGHTS, (np.arange(len(times)), far_apart), strict=True)
        if len(rows) > 1
    ]

    def models(deviations: np.ndarray) -> np.ndarray:
        """The numbers (...,6) of an ErrorModel."""
        return np.exp(centre + deviations * latitude)[..., [0, 1, 2, 3 if level else 4, 4, 5]]

    def surprises(axes: slice, trials: np.ndarray) -> np.ndarray:
        # A step in one drift leaves the other's axes as they were, so only the trials that differ are worked out.
        differs = np.r_[True, (trials[1:] != trials[0]).any(axis=1)]
        white, slow, memory, drift = trials[differs].T[..., None]
        found = np.zeros(len(white))
        for weight, misses, waits, ways, slack in samplings:
            drifted = drift**2 * ways + slack[axes].max(axis=0).clip(1e-12)
            found += weight * _negative_log_likelihoods(misses[axes], waits / memory, drifted, white, slow)
        return found[(differs.cumsum() - 1) * differs]

    def cost_and_gradient(deviations: np.ndarray) -> tuple[float, np.ndarray]:
        trials = deviations + _GRADIENT_STEP * np.eye(len(deviations) + 1, len(deviations), -1)
        white, slow, memory, horizontal, vertical, taller = models(trials).T
        costs = surprises(slice(2), np.stack([white, slow, memory, horizontal], 1))
        costs += surprises(slice(2, 3), np.stack([white, taller * slow, memory, vertical], 1))
        costs = (costs + np.sum(trials**2, axis=1) / 2) / 10
        return costs[0], (costs[1:] - costs[0]) / _GRADIENT_STEP

    bounds = [(-min(4, 3 / each), 4) for each in latitude]
    best = minimize(cost_and_gradient, 0 * centre, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5})
    return ErrorModel(*models(best.x).tolist())


def _negative_log_likelihoods(
    errors: np.ndarray, decays: np.ndarray, drift_variances: np.ndarray, white: np.ndarray, slow: np.ndarray
) -> np.ndarray:
    """Of errors (D,N) as a random walk, plus a slow error, plus white noise, under each of M models.

    The decays and the drift's variances are (M,N-1), and the white and the slow sigmas (M,1).
    """
    # A step of the errors, less a share of the step before, is free of the walk's and the slow error's past. It
    # depends on the last three samples alone, so its covariance is a band. The models' bands are laid end to end.
    lost, steps = -np.expm1(-decays), np.diff(errors, axis=1)[:, None].repeat(len(decays), axis=1)
    fresh, shares = slow**2 * lost * (2 - lost), np.zeros_like(lost)
    shares[:, 1:] = later = (1 - lost[:, :-1]) * lost[:, 1:] / lost[:, :-1]
    steps[..., 1:] -= later * steps[..., :-1]
    carried = lost[:, 1:] + later
    walked, renewed = later * drift_variances[:, :-1], carried * fresh[:, :-1]
    diagonal = drift_variances + fresh + 2 * white**2 * (1 + shares * (1 + shares))
    diagonal[:, :1] += (slow * lost[:, :1]) ** 2
    diagonal[:, 1:] += later * walked + carried * renewed
    bands = np.zeros((*lost.shape, 3))
    bands[..., 0], bands[:, :-2, 2] = diagonal, white**2 * shares[:, 2:]
    bands[:, :-1, 1] = -walked - renewed - white**2 * (1 + later * (2 + shares[:, :-1]))
    factor = cholesky_banded(bands.reshape(-1, 3).T, overwrite_ab=True, lower=True, check_finite=False)
    whitened = dtbtrs(factor, steps.reshape(len(errors), -1).T, uplo="L", overwrite_b=True)[0].T.reshape(steps.shape)
    return np.einsum("dmn,dmn->m", whitened, whitened) / 2 + len(errors) * np.log(factor[0]).reshape(lost.shape).sum(1)
