"""Each fix says where the suit's world lies within the scan's. Right fixes agree on that, up to the suit's drift."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.core.calibration import Calibration, ErrorModel, Noise
from hps_fg.core.trajectory import Trajectory, nearest_rotation, quaternions, rotate
from hps_fg.fusion.odometry.record import Odometry

_HEADING_LAG, _HEADING_MEMORY = 1.0, 3.0  # seconds
_JUMP_VARIANCE = 0.03**2


@dataclass(frozen=True)
class Placements:
    """Of single fixes, or of the ends of runs."""

    times: np.ndarray
    rotations: np.ndarray  # (N,3,3) scan from suit
    quaternions: np.ndarray  # the same
    seen: np.ndarray  # (N,3) the camera in the scan
    own: np.ndarray  # (N,3) the camera in the suit's world
    drift_variances: np.ndarray  # (N,2) of angle and position, summed from the start

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: int | slice | np.ndarray | tuple[slice | None, ...]) -> "Placements":
        return Placements(*(getattr(self, each.name)[rows] for each in fields(self)))

    def towards(self, later: "Placements", share: float) -> "Placements":
        """The later ones, moved to keep a part of what these say. Across a jump of the suit, none is kept."""
        kept = (1 - share) * (np.abs(later.drift_variances - self.drift_variances).max() < _JUMP_VARIANCE)
        rotations = nearest_rotation(kept * self.rotations + (1 - kept) * later.rotations)
        seen = kept * (self.seen + rotate(rotations, later.own - self.own)) + (1 - kept) * later.seen
        return replace(later, rotations=rotations, quaternions=quaternions(rotations), seen=seen)

    def means(self, groups: np.ndarray) -> "Placements":
        """One for each group, numbered from 0 without a gap."""
        counts = np.bincount(groups)

        def mean(values: np.ndarray) -> np.ndarray:
            sums = np.stack([np.bincount(groups, column) for column in values.reshape(len(groups), -1).T], axis=1)
            return (sums / counts[:, None]).reshape(len(counts), *values.shape[1:])

        rotations = nearest_rotation(mean(self.rotations))
        return Placements(
            mean(self.times), rotations, quaternions(rotations), *map(mean, (self.seen, self.own, self.drift_variances))
        )


@dataclass(frozen=True)
class Disagreement:
    """How two placements differ, and the variances on each axis that noise and drift explain."""

    miss: np.ndarray  # (...,3) metres
    turn: np.ndarray  # (...,2) squared radians about the vertical, and about the two other axes
    variance: np.ndarray
    angle_variance: np.ndarray
    way: np.ndarray  # squared metres between the two

    @property
    def misfit(self) -> np.ndarray:
        return np.sum(self.miss**2, axis=-1) / self.variance + self.turn.sum(axis=-1) / self.angle_variance


def widened(noise: Noise) -> Noise:
    """For gates: real errors have heavier tails than the fitted normal ones."""

    def wider(model: ErrorModel, least: float) -> ErrorModel:
        drifts = 1.3 * model.horizontal_drift, 1.3 * model.vertical_drift
        return ErrorModel(max(1.5 * model.white, least), 1.5 * model.slow, model.memory, *drifts, model.vertical)

    return Noise(wider(noise.position, 0.015), wider(noise.angle, 0.01), noise.wobble)


def place(odometry: Odometry, fixes: Trajectory, calibration: Calibration, has_rotations: bool) -> Placements:
    """The placements of fixes that are on the suit's clock."""
    head, noise = odometry.head.at(fixes.times), calibration.noise
    own = calibration.scale * head.positions + rotate(head.rotations, calibration.lever_arm)
    if has_rotations:
        rotations = fixes.rotations @ (head.rotations @ calibration.mount_rotation).swapaxes(1, 2)
    else:
        rotations = _turns_by_travel(fixes, own, odometry.prior.level)
    progress = np.c_[fixes.times, calibration.scale * odometry.progress(fixes.times)]
    variances = progress * [noise.angle.drift.max() ** 2, noise.position.drift.max() ** 2]
    variances += odometry.repairs.slack.until(fixes.times).reshape(-1, 2, 3).max(axis=2)
    return Placements(fixes.times, rotations, quaternions(rotations), fixes.positions, own, variances)


def disagreement(first: Placements, second: Placements, noise: Noise) -> Disagreement:
    step = second.own - first.own
    miss = second.seen - first.seen - rotate(first.rotations + second.rotations, step) / 2
    miss /= noise.position.axes
    drift, way = np.abs(second.drift_variances - first.drift_variances), np.sum(step**2, axis=-1)
    angle_variance = 2 * noise.angle.total**2 + drift[..., 0]
    variance = 2 * noise.position.total**2 + drift[..., 1] + angle_variance / 6 * way
    (x, y, z, w), (a, b, c, d) = np.moveaxis(first.quaternions, -1, 0), np.moveaxis(second.quaternions, -1, 0)
    # The real part and the Z of the turn from the first to the second split it into a heading and a tilt.
    real, upright = np.abs(w * d + x * a + y * b + z * c), w * c - d * z + x * b - y * a
    angles = np.arctan2(upright, real), np.arccos(np.minimum(np.hypot(real, upright), 1))
    return Disagreement(miss, 4 * np.stack(angles, axis=-1) ** 2, variance, angle_variance, way)


def _turns_by_travel(fixes: Trajectory, own: np.ndarray, level: bool) -> np.ndarray:
    """Fixes without a rotation show the suit's heading by the direction of the last few metres walked."""
    later = np.searchsorted(fixes.times, fixes.times + _HEADING_LAG).clip(max=len(fixes) - 1)
    seen, steps = fixes.positions[later] - fixes.positions, own[later] - own
    lengths = np.linalg.norm(steps, axis=1)
    weights = 1 / (1 + ((np.linalg.norm(seen, axis=1) - lengths) / (0.1 + 0.1 * lengths)) ** 2) ** 2
    pulls = weights[:, None, None] * seen[:, :, None] * steps[:, None, :]
    if level:
        pulls[:, 2], pulls[:, :, 2], pulls[:, 2, 2] = 0, 0, 1
    width = _HEADING_MEMORY / float(np.median(np.diff(fixes.times)))
    near, far = (gaussian_filter1d(pulls, each, axis=0) for each in (width, min(8 * width, len(pulls))))
    return nearest_rotation(near + 0.1 * far + 0.001 * pulls.mean(axis=0) + 1e-9 * np.eye(3))
