"""Pairs of fixes close in time. The angle turned and the distance moved within one hardly depend on the mount."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, angles_between, quaternions

_LAGS = (0.4, 0.8, 1.6)
_LAGS_WITHOUT_ROTATIONS = (0.8, 2.0, 5.0)  # the longer ones show the turns, by the corners that they cut
_LONGEST_LAG = 12.0
_TOP_SPEED, _TOP_SPIN = 3.0, 3.0  # m/s, rad/s
_ANGLE_TOLERANCE = 0.035  # radians


@dataclass(frozen=True)
class Pairs:
    first: Trajectory
    second: Trajectory
    angles: np.ndarray
    distances: np.ndarray
    has_rotations: bool

    def __len__(self) -> int:
        return len(self.angles)

    @property
    def lags(self) -> np.ndarray:
        return self.second.times - self.first.times


def pair_fixes(fixes: Fixes, most: int, top_speed: float) -> Pairs:
    """Up to `most` pairs spread over the take, without those that no motion could explain."""
    poses, usual = fixes.poses[_in_company(fixes.poses)], _LAGS if fixes.has_rotations else _LAGS_WITHOUT_ROTATIONS
    first = np.tile(np.arange(len(poses)), (len(usual), 1)).T.ravel()
    second = np.searchsorted(poses.times, np.add.outer(poses.times, usual).ravel() - 1e-3).clip(max=len(poses) - 1)
    lags = poses.times[second] - poses.times[first]
    distances = np.linalg.norm(poses.positions[second] - poses.positions[first], axis=1)
    rows = np.flatnonzero((lags > 0.3) & (lags < _LONGEST_LAG) & (distances < 0.3 + top_speed * lags))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]
    ends = poses[first[rows]], poses[second[rows]]
    angles = angles_between(quaternions(ends[0].rotations), quaternions(ends[1].rotations))
    return Pairs(*ends, angles, distances[rows], fixes.has_rotations)


def _in_company(fixes: Trajectory) -> np.ndarray:
    """Fixes that a head could have reached from one of their next neighbours. Most wild ones have none."""
    turns, near = quaternions(fixes.rotations), np.zeros(len(fixes), bool)
    for ahead in (1, 2, 3):
        lags = fixes.times[ahead:] - fixes.times[:-ahead]
        close = np.linalg.norm(fixes.positions[ahead:] - fixes.positions[:-ahead], axis=1) < 0.1 + _TOP_SPEED * lags
        close &= angles_between(turns[ahead:], turns[:-ahead]) < 0.05 + _TOP_SPIN * lags
        near[ahead:] |= close
        near[:-ahead] |= close
    return near if near.mean() > 0.1 else np.ones(len(fixes), bool)


def likeness(pairs: Pairs, rows: int | np.ndarray, angles: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """From 0 to 1: how well the odometry's angles and distances match those of some pairs.

    The angle alone earns a little, so that odometry of an unknown scale is still matched.
    """
    angle, distance = pairs.angles[rows].astype(np.float32), pairs.distances[rows].astype(np.float32)
    if not pairs.has_rotations:
        return 1 / (1 + ((distances - distance) / (0.08 + 0.03 * distance)) ** 2) ** 2
    same_distance = 1 / (1 + ((distances - distance) / (0.04 + 0.1 * angle + 0.04 * distance)) ** 2)
    return (0.1 + 0.9 * same_distance) / (1 + ((angles - angle) / _ANGLE_TOLERANCE) ** 2)
