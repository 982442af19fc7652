"""Camera intrinsics in COLMAP's models. Axes are OpenCV's, and the first pixel's centre is (0.5, 0.5)."""

import functools
import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from hps_fg.runtime.extras import require

# The parameters of each model, in the order of COLMAP's model ids.
MODELS = {
    name: tuple(parameters.split())
    for name, parameters in {
        "SIMPLE_PINHOLE": "f cx cy",
        "PINHOLE": "fx fy cx cy",
        "SIMPLE_RADIAL": "f cx cy k1",
        "RADIAL": "f cx cy k1 k2",
        "OPENCV": "fx fy cx cy k1 k2 p1 p2",
        "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
        "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
        "FOV": "fx fy cx cy omega",
        "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
        "RADIAL_FISHEYE": "f cx cy k1 k2",
        "THIN_PRISM_FISHEYE": "fx fy cx cy k1 k2 p1 p2 k3 k4 sx1 sy1",
        "RAD_TAN_THIN_PRISM_FISHEYE": "fx fy cx cy k0 k1 k2 k3 k4 k5 p0 p1 s0 s1 s2 s3",
        "SIMPLE_DIVISION": "f cx cy k",
        "DIVISION": "fx fy cx cy k",
        "SIMPLE_FISHEYE": "f cx cy",
        "FISHEYE": "fx fy cx cy",
        "EUCM": "fx fy cx cy alpha beta",
        "EQUIRECTANGULAR": "w h",
    }.items()
}
_ALONG_X, _ALONG_Y = ("f", "fx", "cx", "w"), ("fy", "cy", "h")


def load_pycolmap() -> ModuleType:
    """Import pycolmap. If the system's zlib is not loaded first, pycolmap's own copy later crashes PNG writers."""
    importlib.import_module("zlib")
    return require("pycolmap", "video")


@dataclass(frozen=True)
class Camera:
    """A lens and an image size."""

    model: str
    width: int
    height: int
    params: tuple[float, ...]  # as MODELS names them

    def __str__(self) -> str:
        return " ".join([self.model, str(self.width), str(self.height), *(f"{value:.10g}" for value in self.params)])

    @property
    def focal(self) -> float:
        """Pixels for each radian at the image's centre."""
        return self.width / (2 * np.pi) if self.model == "EQUIRECTANGULAR" else self.params[0]

    @functools.cached_property
    def half_angle(self) -> float:
        """The largest angle between the axis and a pixel's ray, in radians."""
        grid = np.stack(np.meshgrid(np.linspace(1, self.width - 1, 33), np.linspace(1, self.height - 1, 33)), -1)
        return float(np.arccos(np.nanmin(self.rays(grid.reshape(-1, 2))[:, 2], initial=1.0).clip(-1, 1)))

    def resized(self, width: int, height: int) -> "Camera":
        """The camera of the same picture at another resolution of about the same shape."""
        scales = dict.fromkeys(_ALONG_X, width / self.width) | dict.fromkeys(_ALONG_Y, height / self.height)
        params = (value * scales.get(name, 1.0) for name, value in zip(MODELS[self.model], self.params, strict=True))
        return Camera(self.model, width, height, tuple(params))

    def project(self, points: np.ndarray) -> np.ndarray:
        """The pixels (N,2) of points (N,3) in the camera's frame; NaN where the lens has none."""
        return self.colmap().img_from_cam(np.asarray(points, float).reshape(-1, 3))

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """The unit directions (N,3) of pixels (N,2); NaN where the lens has none."""
        rays = self.colmap().cam_ray_from_img(np.asarray(pixels, float).reshape(-1, 2))
        # Beyond 90 degrees, or where the distortion folds over, COLMAP returns the ray of another pixel.
        rays[~(np.linalg.norm(self.project(rays) - pixels, axis=1) < 0.5)] = np.nan
        return rays

    def pixel_grid(self) -> np.ndarray:
        """The centres (H*W,2) of all pixels, row by row."""
        return np.stack(np.meshgrid(np.arange(self.width), np.arange(self.height)), -1).reshape(-1, 2) + 0.5

    def colmap(self) -> Any:
        """The same camera as a pycolmap.Camera."""
        return load_pycolmap().Camera(model=self.model, width=self.width, height=self.height, params=self.params)


def pinhole(width: int, height: int, horizontal_angle: float) -> Camera:
    """An ideal camera with the given field of view, in radians."""
    focal = float(width / 2 / np.tan(horizontal_angle / 2))
    return Camera("PINHOLE", width, height, (focal, focal, width / 2, height / 2))
