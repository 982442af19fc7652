"""One coloured mesh from posed depth images, by Open3D's truncated signed distances."""

import functools
from collections.abc import Iterable

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.records import Scan
from hps_fg.core.views import Pose
from hps_fg.formats.scans.open3d_loader import load_open3d
from hps_fg.runtime.extras import require

_VOXEL, _TRUNCATION = 0.02, 0.08  # metres
FARTHEST = 5.0  # metres; beyond it a phone's depth is a guess
_LONGEST_SIDE = 320


def fuse_depths(shots: Iterable[tuple[np.ndarray, np.ndarray, Camera, Pose]], source: str) -> Scan:
    """Each shot is a colour image, its depth in metres at any resolution, its camera and its pose."""
    open3d, origin = load_open3d(), None
    tensor, geometry = open3d.core.Tensor, open3d.t.geometry
    # The older ScalableTSDFVolume stays empty in open3d-cpu 0.20.
    volume = geometry.VoxelBlockGrid(("tsdf", "weight", "color"), [open3d.core.float32] * 3, (1, 1, 3), _VOXEL, 8, 5000)
    for color, depth, camera, pose in shots:
        ideal, shares = _ideal(camera)
        depth, color = (_resampled(each, shares).astype(np.float32) for each in (depth, color))
        if not ((depth > 0) & (depth < FARTHEST))[::4, ::4].any():  # Open3D looks at these, and fails without any
            continue
        origin = pose.position if origin is None else origin  # its floats cannot hold survey coordinates
        images = geometry.Image(tensor(depth)), geometry.Image(tensor(color / 255))
        focal, _, cx, cy = ideal.params
        camera_from_world = np.eye(4)
        camera_from_world[:3] = np.c_[pose.rotation.T, pose.to_camera(origin)]
        seen = tensor(np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])), tensor(camera_from_world)
        limits = 1.0, FARTHEST, _TRUNCATION / _VOXEL
        volume.integrate(volume.compute_unique_block_coordinates(images[0], *seen, *limits), *images, *seen, *limits)
    if origin is None:
        return Scan(np.zeros((0, 3)), source=source)
    mesh = volume.extract_triangle_mesh(weight_threshold=0.5).to_legacy()
    colors = (255 * np.asarray(mesh.vertex_colors)).round().clip(0, 255).astype(np.uint8)
    return Scan(np.asarray(mesh.vertices) + origin, np.array(mesh.triangles), colors, source)


@functools.lru_cache(4)
def _ideal(camera: Camera) -> tuple[Camera, np.ndarray]:
    """A small pinhole camera, and for each of its pixels (H,W,2) the share of the way across the real picture."""
    scale = min(1.0, _LONGEST_SIDE / max(camera.width, camera.height))
    width, height, focal = round(scale * camera.width), round(scale * camera.height), scale * camera.focal
    ideal = Camera("PINHOLE", width, height, (focal, focal, width / 2, height / 2))
    shares = camera.project(ideal.rays(ideal.pixel_grid())) / (camera.width, camera.height)
    return ideal, np.nan_to_num(shares, nan=-1).reshape(height, width, 2)


def _resampled(image: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """By the nearest pixel, as a mean of two depths lies on neither surface."""
    cv2 = require("cv2", "video")
    return cv2.remap(image, (shares * image.shape[1::-1] - 0.5).astype(np.float32), None, cv2.INTER_NEAREST)
