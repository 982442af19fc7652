"""Pictures in the size and projection in which features work best."""

import functools

import numpy as np

from hps_fg.core.camera import Camera, pinhole
from hps_fg.core.trajectory import exp_rotation
from hps_fg.runtime.extras import require

LONGEST_SIDE = 960
_WIDEST = np.radians(70)  # from the axis to a corner
_FACE = pinhole(640, 640, np.radians(90))
_FACE_TURNS = ((0, 0), (0, -60), (0, 60), (0, -120), (0, 120), (0, 180), (-60, 0), (60, 0))  # pitch and yaw


def working_camera(camera: Camera) -> Camera:
    """The camera of the picture after shrinking."""
    scale = min(1.0, LONGEST_SIDE / max(camera.width, camera.height))
    return camera.resized(round(camera.width * scale), round(camera.height * scale))


def fit(image: np.ndarray, camera: Camera) -> np.ndarray:
    """The image in the camera's size."""
    cv2 = require("cv2", "video")
    size = (camera.width, camera.height)
    return image if image.shape[1::-1] == size else cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def same_shape(camera: Camera, size: tuple[int, int]) -> bool:
    """Whether a picture of this size can be the camera's, scaled."""
    return abs(size[0] * camera.height / camera.width - size[1]) < 1.5


def pinhole_pictures(image: np.ndarray, camera: Camera) -> list[tuple[np.ndarray, Camera, np.ndarray]]:
    """Images, their cameras and their rotations into the given camera. Fisheyes and panoramas are cut into several."""
    if camera.half_angle < _WIDEST:
        return [(fit(image, working_camera(camera)), working_camera(camera), np.eye(3))]
    cv2 = require("cv2", "video")
    scale = min(1.0, 1.5 * _FACE.focal / camera.focal)
    camera = camera.resized(round(camera.width * scale), round(camera.height * scale))
    image = fit(image, camera)
    return [(cv2.remap(image, lookup, None, cv2.INTER_LINEAR), _FACE, turn) for turn, lookup in _faces(camera)]


@functools.lru_cache(8)
def _faces(camera: Camera) -> list[tuple[np.ndarray, np.ndarray]]:
    rays, faces = _FACE.rays(_FACE.pixel_grid()), []
    for turn in exp_rotation(np.radians([(pitch, yaw, 0) for pitch, yaw in _FACE_TURNS])):
        turned = rays @ turn.T
        pixels = camera.project(turned)
        inside = (np.abs(pixels / (camera.width, camera.height) - 0.5) < 0.5).all(axis=1)
        inside &= turned[:, 2] >= np.cos(camera.half_angle)
        if inside.mean() > 0.4:
            lookup = np.where(inside[:, None], pixels - 0.5, -2).astype(np.float32)
            faces.append((turn, lookup.reshape(_FACE.height, _FACE.width, 2)))
    return faces
