"""The noise of the fixes and the drift of the suit, by maximum likelihood from how the two part ways."""

from dataclasses import astuple, replace

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize

from hps_fg.calibration.adjustment import CoarsePath
from hps_fg.calibration.odometry import Odometry
from hps_fg.calibration.record import Calibration, ErrorModel, Noise
from hps_fg.trajectory import Trajectory, interpolate, log_rotation, rotate

_MOST_SAMPLES = 2400
_LEAP = 6.0  # times the usual change from one fix to the next
_LATITUDE = np.array([1.5, 1.0, 0.4, 0.4, 1.0])  # of the log of each number in an ErrorModel, around the default


def fit_noise(odometry: Odometry, calibration: Calibration, path: CoarsePath, fixes: Trajectory) -> Noise:
    """The most likely noise, given right fixes on the suit's clock."""
    if len(fixes) > _MOST_SAMPLES:
        # Whole stretches, since single samples would hide the memory.
        fixes = fixes[np.arange(len(fixes)) // 300 % int(np.ceil(len(fixes) / _MOST_SAMPLES)) == 0]
    times, scale, level = fixes.times, calibration.scale, odometry.rig.level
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

    def cost(deviations: np.ndarray) -> float:
        trial = model(deviations)
        parts = (errors[:, :2], trial.horizontal_drift), (errors[:, 2:], trial.vertical_drift)
        surprise = sum(_surprise(part, intervals, drift**2 * progress + jumps, trial) for part, drift in parts)
        # The model is never exact, so the samples count for less than independent ones would.
        return (surprise / 3 + deviations @ deviations / 2) / 10

    bounds = [(-min(4, 3 / each), 4) for each in latitude]
    return model(minimize(cost, np.zeros(5), method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5, "eps": 1e-4}).x)


def _surprise(errors: np.ndarray, intervals: np.ndarray, drift_variances: np.ndarray, model: ErrorModel) -> float:
    """The negative log likelihood of errors (N,D) as a random walk, plus a slow error, plus white noise."""
    kept = np.exp(-intervals / model.memory)
    walk, renewal, white = 1 / drift_variances, 1 / (model.slow**2 * (1 - kept**2)), model.white**-2
    # The states alternate: drift, slow error, drift, ...
    bands = np.zeros((3, 2 * len(errors)))
    bands[0, 0::2] = white + np.r_[walk, 0] + np.r_[0, walk]
    bands[0, 1::2] = white + np.r_[kept**2 * renewal, 0] + np.r_[model.slow**-2, renewal]
    bands[1, 0::2] = white
    bands[2, 0:-2:2], bands[2, 1:-2:2] = -walk, -kept * renewal
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    pull = white * np.repeat(errors, 2, axis=0)
    misfit = white * np.sum(errors**2) - np.sum(pull * cho_solve_banded((factor, True), pull, check_finite=False))
    known = np.log(walk * renewal).sum() - 2 * np.log(model.slow) + len(errors) * np.log(white)
    return float(misfit + errors.shape[1] * (2 * np.log(factor[0]).sum() - known)) / 2
