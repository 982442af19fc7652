"""Images with known poses: from a COLMAP model, or from an RGB-D folder in the layout of the TUM benchmark."""

import re
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Pose, PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import checked_camera
from hps_fg.formats.common.text import read_text
from hps_fg.formats.poses.colmap import read_colmap
from hps_fg.formats.poses.tum import read_tum

_DEPTH_DELAY, _POSE_DELAY = 0.02, 0.05  # seconds from an image to the nearest depth image and pose
_LISTED = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?)\"?[\s,;|]+\"?(.+?\.[a-z]{3,4})", re.IGNORECASE)


def read_colmap_images(model_folder: Path, image_folder: Path) -> list[PosedImage]:
    model = read_colmap(model_folder)
    cameras = {
        key: checked_camera(found.model, [found.width, found.height, *found.params], f"{model.folder}, camera {key}")
        for key, found in model.cameras.items()
    }
    images = [
        PosedImage(
            image.name,
            image_folder / image.name.replace("\\", "/"),
            cameras[image.camera_id],
            Pose(image.rotation.T, -image.rotation.T @ image.translation),
        )
        for image in model.images
    ]
    if missing := [image for image in images if not image.path.is_file()]:
        raise InputError(
            f"{image_folder}: lacks {len(missing)} of the model's {len(images)} images, such as {missing[0].name}. "
            "Give --images the folder that COLMAP was run on."
        )
    return images


def read_rgbd_images(folder: Path, camera: Camera) -> list[PosedImage]:
    """The images of rgb.txt that have a depth image in depth.txt and a pose in groundtruth.txt."""
    times, names = _read_list(folder / "rgb.txt")
    depth_times, depth_names = _read_list(folder / "depth.txt")
    truth = read_tum(folder / "groundtruth.txt")
    depths, poses = _nearest(depth_times, times), truth.at(times)
    usable = np.abs(depth_times[depths] - times) <= _DEPTH_DELAY
    usable &= np.abs(truth.times[_nearest(truth.times, times)] - times) <= _POSE_DELAY
    if not usable.any():
        raise InputError(
            f"{folder}: no image in rgb.txt has a depth image within {_DEPTH_DELAY} s and a pose within "
            f"{_POSE_DELAY} s. Put rgb.txt, depth.txt and groundtruth.txt on one clock, in seconds."
        )
    return [
        PosedImage(
            names[row],
            folder / names[row],
            camera,
            Pose(poses.rotations[row], poses.positions[row]),
            folder / depth_names[depths[row]],
        )
        for row in np.flatnonzero(usable)
    ]


def _read_list(path: Path) -> tuple[np.ndarray, list[str]]:
    rows = []
    for number, text in enumerate(read_text(path).split("\n"), 1):
        line = text.partition(" #")[0].strip(' \t\xa0",;')
        if found := _LISTED.fullmatch(line):
            rows.append((float(found[1].replace(",", ".")), found[2].replace("\\", "/")))
        elif rows and line and not line.startswith("#"):
            raise InputError(f"{path}, line {number}: is not `TIMESTAMP FILE`. Mend or delete the line.")
    if not rows:
        raise InputError(f"{path}: lists no images. Each line needs `TIMESTAMP FILE`.")
    rows.sort()
    return np.array([time for time, _ in rows]), [name for _, name in rows]


def _nearest(times: np.ndarray, to: np.ndarray) -> np.ndarray:
    return np.interp(to, times, np.arange(len(times))).round().astype(int)
