"""The scan around one window: its nearest points and its occupancy."""

from functools import cached_property

import numpy as np
import torch
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from hps_fg.scene.surface import Scene

_MARGIN = 1.5  # metres around the window's joints
_VOXEL = 0.04
_NEAR_VOXELS = 6
_MOST_VOXELS = 256  # on each axis


class LocalScene:
    """In a frame centred on `origin`."""

    def __init__(self, scene: Scene, joints: np.ndarray, origin: np.ndarray) -> None:
        low, high = joints.min((0, 1)) - _MARGIN, joints.max((0, 1)) + _MARGIN
        near = scene.points[((scene.points > low) & (scene.points < high)).all(1)]
        self.empty = len(near) == 0
        if self.empty:
            return
        self._scene, self._origin, self._tree = scene, origin, KDTree(near - origin, balanced_tree=False)
        self._points, self._normals = near - origin, np.zeros_like(near)
        self._fitted, self._flat = np.zeros((2, len(near)), bool)
        self._low, self._size = low - origin, high - low
        self._cells = np.minimum(np.ceil(self._size / _VOXEL), _MOST_VOXELS).astype(int)

    def closest(self, points: torch.Tensor) -> torch.Tensor:
        """v(n) of equation 5. The paper's scans have a point every 5 mm; sparser ones are filled in by their planes."""
        queries = points.detach().cpu().numpy()
        rows = self._tree.query(queries)[1]
        self._fit_planes(np.unique(rows[~self._fitted[rows]]))
        nearest, normals = self._points[rows], self._normals[rows]
        on_plane = queries - normals * np.sum((queries - nearest) * normals, -1, keepdims=True)
        filled = self._flat[rows] & (np.linalg.norm(on_plane - nearest, axis=-1) < 2 * _VOXEL)
        return points.new_tensor(np.where(filled[..., None], on_plane, nearest))

    def occupancy(self, points: torch.Tensor) -> torch.Tensor:
        """S of the supplement's equation 7 at points (N,3), sampled trilinearly."""
        places = 2 * self._within(points) - 1
        grid = self._occupied.to(points.device).permute(2, 1, 0)
        return torch.nn.functional.grid_sample(grid[None, None], places[None, None, None], align_corners=False).ravel()

    def is_near(self, points: torch.Tensor) -> torch.Tensor:
        """Whether the occupancy may be above zero within a face's width and a probe's depth of points (...,3)."""
        cells = points.new_tensor(self._cells)
        x, y, z = torch.minimum(self._within(points) * cells, cells - 1).clamp(min=0).long().unbind(-1)
        return self._surroundings.to(points.device)[x, y, z]

    def _fit_planes(self, rows: np.ndarray) -> None:
        """Only where a foot comes, so that the paper's time does not include a fit of the whole room."""
        if len(rows):
            planes = self._scene.nearest(self._points[rows] + self._origin)
            self._points[rows[planes.found]] = planes.points[planes.found] - self._origin
            self._normals[rows], self._flat[rows], self._fitted[rows] = planes.normals, planes.found, True

    def _within(self, points: torch.Tensor) -> torch.Tensor:
        return (points - points.new_tensor(self._low)) / points.new_tensor(self._size)

    @cached_property
    def _occupied(self) -> torch.Tensor:
        grid = np.zeros(self._cells, np.float32)
        grid[tuple(((self._tree.data - self._low) / self._size * self._cells).astype(int).T)] = 1
        return torch.from_numpy(grid)

    @cached_property
    def _surroundings(self) -> torch.Tensor:
        return torch.from_numpy(maximum_filter(self._occupied.numpy(), 2 * _NEAR_VOXELS + 1) > 0)
