"""Errors of paired poses: absolute (APE), relative (RPE), and against the distance travelled."""

import numpy as np

from hps_fg.core.trajectory import Trajectory, log_rotation, rotate
from hps_fg.evaluation.records import Errors, Stretch

_STRETCHES = 8
_ODOMETER_SECONDS = 0.25  # between the positions that measure the way, so that jitter adds little


def absolute_errors(estimate: Trajectory, truth: Trajectory) -> dict[str, Errors]:
    return _pose_errors("ape", estimate, truth)


def relative_errors(estimate: Trajectory, truth: Trajectory, step: float, unit: str) -> dict[str, Errors]:
    """Over consecutive steps of so many frames, seconds ("s") or metres of the estimate's way ("m")."""
    clocks = {"": np.arange(len(estimate)), "s": estimate.times, "m": _way(estimate.positions)}
    clock, rows = clocks[unit], [0]
    while (row := max(rows[-1] + 1, int(np.searchsorted(clock, clock[rows[-1]] + step - 1e-6 * (unit == "s"))))) < len(
        clock
    ):
        rows.append(row)
    if len(rows) < 2:
        return {}
    return _pose_errors("rpe", _steps(estimate[np.array(rows)]), _steps(truth[np.array(rows)]))


def travelled(times: np.ndarray, positions: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The length of a path up to some moments."""
    rows = np.unique(np.r_[np.unique((times - times[0]) // _ODOMETER_SECONDS, return_index=True)[1], len(times) - 1])
    return np.interp(at, times[rows], _way(positions[rows]))


def by_distance(distances: np.ndarray, errors: np.ndarray) -> list[Stretch]:
    """The mean error in equal parts of the way."""
    edges = np.linspace(0, distances.max(), _STRETCHES + 1)
    parts = np.searchsorted(edges[1:-1], distances)
    return [Stretch(float(edges[n]), float(edges[n + 1]), float(errors[parts == n].mean())) for n in np.unique(parts)]


def _way(positions: np.ndarray) -> np.ndarray:
    return np.r_[0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum()]


def _steps(poses: Trajectory) -> Trajectory:
    back = poses.rotations[:-1].swapaxes(1, 2)
    return Trajectory(poses.times[1:], back @ poses.rotations[1:], rotate(back, np.diff(poses.positions, axis=0)))


def _pose_errors(name: str, estimate: Trajectory, truth: Trajectory) -> dict[str, Errors]:
    angles = np.linalg.norm(log_rotation(truth.rotations.swapaxes(1, 2) @ estimate.rotations), axis=1)
    return {
        name: Errors("m", truth.times, np.linalg.norm(estimate.positions - truth.positions, axis=1)),
        f"{name}_rotation": Errors("deg", truth.times, np.degrees(angles)),
    }
