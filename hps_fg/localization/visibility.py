"""Which parts of a map can be seen from a pose. The cost does not grow with the map."""

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.camera import Camera
from hps_fg.core.views import Pose
from hps_fg.formats.cameras.map_file import Map

_CANDIDATES = 48
_CELLS = 12  # across the picture, for the depth test
_HIDDEN = 1.4  # a point this much farther away than the nearest in its cell is behind it


class Visibility:
    """Chooses views by their anchors, without reading the views themselves."""

    def __init__(self, place: Map) -> None:
        self._map = place
        ranges = np.linalg.norm(place.anchors - place.positions[:, None], axis=2)
        self._reach = float(np.nanmedian(ranges))
        self._tree = KDTree(self._key(place.positions, place.rotations[:, :, 2]))

    def views(self, pose: Pose, camera: Camera, count: int) -> list[int]:
        """The views that show most of what the pose sees, from the most similar place."""
        _, near = self._tree.query(self._key(pose.position, pose.axis), range(1, min(_CANDIDATES, len(self._map)) + 1))
        scores = overlaps(self._map.anchors[near], self._map.positions[near], pose, camera)
        return [int(near[row]) for row in np.argsort(-scores)[:count] if scores[row] > 0]

    def _key(self, positions: np.ndarray, axes: np.ndarray) -> np.ndarray:
        return np.concatenate([positions, positions + self._reach * axes], axis=-1)


def overlaps(anchors: np.ndarray, positions: np.ndarray, pose: Pose, camera: Camera) -> np.ndarray:
    """The share of each view's anchors (V,A,3) that a pose sees. They count less, the more their aspect changes."""
    seen = _unhidden(anchors.reshape(-1, 3), pose, camera).reshape(anchors.shape[:2])
    theirs, ours = anchors - positions[:, None], anchors - pose.position
    change = np.linalg.norm(theirs - ours, axis=2) ** 2 / (
        np.linalg.norm(theirs, axis=2) * np.linalg.norm(ours, axis=2)
    ).clip(1e-12)
    return np.where(seen, 1 / (1 + 6 * change), 0).mean(axis=1)


def in_picture(points: np.ndarray, pose: Pose, camera: Camera, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Whether points (N,3) project into the picture, widened by a share of its size; and their pixels."""
    local = pose.to_camera(points)
    pixels = camera.project(local)
    # Distortion polynomials fold points far outside the field of view back into the picture.
    ahead = local[:, 2] >= np.linalg.norm(local, axis=1) * np.cos(min(camera.half_angle * (1 + margin), np.pi))
    inside = (np.abs(pixels / (camera.width, camera.height) - 0.5) < 0.5 + margin).all(axis=1)
    return ahead & inside, pixels


def _unhidden(points: np.ndarray, pose: Pose, camera: Camera) -> np.ndarray:
    seen, pixels = in_picture(points, pose, camera, 0.0)
    cells = (pixels[seen] / (camera.width, camera.height) * _CELLS).astype(int) @ (1, _CELLS)
    ranges = np.linalg.norm(points[seen] - pose.position, axis=1)
    nearest = np.full(_CELLS**2, np.inf)
    np.minimum.at(nearest, cells, ranges)
    seen[seen] = ranges < _HIDDEN * nearest[cells]
    return seen
