"""A take as an MP4, seen by a camera that follows the body. It is drawn on the CPU, so it needs no screen."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.geometry import frame, unit
from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.skeleton import FORWARD, PELVIS
from hps_fg.core.chunks import chunks
from hps_fg.core.records import Scan
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.scans.open3d_loader import load_open3d
from hps_fg.report.splats import LARGEST_RADIUS, splat_shapes
from hps_fg.runtime.extras import require
from hps_fg.runtime.progress import Progress, silent
from hps_fg.scene.sampling import sample_scan

FPS, WIDTH, HEIGHT = 30, 960, 540
_FOCAL = 760.0  # pixels
_DISTANCE, _PITCH, _SIDEWAYS = 3.9, 0.3, 0.7  # metres, and radians above the level and off the body's front
_SHOWN_RANGE = 7.0  # metres around the body within which the scan is drawn
_SCAN_POINTS, _OBJECT_POINTS = 400_000, 15_000
_WIDEST_SPLAT = 9  # pixels from its middle
_SUN = np.array([0.36, 0.48, 0.8])
_SKY, _SCAN, _OBJECT = np.array([27, 32, 41]), np.array([153, 166, 186]), np.array([242, 168, 92])
_SKIN, _DOUBTED = np.array([245, 224, 204]), np.array([199, 125, 255])


@dataclass(frozen=True)
class _Dots:
    points: np.ndarray  # (N,3)
    colors: np.ndarray  # (N,3) shaded
    radii: np.ndarray  # (N,) metres

    @classmethod
    def of(cls, scan: Scan, count: int, origin: np.ndarray, tint: np.ndarray) -> "_Dots":
        some = sample_scan(scan, count)
        points = (some.points - origin).astype(np.float32)
        shapes = splat_shapes(points) / 127
        colors = (tint if some.colors is None else some.colors) * (0.5 + 0.4 * np.abs(shapes[:, :3] @ _SUN))[:, None]
        return cls(points, colors, shapes[:, 3] * LARGEST_RADIUS)


class _Picture:
    """Colours and depths as one camera sees them."""

    def __init__(self, centre: np.ndarray, yaw: float) -> None:
        backward = np.array([np.cos(_PITCH) * np.cos(yaw), np.cos(_PITCH) * np.sin(yaw), np.sin(_PITCH)])
        forward, down, left = frame(-backward, np.array([0, 0, -1])).T
        self.centre, self.eye, self.axes = centre, centre + _DISTANCE * backward, np.stack([-left, down, forward])
        self.colors, self.depths = np.tile(_SKY.astype(np.uint8), (HEIGHT, WIDTH, 1)), np.full((HEIGHT, WIDTH), np.inf)

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = (points - self.eye) @ self.axes.T
        return _FOCAL * local[:, :2] / np.maximum(local[:, 2:], 1e-3) + [WIDTH / 2, HEIGHT / 2], local[:, 2]

    def rays(self, rows: slice, columns: slice) -> np.ndarray:
        """In the world (h,w,3), each reaching depth 1."""
        x, y = np.meshgrid(np.arange(WIDTH)[columns] + 0.5 - WIDTH / 2, np.arange(HEIGHT)[rows] + 0.5 - HEIGHT / 2)
        return np.dstack([x / _FOCAL, y / _FOCAL, np.ones_like(x)]) @ self.axes

    def draw_ground(self, height: float) -> None:
        """Tiles of a metre, which fade with distance."""
        rays = self.rays(slice(None), slice(None))
        x, y = (self.eye[:2] + rays[..., :2] * (height - self.eye[2]) / np.minimum(rays[..., 2:], -1e-3)).transpose(
            2, 0, 1
        )
        shades = (0.55 + 0.07 * ((np.floor(x) + np.floor(y)) % 2))[..., None] * _SCAN
        near = np.exp(-((x - self.centre[0]) ** 2 + (y - self.centre[1]) ** 2) / _SHOWN_RANGE**2)
        self.colors[:] = _SKY + near[..., None] * (shades - _SKY)

    def draw_dots(self, dots: _Dots, cut_away: bool) -> None:
        """As squares that close up to a surface. Ceilings and what hides the body can be left out."""
        offsets = dots.points - self.centre.astype(np.float32)
        rows = np.flatnonzero(np.einsum("ni,ni->n", offsets, offsets) < _SHOWN_RANGE**2)
        offsets, (pixels, depths) = offsets[rows], self.project(dots.points[rows])
        shown = (depths > 0.5) & ((pixels >= 0) & (pixels < [WIDTH, HEIGHT])).all(1)
        if cut_away:
            shown &= (offsets[:, 2] < 1.1) & ((depths > _DISTANCE - 0.7) | (offsets[:, 2] < -0.6))
        order = np.flatnonzero(shown)[np.argsort(-depths[shown])]
        if not len(order):
            return
        rows, (x, y), depths = rows[order], pixels[order].astype(int).T, depths[order]
        fading = (1 - (np.linalg.norm(offsets[order], axis=1) / _SHOWN_RANGE) ** 3)[:, None]
        colors = (_SKY + fading * (dots.colors[rows] - _SKY)).astype(np.uint8)
        reaches = np.rint(0.8 * _FOCAL * dots.radii[rows] / depths).clip(1, _WIDEST_SPLAT).astype(int)
        cv2, nearest = require("cv2", "video"), np.full((HEIGHT, WIDTH), -1, np.float32)
        for reach in np.unique(reaches):  # later in the order is nearer, so a maximum filter is a depth test
            ranks, chosen = np.full_like(nearest, -1), np.flatnonzero(reaches == reach)
            ranks[y[chosen], x[chosen]] = chosen
            np.maximum(nearest, cv2.dilate(ranks, np.ones((2 * reach + 1,) * 2, np.uint8)), out=nearest)
        winners = nearest.astype(int)
        front = (winners >= 0) & (depths[winners] < self.depths)
        np.copyto(self.colors, colors[winners], where=front[..., None])
        np.copyto(self.depths, depths[winners], where=front)

    def draw_body(self, vertices: np.ndarray, faces: np.ndarray, tint: np.ndarray) -> None:
        """What hides the body lets it show through faintly."""
        pixels = self.project(vertices)[0]
        (left, top), (right, bottom) = pixels.min(0).clip(0).astype(int), pixels.max(0).clip(0).astype(int) + 2
        box = slice(top, bottom), slice(left, right)
        rays, o3d = self.rays(*box), load_open3d()
        scene = o3d.t.geometry.RaycastingScene(nthreads=1)
        scene.add_triangles(o3d.core.Tensor(vertices.astype(np.float32)), o3d.core.Tensor(faces.astype(np.uint32)))
        hits = scene.cast_rays(o3d.core.Tensor(np.dstack([0 * rays + self.eye, rays]).astype(np.float32)), nthreads=1)
        depths, normals = hits["t_hit"].numpy(), hits["primitive_normals"].numpy()
        light = 0.38 + 0.1 * normals[..., 2] + 0.6 * np.maximum(normals @ unit(-self.axes.T @ [-0.5, 0.6, 0.65]), 0)
        opacity = np.isfinite(depths) * np.where(depths < self.depths[box] + 0.15, 1, 0.4)
        self.colors[box] = self.colors[box] + opacity[..., None] * (
            light.clip(0, 1)[..., None] * tint - self.colors[box]
        )


def save_movie(
    path: Path, motion: Motion, result: Result | None = None, scan: Scan | None = None, progress: Progress = silent
) -> None:
    """H.264 in real time. The body is violet where it is not to be trusted."""
    av = require("av", "video")
    with atomic_file(path) as scratch, av.open(str(scratch), "w", "mp4", options={"movflags": "+faststart"}) as file:
        stream = file.add_stream("libx264", FPS, options={"crf": "20", "preset": "veryfast"})
        stream.width, stream.height, stream.pix_fmt = WIDTH, HEIGHT, "yuv420p"
        for image in _images(motion, result, scan, progress):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
        file.mux(stream.encode())


def _images(motion: Motion, result: Result | None, scan: Scan | None, progress: Progress) -> Iterator[np.ndarray]:
    times = np.arange(motion.times[0], motion.times[-1] + 0.01 / FPS, 1 / FPS)
    shown = motion.at(times)
    pelvis = shown.trajectory(PELVIS)
    origin, facing = np.round(pelvis.positions.mean(0)), pelvis.rotations @ FORWARD
    centres = gaussian_filter1d(pelvis.positions - origin, 0.25 * FPS, axis=0, mode="nearest")
    yaws = gaussian_filter1d(np.unwrap(np.arctan2(facing[:, 1], facing[:, 0])), 4 * FPS, mode="nearest") + _SIDEWAYS
    scene = scan and _Dots.of(scan, _SCAN_POINTS, origin, _SCAN)
    objects = [
        (_Dots.of(item.model, _OBJECT_POINTS, origin, _OBJECT), item.displacement.at(times).attach(np.eye(3), origin))
        for item in (result.objects if result else ())
    ]
    ground = shown[:: 1 + len(shown) // 100].vertices()[..., 2].min() - origin[2]
    absent = (
        np.abs(motion.times[np.rint(np.interp(times, motion.times, range(len(motion)))).astype(int)] - times) > 0.25
    )
    for rows in chunks(len(shown), 64):
        for row, vertices in enumerate(shown[rows].vertices() - origin, rows.start):
            picture = _Picture(centres[row], yaws[row])
            if scene:
                picture.draw_dots(scene, cut_away=True)
            else:
                picture.draw_ground(ground)
            for dots, poses in objects:
                moved = dots.points @ poses.rotations[row].T + (poses.positions[row] - origin)
                picture.draw_dots(_Dots(moved, dots.colors, dots.radii), cut_away=False)
            doubted = result and any(span.start <= times[row] <= span.end for span in result.untrusted)
            if not absent[row]:
                picture.draw_body(vertices, shown.body.faces, _DOUBTED if doubted else _SKIN)
            progress("filming", (row + 1) / len(times))
            yield picture.colors
