"""Ranges and pictures of a scan, by casting rays at its triangles or at a splat for each of its points."""

import functools

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.camera import Camera
from hps_fg.core.records import Scan
from hps_fg.core.views import Pose
from hps_fg.formats.scans.open3d_loader import load_open3d

MAX_SPLATS = 5_000_000
_NEIGHBOURS = 10
_BATCH = 200_000
_GREY = np.array([0.299, 0.587, 0.114], np.float32)


class RayCaster:
    """Triangles that rays can hit, anywhere in the world."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, origin: np.ndarray | float = 0.0) -> None:
        """The vertices are relative to `origin`."""
        self._origin = origin
        self._scene = load_open3d().t.geometry.RaycastingScene()
        self._scene.add_triangles(vertices.astype(np.float32), triangles.astype(np.uint32))

    def cast(self, starts: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each ray the range (NaN if it misses), the triangle (0 then) and the barycentric coordinates (N,2)."""
        rays = np.empty((len(directions), 6), np.float32)
        rays[:, :3], rays[:, 3:] = starts - self._origin, np.nan_to_num(directions)
        hits = self._scene.cast_rays(rays)
        ranges = hits["t_hit"].numpy()
        hit = np.isfinite(ranges)
        return np.where(hit, ranges, np.nan), hits["primitive_ids"].numpy() * hit, hits["primitive_uvs"].numpy()


class ScanRenderer:
    def __init__(self, scan: Scan) -> None:
        self._centre = scan.points[:: len(scan.points) // 1000 + 1].mean(axis=0, dtype=float)
        kept = slice(None) if scan.triangles is not None else _thinned(scan.points)
        self._points = (scan.points[kept] - self._centre).astype(np.float32)
        self._greys = None if scan.colors is None else scan.colors[kept] @ _GREY
        self._triangles = scan.triangles
        if scan.triangles is None:
            self._tree = KDTree(self._points, balanced_tree=False)
            corners = np.concatenate(
                [self._splats(self._points[start : start + _BATCH]) for start in range(0, len(self._points), _BATCH)]
            ).reshape(-1, 3)
            self._caster = RayCaster(corners, np.arange(len(corners)).reshape(-1, 3), self._centre)
        else:
            self._caster = RayCaster(self._points, scan.triangles, self._centre)

    def ranges(self, starts: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The distances (N,) to the scan along unit directions (N,3); NaN where a ray misses it."""
        return self._caster.cast(starts, directions)[0]

    def picture(self, camera: Camera, pose: Pose) -> np.ndarray:
        """A grey image of a coloured scan. Where there is no scan it has the mean grey."""
        assert self._greys is not None
        directions = all_rays(camera) @ pose.rotation.T
        ranges, triangles, shares = self._caster.cast(pose.position, directions)
        hit = np.isfinite(ranges)
        if self._triangles is None:
            places = pose.position - self._centre + directions[hit] * ranges[hit, None]
            distances, nearest = self._tree.query(places, 3, workers=-1)
            weights = 1 / (distances**2 + 1e-12)
        else:
            nearest, weights = self._triangles[triangles[hit]], np.c_[1 - shares[hit].sum(axis=1), shares[hit]]
        greys = (self._greys[nearest] * weights).sum(axis=1) / weights.sum(axis=1)
        image = np.full(len(hit), greys.mean() if hit.any() else 0, np.uint8)
        image[hit] = greys.round()
        return image.reshape(camera.height, camera.width)

    def _splats(self, points: np.ndarray) -> np.ndarray:
        """A triangle (N,3,3) for each point, in the plane of its neighbours and large enough to close the gaps."""
        distances, nearest = self._tree.query(points, min(_NEIGHBOURS, len(self._points)), workers=-1)
        around = self._points[nearest]
        centres = around.mean(axis=1)
        around -= centres[:, None]
        normal, across, along = np.linalg.eigh(around.swapaxes(1, 2) @ around)[1].transpose(2, 0, 1)
        flattened = points - normal * ((points - centres) * normal).sum(axis=1, keepdims=True)
        # A stray point has far neighbours, and must not become a wall.
        sizes = 1.3 * np.minimum(distances[:, -1], 3 * np.median(distances[:, -1]))[:, None, None]
        corners = np.stack([along, -along / 2 + 0.866 * across, -along / 2 - 0.866 * across], axis=1)
        return (flattened[:, None] + sizes * corners).astype(np.float32)


@functools.lru_cache(4)
def all_rays(camera: Camera) -> np.ndarray:
    """The directions (H*W,3) of all pixels."""
    return camera.rays(camera.pixel_grid()).astype(np.float32)


def _thinned(points: np.ndarray) -> np.ndarray:
    """The rows of one point in each cube, the cubes as small as the limit allows."""
    rows, size, low = np.arange(len(points)), 0.003, points.min(axis=0)
    while True:
        cubes = ((points[rows] - low) / size).astype(np.int64)
        rows = rows[np.unique(cubes @ (1, 1 << 21, 1 << 42), return_index=True)[1]]
        if len(rows) <= MAX_SPLATS:
            return rows
        size *= max(1.2, np.sqrt(len(rows) / MAX_SPLATS))
