"""The real photographs and depth images on which localisation is measured, as `map` and `localize` take them."""

import importlib.metadata
import shutil
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Pose, PosedImage
from hps_fg.formats.cameras.camera_file import read_camera
from hps_fg.formats.cameras.images import read_image
from hps_fg.formats.cameras.posed_images import read_rgbd_images
from hps_fg.formats.cameras.video import open_video
from hps_fg.formats.poses.tum import read_tum
from hps_fg.jobs.localize.chunks import Runner
from hps_fg.jobs.localize.head_video import open_head_video
from hps_fg.jobs.localize.run import localize_frames
from hps_fg.jobs.map.mapping import feature_source, map_images

HEADSET_FPS = 5.0
CABINET_CAMERA = Camera("PINHOLE", 640, 480, (535.4, 539.2, 320.1, 247.6))


def cabinet(folder: Path) -> list[PosedImage]:
    """The sequence fr3/cabinet of the TUM RGB-D benchmark (Sturm et al.)."""
    return read_rgbd_images(folder, CABINET_CAMERA)


def balbianello() -> list[PosedImage]:
    """Five photographs with a Bundler reconstruction, from the gtsam package."""
    data = Path(str(importlib.metadata.distribution("gtsam").locate_file("gtsam/Data")))
    blocks = np.loadtxt(data / "Balbianello.out", skiprows=2, max_rows=25).reshape(5, 5, 3)
    flip, images = np.diag([1.0, -1, -1]), []  # Bundler's cameras look along -Z, with Y up
    for path, block in zip(sorted((data / "Balbianello").glob("*.jpg")), blocks, strict=True):
        (height, width), (focal, k1, k2), rotation = read_image(path).shape, block[0], block[1:4]
        camera = Camera("RADIAL", width, height, (focal, width / 2, height / 2, k1, k2))
        images.append(PosedImage(path.name, path, camera, Pose(rotation.T @ flip, -rotation.T @ block[4])))
    return images


def held_out_errors(
    mapped: list[PosedImage], queries: list[PosedImage], kind: str, scratch: Path, fps: float | None = None
) -> np.ndarray:
    """For each query (N,2) the error in the poses' unit of length and in degrees; infinite without a fix."""
    shutil.rmtree(scratch / "queries", ignore_errors=True)
    (scratch / "queries").mkdir()
    for query in queries:
        shutil.copyfile(query.path, scratch / "queries" / query.path.name)
    map_images(mapped, None, scratch / "held_out.map", feature_source([kind]))
    footage = open_head_video(scratch / "queries", scratch / "held_out.map", queries[0].camera, fps)
    reports = localize_frames(Runner(footage), range(len(queries)))
    return pose_errors([report.pose for report in reports], [query.pose for query in queries])


def pose_errors(found: list[Pose | None], truths: list[Pose]) -> np.ndarray:
    pairs = zip(found, truths, strict=True)
    return np.array([(a.distance(b), np.degrees(a.angle(b))) if a else (np.inf, np.inf) for a, b in pairs])


def headset_walk(folder: Path) -> list[PosedImage]:
    """Frames from a HoloLens with its own poses (Duzceker et al.), without their depth."""
    video, camera = open_video(folder / "rgb", HEADSET_FPS), read_camera(folder / "camera.txt")
    path = read_tum(folder / "groundtruth.txt").at(video.times)
    poses = map(Pose, path.rotations, path.positions)
    return [
        PosedImage(name, folder / "rgb" / name, camera, pose) for name, pose in zip(video.names, poses, strict=True)
    ]


def halves(walk: list[PosedImage]) -> tuple[list[PosedImage], list[PosedImage]]:
    """Every second frame of each half."""
    return walk[: len(walk) // 2 : 2], walk[len(walk) // 2 :: 2]
