"""The scan around one window: its nearest points and its occupancy."""

import numpy as np
import torch
from scipy.spatial import KDTree

from hps_fg.scene.surface import Scene

_MARGIN = 1.5  # metres around the window's joints
_VOXEL = 0.04
_MOST_VOXELS = 256  # on each axis


class LocalScene:
    """In a frame centred on `origin`."""

    def __init__(self, scene: Scene, joints: np.ndarray, origin: np.ndarray) -> None:
        low, high = joints.min((0, 1)) - _MARGIN, joints.max((0, 1)) + _MARGIN
        near = scene.points[((scene.points > low) & (scene.points < high)).all(1)]
        self.empty = len(near) == 0
        if self.empty:
            return
        planes = scene.nearest(near)
        self._tree = KDTree(near - origin)
        self._points = np.where(planes.found[:, None], planes.points, near) - origin
        self._normals, self._flat = planes.normals, planes.found
        self._low, self._size = low - origin, high - low
        self._cells = np.minimum(np.ceil(self._size / _VOXEL), _MOST_VOXELS).astype(int)
        self._occupied: torch.Tensor | None = None

    def closest(self, points: torch.Tensor) -> torch.Tensor:
        """v(n) of equation 5. The paper's scans have a point every 5 mm; sparser ones are filled in by their planes."""
        queries = points.detach().cpu().numpy()
        rows = self._tree.query(queries)[1]
        nearest, normals = self._points[rows], self._normals[rows]
        on_plane = queries - normals * np.sum((queries - nearest) * normals, -1, keepdims=True)
        filled = self._flat[rows] & (np.linalg.norm(on_plane - nearest, axis=-1) < 2 * _VOXEL)
        return points.new_tensor(np.where(filled[..., None], on_plane, nearest))

    def occupancy(self, points: torch.Tensor) -> torch.Tensor:
        """S of the supplement's equation 7 at points (T,N,3), sampled trilinearly."""
        if self._occupied is None:
            grid = np.zeros(self._cells, np.float32)
            grid[tuple(((self._tree.data - self._low) / self._size * self._cells).astype(int).T)] = 1
            self._occupied = points.new_tensor(grid.T)[None, None]
        places = 2 * (points - points.new_tensor(self._low)) / points.new_tensor(self._size) - 1
        return torch.nn.functional.grid_sample(self._occupied, places[None, None], align_corners=False)[0, 0, 0]
