"""Voxel grids: thinning a scan, and telling quickly which points are near something."""

from collections.abc import Iterator

import numpy as np

from hps_fg.core.records import Scan

CHUNK = 1_000_000  # points handled at once, which bounds the memory
_MOST_MESH_SAMPLES = 30_000_000
_BITS = 21


def voxel_keys(points: np.ndarray, origin: np.ndarray, size: float) -> np.ndarray:
    """One integer for each point's voxel. Points over a million voxels from the origin share the outermost ones."""
    half = 1 << _BITS - 1
    cells = np.clip(np.floor((points - origin) / size), 1 - half, half - 2).astype(np.int64) + half
    return cells[..., 0] << 2 * _BITS | cells[..., 1] << _BITS | cells[..., 2]


class Vicinity:
    """The voxels that hold or adjoin some points: everything within `reach`, and some more."""

    def __init__(self, points: np.ndarray, reach: float) -> None:
        self._origin, self._reach = np.median(points[:: 1 + len(points) // 1000], axis=0), reach
        self._keys = _distinct(np.sort(voxel_keys(points, self._origin, reach)))
        for step in (1, 1 << _BITS, 1 << 2 * _BITS):
            self._keys = _distinct(np.concatenate([self._keys - step, self._keys, self._keys + step]))

    def contains(self, points: np.ndarray) -> np.ndarray:
        keys = voxel_keys(points, self._origin, self._reach)
        return self._keys[np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)] == keys


def thinned_points(scan: Scan, spacing: float, within: Vicinity | None = None) -> np.ndarray:
    """The mean of the scan's surface in each voxel, in float64."""
    origin = np.median(scan.points[:: 1 + len(scan.points) // 1000], axis=0).astype(float)
    keys, sums = np.empty(0, np.int64), np.empty((0, 4))
    for points in _surface_chunks(scan, spacing):
        points = points if within is None else points[within.contains(points)]
        new_keys, rows = np.unique(voxel_keys(points, origin, spacing), return_inverse=True)
        new_sums = np.stack([np.bincount(rows, column) for column in (*(points - origin).T, None)], axis=1)
        places = np.searchsorted(keys, new_keys)
        known = places < len(keys)
        known[known] = keys[places[known]] == new_keys[known]
        sums[places[known]] += new_sums[known]
        keys = np.insert(keys, places[~known], new_keys[~known])
        sums = np.insert(sums, places[~known], new_sums[~known], axis=0)
    return sums[:, :3] / sums[:, 3:] + origin


def _distinct(keys: np.ndarray) -> np.ndarray:
    # The keys come in sorted runs, which a stable sort merges far faster than np.unique hashes them.
    keys = np.sort(keys, kind="stable")
    return keys[np.r_[True, keys[1:] != keys[:-1]]]


def _surface_chunks(scan: Scan, spacing: float) -> Iterator[np.ndarray]:
    for start in range(0, len(scan.points), CHUNK):
        yield scan.points[start : start + CHUNK].astype(float)
    if scan.triangles is not None and len(scan.triangles):
        yield from _mesh_samples(scan.points, scan.triangles, spacing)


def _mesh_samples(vertices: np.ndarray, triangles: np.ndarray, spacing: float) -> Iterator[np.ndarray]:
    parts = np.array_split(triangles, 1 + len(triangles) // CHUNK)
    areas = np.concatenate([_areas(vertices[part].astype(float)) for part in parts]).cumsum()
    count = min(int(2 * areas[-1] / spacing**2), _MOST_MESH_SAMPLES)
    random = np.random.default_rng(0)
    for start in range(0, count, CHUNK):
        rows = np.searchsorted(areas, (np.arange(start, min(start + CHUNK, count)) + 0.5) * areas[-1] / count)
        yield np.einsum("nk,nki->ni", random.dirichlet(np.ones(3), len(rows)), vertices[triangles[rows]])


def _areas(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
