"""A scan seen from above, with walls dark and floors light."""

import numpy as np
from scipy.ndimage import uniform_filter

from hps_fg.core.records import Scan
from hps_fg.scene.sampling import sample_scan

_POINTS = 600_000
_SLICES = 16
_MOST_CELLS = 900  # along the longer side
_BELOW_HEAD, _ABOVE_HEAD = 2.2, 0.4  # metres: from under the floor to under the ceiling


def plan_bounds(path: np.ndarray, suit_path: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a view of the path, widened towards the suit's path by at most half its size."""
    low, high = path[:, :2].min(axis=0), path[:, :2].max(axis=0)
    size = (high - low).max()
    if suit_path is not None:
        low, high = (
            np.clip(suit_path[:, :2].min(axis=0), low - size / 2, low),
            np.clip(suit_path[:, :2].max(axis=0), high, high + size / 2),
        )
    margin = np.maximum(max(2.5, 0.08 * size), (0.5 * size - (high - low)) / 2)
    return low - margin, high + margin


def plan_raster(scan: Scan, heights: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Shades (rows along Y, columns along X) from 0 to 1: how many slices around the head's `heights` hold a point."""
    bottom, top = heights.min() - _BELOW_HEAD, heights.max() + _ABOVE_HEAD
    size = np.r_[high - low, top - bottom]
    shares = (sample_scan(scan, _POINTS).points - np.r_[low, bottom]) / size
    shares = shares[((shares >= 0) & (shares < 1)).all(axis=1)]
    cells = np.maximum(size[:2] / _cell_size(shares, size), 1).astype(int)
    columns, rows, slices = (shares * np.r_[cells, _SLICES]).astype(int).T
    occupied = np.zeros((cells[1], cells[0], _SLICES), bool)
    occupied[rows, columns, slices] = True
    counts = occupied.sum(axis=2)
    wall = max(np.percentile(counts[counts > 0], 99.5), 5) if counts.any() else 5
    floor = (counts > 0) | (uniform_filter((counts > 0) * 1.0, 3) > 0.6)  # fills the cells that no point fell into
    return floor * (0.12 + 0.88 * ((counts - 2) / (wall - 2)).clip(0, 1) ** 1.3)


def _cell_size(shares: np.ndarray, size: np.ndarray) -> float:
    """Cells large enough that a floor fills them."""
    coarse = np.zeros((64, 64), bool)
    coarse[tuple((shares[:, :2] * 64).astype(int).T)] = True
    area = coarse.mean() * size[0] * size[1]
    return float(max(np.sqrt(7 * area / max(len(shares), 1)), size[:2].max() / _MOST_CELLS))
