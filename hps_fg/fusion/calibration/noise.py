"""The noise of the fixes and the drift of the suit, by maximum likelihood from how the two part ways."""

from dataclasses import astuple, replace
from functools import cache

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.blas import dtbsv
from scipy.optimize import minimize

from hps_fg.core.calibration import Calibration, ErrorModel, Noise
from hps_fg.core.trajectory import Trajectory, interpolate, log_rotation, rotate
from hps_fg.fusion.calibration.adjustment import CoarsePath
from hps_fg.fusion.odometry import Odometry

_MOST_SAMPLES = 2400
_LEAP = 6.0  # times the usual change from one fix to the next
_LATITUDE = np.array([1.5, 1.0, 0.4, 0.4, 1.0])  # of the log of each number in an ErrorModel, around the default


def fit_noise(odometry: Odometry, calibration: Calibration, path: CoarsePath, fixes: Trajectory) -> Noise:
    """The most likely noise, given right fixes on the suit's clock."""
    if len(fixes) > _MOST_SAMPLES:
        # Whole stretches, since single samples would hide the memory.
        fixes = fixes[np.arange(len(fixes)) // 300 % int(np.ceil(len(fixes) / _MOST_SAMPLES)) == 0]
    times, scale, level = fixes.times, calibration.scale, odometry.prior.level
    camera = path.head(odometry, scale, times).attach(calibration.mount_rotation, calibration.lever_arm)
    steps = np.diff(odometry.head.at(path.times).positions, axis=0)
    slips = np.diff(path.positions, axis=0) - scale * rotate(path.rotations[:-1] + path.rotations[1:], steps) / 2
    twists = log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2))
    misses = fixes.positions - camera.positions + _summed(path, slips, times)
    turns = log_rotation(fixes.rotations @ camera.rotations.swapaxes(1, 2)) + _summed(path, twists, times)
    position_jumps, angle_jumps = odometry.breaks.variances_until(times)
    latitude = _LATITUDE if level else np.array([1.5, 1.0, 0.4, 1.5, 1.5])
    position = _fit(times, misses, scale * odometry.progress(times), position_jumps, Noise().position, latitude, level)
    noise = Noise(position, _fit(times, turns, times, angle_jumps, Noise().angle, latitude, level))
    return noise if level else replace(noise, wobble=_wobble(odometry, scale, position))


def _wobble(odometry: Odometry, scale: float, position: ErrorModel) -> float:
    """Visual odometry jitters, and errs slowly as the fixes do: half of the slow variance is taken as its own."""
    jitter = scale * np.median(np.abs(np.diff(odometry.head.positions, 3, axis=0))) / 0.6745 / np.sqrt(20)
    return float(np.sqrt(jitter**2 + position.slow**2 / 2))


def _summed(path: CoarsePath, steps: np.ndarray, times: np.ndarray) -> np.ndarray:
    return interpolate(path.times, np.r_[np.zeros((1, 3)), steps.cumsum(axis=0)], times)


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
    intervals, progress, jumps, errors = np.diff(times), np.diff(progress), np.diff(jumps), errors - errors[0]

    # A leap between two fixes is a wrong run let in, not drift. Counted as drift, it would widen the gates for itself.
    leaps = np.sum(np.diff(errors, axis=0) ** 2, axis=1)
    jumps = jumps + leaps * (leaps > _LEAP**2 * np.median(leaps))

    def model(deviations: np.ndarray) -> ErrorModel:
        white, slow, memory, horizontal, vertical = np.exp(centre + deviations * latitude).tolist()
        return ErrorModel(white, slow, memory, horizontal if level else vertical, vertical)

    # Most trials are steps of a numerical gradient, and a step in one drift leaves the other's axes as they were.
    @cache
    def along(axes: range, drift: float, white: float, slow: float, memory: float) -> float:
        return _negative_log_likelihood(errors.T[axes], intervals / memory, drift**2 * progress + jumps, white, slow)

    def cost(deviations: np.ndarray) -> float:
        trial = model(deviations)
        parts = (range(2), trial.horizontal_drift), (range(2, 3), trial.vertical_drift)
        surprise = sum(along(axes, drift, trial.white, trial.slow, trial.memory) for axes, drift in parts)
        # The model is never exact, so the samples count for less than independent ones would.
        return (surprise / 3 + deviations @ deviations / 2) / 10

    bounds = [(-min(4, 3 / each), 4) for each in latitude]
    return model(minimize(cost, np.zeros(5), method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5, "eps": 1e-4}).x)


def _negative_log_likelihood(
    errors: np.ndarray, decays: np.ndarray, drift_variances: np.ndarray, white: float, slow: float
) -> float:
    """The negative log likelihood of errors (D,N) as a random walk, plus a slow error, plus white noise."""
    kept, (axes, count) = np.exp(-decays), errors.shape
    walk, renewal, precision = 1 / drift_variances, 1 / (slow**2 * (1 - kept**2)), white**-2
    # The states alternate: drift, slow error, drift, ...
    bands = np.zeros((3, 2 * count), order="F")
    bands[0] = bands[1, 0::2] = precision
    bands[0, 1] += slow**-2
    bands[0, 0:-2:2] += walk
    bands[0, 2::2] += walk
    bands[0, 1:-2:2] += kept**2 * renewal
    bands[0, 3::2] += renewal
    bands[2, 0:-2:2], bands[2, 1:-2:2] = -walk, -kept * renewal
    factor = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
    whitened = [dtbsv(2, factor, pull, lower=True) for pull in precision * errors.repeat(2, axis=1)]
    misfit = precision * np.vdot(errors, errors) - sum(each @ each for each in whitened)
    known = np.log(walk * renewal).sum() - 2 * np.log(slow) + count * np.log(precision)
    return float(misfit + axes * (2 * np.log(factor[0]).sum() - known)) / 2
