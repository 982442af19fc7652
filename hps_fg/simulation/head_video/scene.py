"""Pictures of painted faces, and what a real camera does to them."""

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.records import Scan
from hps_fg.core.views import Pose
from hps_fg.localization.scan_rendering import RayCaster, all_rays
from hps_fg.runtime.extras import require
from hps_fg.simulation.building import Box, Rectangle
from hps_fg.simulation.head_video.textures import TEXEL, Atlas, Decor

OFFICE_DECOR = Decor(
    bare=(Box((5.0, 6.4, -1), (10.0, 7.6, 3), "wall"), Box((23.9, -1, 0), (24.1, 5, 4), "wall")),
    repeated=Box((0.01, -0.1, -0.1), (14.9, 2.45, 2.9), "wall"),
)
_LEVELS = 4
_NOISE = 3.0  # grey levels


class PaintedScene:
    def __init__(self, faces: list[Rectangle], atlas: Atlas) -> None:
        cv2 = require("cv2", "video")
        self._atlas, self._windows = atlas, atlas.windows.astype(np.float32)
        corners = np.array([[f.origin, f.origin + f.u, f.origin + f.v, f.origin + f.u + f.v] for f in faces])
        halves = 4 * np.arange(len(faces))[:, None, None] + np.array([[0, 1, 2], [3, 2, 1]])
        self.mesh = Scan(corners.reshape(-1, 3), halves.reshape(-1, 3), source="the simulated building")
        self._caster = RayCaster(corners.reshape(-1, 3), halves.reshape(-1, 3))
        self._levels = [atlas.greys]
        for _ in range(_LEVELS - 1):
            self._levels.append(cv2.pyrDown(self._levels[-1]))

    def picture(self, camera: Camera, pose: Pose) -> np.ndarray:
        """A sharp image (H,W) of floats. Far surfaces come from smoothed copies of the paint, against aliasing."""
        cv2 = require("cv2", "video")
        ranges, _, texels = self._look(camera, pose)
        level = np.log2((np.nan_to_num(ranges) / np.float32(camera.focal * TEXEL)).clip(1, 2 ** (_LEVELS - 1)))
        image = np.zeros(ranges.shape, np.float32)
        for number, greys in enumerate(self._levels[: int(level.max()) + 2]):
            sampled = cv2.remap(greys, (texels - 0.5) / 2**number, None, cv2.INTER_LINEAR)
            image += sampled * (1 - np.abs(level - number)).clip(0)
        return image

    def faces_seen(self, camera: Camera, pose: Pose) -> np.ndarray:
        """The face (H,W) that each pixel shows."""
        return self._look(camera, pose)[1]

    def textured_share(self, camera: Camera, pose: Pose) -> float:
        """The share of the picture that shows a pattern."""
        columns, rows = self._look(camera.resized(camera.width // 8, camera.height // 8), pose)[2].astype(int).T
        return float(self._atlas.textured[rows, columns].mean())

    def colored_scan(self, spacing: float, rng: np.random.Generator) -> Scan:
        """A point cloud with the paint's greys and 2 mm of noise."""
        origins, ends_u, ends_v, _ = self.mesh.points.reshape(-1, 4, 3).swapaxes(0, 1)
        counts = (self._windows[:, 2:].prod(axis=1) * (TEXEL / spacing) ** 2).astype(int)
        faces = np.arange(len(counts)).repeat(counts)
        shares = rng.random((len(faces), 2))
        points = origins[faces] + shares[:, :1] * (ends_u - origins)[faces] + shares[:, 1:] * (ends_v - origins)[faces]
        columns, rows = (self._windows[faces, :2] + shares * self._windows[faces, 2:]).astype(int).T
        colors = self._atlas.greys[rows, columns, None].repeat(3, axis=1)
        return Scan(points + rng.normal(0, 0.002, points.shape), colors=colors, source="the simulated scan")

    def _look(self, camera: Camera, pose: Pose) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each pixel the range, the face and the place in the atlas."""
        directions = all_rays(camera) @ pose.rotation.T.astype(np.float32)
        ranges, triangles, shares = self._caster.cast(pose.position, directions)
        windows = self._windows.repeat(2, axis=0)
        windows[1::2] = np.c_[windows[1::2, :2] + windows[1::2, 2:], -windows[1::2, 2:]]  # from the opposite corner
        windows = windows.take(triangles, axis=0)
        texels = windows[:, :2] + shares * windows[:, 2:]
        shape = camera.height, camera.width
        return ranges.reshape(shape), (triangles // 2).reshape(shape), texels.reshape(*shape, 2)


def develop(image: np.ndarray, smear: np.ndarray, gain: float, rng: np.random.Generator) -> np.ndarray:
    """Bytes, after a soft lens, a straight smear of (x, y) pixels, vignetting, a gain and sensor noise."""
    cv2 = require("cv2", "video")
    reach = int(np.abs(smear).max() / 2) + 3
    path = reach + np.linspace(-0.5, 0.5, 8 * reach)[:, None] * smear
    spread = np.exp(-((np.arange(2 * reach + 1)[:, None, None] - path) ** 2) / (2 * 0.6**2))
    kernel = spread[..., 1] @ spread[..., 0].T
    down, across = (np.linspace(-1, 1, side, dtype=np.float32) ** 2 for side in image.shape)
    lit = cv2.filter2D(image, -1, kernel / kernel.sum()) * (1 - 0.12 * (down[:, None] + across)) * np.float32(gain)
    return (lit + _NOISE * rng.standard_normal(image.shape, np.float32)).clip(0, 255).astype(np.uint8)
