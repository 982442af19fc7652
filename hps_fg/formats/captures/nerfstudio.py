"""The transforms.json of Nerfstudio and Instant NGP, which Polycam's and Record3D's data are often converted to."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Pose, PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import checked_camera
from hps_fg.formats.cameras.images import SUFFIXES, read_image
from hps_fg.formats.captures.capture import MILLIMETRE, Capture, expecting, moved_on, opengl_pose
from hps_fg.formats.common.text import read_json
from hps_fg.formats.scans import TO_Z_UP

_LAYOUT = '"frames", each with a "file_path" and a "transform_matrix", and a lens as "fl_x" or "camera_angle_x"'
_DISTORTIONS = {"OPENCV": ("k1", "k2", "p1", "p2"), "OPENCV_FISHEYE": ("k1", "k2", "k3", "k4")}


def read_nerfstudio(path: Path, up: str | None) -> Capture:
    """With depth the poses are in metres, and are turned to Z up. Without, their frame is kept as COLMAP's is."""
    document = read_json(path)
    with expecting(path, _LAYOUT):
        frames = [document | frame for frame in document["frames"]]
        images = [_image(frame, path.parent, f"{path}, frame {row}") for row, frame in enumerate(frames)]
        with_depth = [image for image in images if image.depth_path]
        if not images:
            raise ValueError
    if not with_depth:
        return Capture(images, (f"{path.name} names no depth images, so the map has the frame and unit of its poses.",))
    if (axis := up or _up_axis([image.pose for image in with_depth])) not in TO_Z_UP:
        raise InputError(f"--scan-up is {up!r}, but it must be one of {', '.join(TO_Z_UP)}.")
    poses = [Pose(TO_Z_UP[axis] @ image.pose.rotation, TO_Z_UP[axis] @ image.pose.position) for image in with_depth]
    note = f"By how the camera was carried, {axis.upper()} is up in {path.name}. If it is not, give --scan-up."
    kept = [replace(with_depth[row], pose=poses[row]) for row in moved_on(poses)]
    return Capture(kept, () if up else (note,))


def _image(frame: dict[str, Any], folder: Path, place: str) -> PosedImage:
    name = frame["file_path"].replace("\\", "/")
    path = next(filter(Path.is_file, (folder / f"{name}{suffix}" for suffix in ("", *SUFFIXES))), folder / name)
    depth = frame.get("depth_file_path") or frame.get("depth_path")
    depths = (depth and folder / depth.replace("\\", "/"), float(frame.get("integer_depth_scale", MILLIMETRE)))
    pose = opengl_pose(frame["transform_matrix"], place, np.eye(3))
    return PosedImage(name, path, _camera(frame, path, place), pose, *depths)


def _camera(frame: dict[str, Any], image: Path, place: str) -> Camera:
    width, height = map(float, (frame["w"], frame["h"]) if "w" in frame else read_image(image).shape[::-1])
    model = frame.get("camera_model", "OPENCV_FISHEYE" if frame.get("is_fisheye") else "OPENCV")
    if model == "EQUIRECTANGULAR":
        return checked_camera(model, [width, height, width, height], place)
    fx = frame["fl_x"] if "fl_x" in frame else width / 2 / np.tan(frame["camera_angle_x"] / 2)
    lens = [width, height, fx, frame.get("fl_y", fx), frame.get("cx", width / 2), frame.get("cy", height / 2)]
    model = "OPENCV" if model in ("PINHOLE", "SIMPLE_PINHOLE", "SIMPLE_RADIAL", "RADIAL") else model
    if model not in _DISTORTIONS:
        raise InputError(f"{place}: the camera model {str(model)[:40]} cannot be read. Undistort the images first.")
    lens += [frame.get(name, 0) for name in _DISTORTIONS[model]]
    if model == "OPENCV" and frame.get("k3"):
        model, lens = "FULL_OPENCV", [*lens, frame["k3"], 0, 0, 0]
    return checked_camera(model, [float(value) for value in lens], place)


def _up_axis(poses: list[Pose]) -> str:
    """Z or Y: people walk along the floor, and keep one side of the picture level, however they hold the phone."""
    spreads = np.var([pose.position for pose in poses], axis=0)
    tilts = np.mean([pose.rotation[:, :2] ** 2 for pose in poses], axis=0).min(axis=1)
    costs = spreads / max(spreads.sum(), 1e-12) + tilts
    return "y" if costs[1] < costs[2] else "z"
