"""Discs that make a point cloud look like a surface: each lies in the plane of the points near it."""

import numpy as np

LARGEST_RADIUS = 0.25  # metres; a radius is stored as a share of this
_POINTS_PER_CELL = 12
_OVERLAP = 1.2  # a disc's radius over the mean spacing: randomly strewn points then leave few holes


def splat_shapes(points: np.ndarray) -> np.ndarray:
    """Normals and radii as (N,4) signed bytes. The normal is zero where the points near it form no plane."""
    size = 0.2
    for _ in range(2):
        cells, counts = _cells(points, size)
        better = float(np.clip(size * np.sqrt(_POINTS_PER_CELL / np.median(counts)), 0.02, 0.5))
        if 0.75 < better / size < 1.33:
            break
        size = better
    else:
        cells, counts = _cells(points, size)
    spreads, axes = np.linalg.eigh(_covariances(points, cells, counts))
    flat = (counts >= 4) & (spreads[:, 0] < 0.3 * spreads[:, 1])
    areas = 12 * np.sqrt(np.abs(spreads[:, 1] * spreads[:, 2]))  # of a rectangle with these variances
    usual = size / np.sqrt(np.median(counts))
    radii = np.where(flat, _OVERLAP * np.sqrt(areas / np.maximum(counts - 2, 1)), np.minimum(0.8 * usual, 0.04))
    shapes = np.c_[axes[:, :, 0] * flat[:, None], (radii.clip(max=2 * usual) / LARGEST_RADIUS).clip(0.01, 1)]
    return np.rint(shapes * 127).astype(np.int8)[cells]


def _cells(points: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = np.floor(points / size).astype(np.int64).T
    _, cells, counts = np.unique((x << 42) + (y << 21) + z, return_inverse=True, return_counts=True)
    return cells, counts


def _covariances(points: np.ndarray, cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
    centred = [axis - (np.bincount(cells, axis) / counts)[cells] for axis in points.T]
    covariances = np.empty((len(counts), 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        covariances[:, i, j] = covariances[:, j, i] = np.bincount(cells, centred[i] * centred[j]) / counts
    return covariances
