"""Pairs of fixes close in time. The angle turned and the distance moved within one hardly depend on the mount."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.trajectory import Trajectory, angles_between, quaternions

_LAGS = (0.4, 0.8, 1.6)
_LONGEST_LAG = 12.0
_TOP_SPEED, _TOP_SPIN = 3.0, 3.0  # m/s, rad/s
_ANGLE_TOLERANCE = np.radians(2.0)


@dataclass(frozen=True)
class Pairs:
    first: Trajectory
    second: Trajectory
    angles: np.ndarray
    distances: np.ndarray

    def __len__(self) -> int:
        return len(self.angles)

    @property
    def lags(self) -> np.ndarray:
        return self.second.times - self.first.times


def pair_fixes(fixes: Trajectory, most: int, top_speed: float) -> Pairs:
    """Up to `most` pairs spread over the take, without those that no motion could explain."""
    fixes = fixes[_in_company(fixes)]
    first = np.tile(np.arange(len(fixes)), (len(_LAGS), 1)).T.ravel()
    second = np.searchsorted(fixes.times, np.add.outer(fixes.times, _LAGS).ravel() - 1e-3).clip(max=len(fixes) - 1)
    lags = fixes.times[second] - fixes.times[first]
    distances = np.linalg.norm(fixes.positions[second] - fixes.positions[first], axis=1)
    rows = np.flatnonzero((lags > 0.3) & (lags < _LONGEST_LAG) & (distances < 0.3 + top_speed * lags))
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]
    ends = fixes[first[rows]], fixes[second[rows]]
    return Pairs(*ends, angles_between(quaternions(ends[0].rotations), quaternions(ends[1].rotations)), distances[rows])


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


def likeness(angle: np.ndarray, distance: np.ndarray, angles: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """From 0 to 1: how well the odometry's angles and distances match a pair's.

    The angle alone earns a little, so that odometry of an unknown scale is still matched.
    """
    tolerance = 0.04 + 0.1 * angle + 0.04 * distance
    same_distance = 1 / (1 + ((distances - distance) / tolerance) ** 2)
    return (0.1 + 0.9 * same_distance) / (1 + ((angles - angle) / _ANGLE_TOLERANCE) ** 2)
