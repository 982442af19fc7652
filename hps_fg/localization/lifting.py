"""The 3D points of keypoints, from anything that gives the range along a ray."""

from collections.abc import Callable

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Pose

Ranges = Callable[[np.ndarray], np.ndarray]
"""Takes unit directions (N,3) in the world, and gives the distances (N,) to the surface; NaN where there is none."""

_AROUND = 3.0 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])  # pixels
_STEP = 0.9


def lift(keypoints: np.ndarray, camera: Camera, pose: Pose, ranges: Ranges) -> np.ndarray:
    """Points (N,3) in the world. A keypoint on a silhouette belongs to the nearer surface."""
    rays = camera.rays((keypoints[:, None] + _AROUND).reshape(-1, 2)) @ pose.rotation.T
    around = ranges(rays).reshape(-1, len(_AROUND))
    nearest = np.fmin.reduce(around, axis=1)
    chosen = np.where(nearest > _STEP * around[:, 0], around[:, 0], nearest)
    return pose.position + rays[:: len(_AROUND)] * chosen[:, None]


def depth_ranges(depth: np.ndarray, camera: Camera, pose: Pose) -> Ranges:
    """From an image of metres along the camera's axis, with 0 where the sensor saw nothing."""
    height, width = depth.shape

    def ranges(rays: np.ndarray) -> np.ndarray:
        local = rays @ pose.rotation
        pixels = np.nan_to_num(camera.project(local) * (width / camera.width, height / camera.height))
        columns, rows = pixels.clip(0, (width - 1, height - 1)).astype(int).T
        return np.where(depth[rows, columns] > 0, depth[rows, columns] / local[:, 2], np.nan)

    return ranges
