"""The points of tracks, from known camera poses."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory, rotate
from hps_fg.localization.mapping.tracks import Tracks

KEYPOINT_NOISE = 1.0  # pixels
_USUAL_NEARNESS, _NEARNESS_SIGMA = 0.3, 1.0  # 1/m: what a point is taken to have where the cameras cannot tell
_FARTHEST = 100.0  # metres
_MAX_ERROR, _MAX_LOOSENESS = 2.5, 0.05
_BLOCK = 200_000  # observations


@dataclass(frozen=True)
class Points:
    positions: np.ndarray  # (P,3)
    looseness: np.ndarray  # (P,) the standard deviation of the range from the first camera, over that range
    errors: np.ndarray  # (M,) pixels, for each observation

    def placed(self, points: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """Whether observations fit their points, and the ranges of those are known."""
        return (self.errors[rows] < _MAX_ERROR) & (self.looseness[points] < _MAX_LOOSENESS)


def triangulate_tracks(tracks: Tracks, path: Trajectory, camera: Camera, tolerance: float = 2.0) -> Points:
    """A robust fit in inverse range, which also holds for far points and for a camera that only turns.

    Observations count less from `tolerance` pixels on.
    """
    found = Points(np.zeros((tracks.count, 3)), np.full(tracks.count, np.inf), np.zeros(len(tracks), np.float32))
    order = np.argsort(tracks.points, kind="stable")
    numbers = tracks.points[order]
    for rows in np.split(order, np.searchsorted(numbers, numbers[_BLOCK::_BLOCK])):
        if len(rows):
            points = np.unique(tracks.points[rows])
            block = _triangulate(tracks[rows], path, camera, tolerance)
            found.positions[points], found.looseness[points], found.errors[rows] = block
    return found


def _triangulate(
    tracks: Tracks, path: Trajectory, camera: Camera, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A point is its first camera's place plus direction / nearness, so that the others see it along a linear form."""
    _, firsts, point = np.unique(tracks.points, return_index=True, return_inverse=True)
    rays = rotate(path.rotations[tracks.frames], np.nan_to_num(camera.rays(tracks.pixels)))
    origins = path.positions[tracks.frames[firsts]]
    baselines = origins[point] - path.positions[tracks.frames]
    across = np.cross(rays[firsts], path.rotations[tracks.frames[firsts], :, 1])
    tangents = np.stack([across, np.cross(rays[firsts], across)], axis=1)
    slopes = np.cross(rays[:, None], np.concatenate([tangents[point], baselines[:, None]], axis=1))
    normals, pulls = slopes @ slopes.swapaxes(1, 2), -rotate(slopes, np.cross(rays, rays[firsts][point]))
    prior, weights = np.diag([1.0, 1.0, _NEARNESS_SIGMA**-2]), np.ones(len(rays))
    for softness in (4, 2, 1, 1):
        weights *= (camera.focal / KEYPOINT_NOISE) ** 2
        covariances = np.linalg.inv(np.add.reduceat(weights[:, None, None] * normals, firsts) + prior)
        fit = rotate(covariances, np.add.reduceat(weights[:, None] * pulls, firsts) + prior[2] * _USUAL_NEARNESS)
        directions, nearness = (
            rays[firsts] + np.einsum("pk,pki->pi", fit[:, :2], tangents),
            fit[:, 2].clip(1 / _FARTHEST),
        )
        seen = directions[point] + nearness[point, None] * baselines
        lengths = np.linalg.norm(seen, axis=1).clip(1e-9)
        errors = camera.focal * np.linalg.norm(seen / lengths[:, None] - rays, axis=1)
        errors[~rays.any(axis=1)] = np.inf
        weights = 1 / (lengths.clip(0.2) ** 2 * (1 + (errors / (softness * tolerance)) ** 2))
    return origins + directions / nearness[:, None], np.sqrt(covariances[:, 2, 2]) / nearness, errors
