"""COLMAP models, text or binary: their cameras and posed images. Keypoints and 3D points are skipped."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.camera import MODELS
from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file, read_text
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import PoseRows

_KEYPOINT_BYTES = 24
_PLACES = [f"{folder}/images.{kind}" for folder in (".", "sparse/0", "sparse", "0") for kind in ("bin", "txt")]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class ColmapCamera:
    model: str
    width: int
    height: int
    params: tuple[float, ...]


@dataclass(frozen=True)
class ColmapImage:
    """An image and its pose, camera from world."""

    image_id: int
    name: str
    camera_id: int
    quaternion: np.ndarray  # (4,) xyzw
    translation: np.ndarray  # (3,)

    @property
    def rotation(self) -> np.ndarray:
        return Rotation.from_quat(self.quaternion).as_matrix()


@dataclass(frozen=True)
class ColmapModel:
    folder: Path  # where the files were found
    cameras: dict[int, ColmapCamera]
    images: tuple[ColmapImage, ...]  # by name


def read_colmap(path: Path) -> ColmapModel:
    """Read the model in a folder, in its `sparse/0`, `sparse` or `0`, or beside its `images` file."""
    images_file = _find_images(path)
    images = _read_images(images_file)
    cameras_file = images_file.with_stem("cameras")
    binary = cameras_file.suffix == ".bin"
    cameras = dict(_binary_items(cameras_file, _binary_camera) if binary else _text_cameras(cameras_file))
    for image in images:
        if image.camera_id not in cameras:
            raise InputError(f"{cameras_file}: lacks camera {image.camera_id} of {image.name}. Export the model again.")
    return ColmapModel(images_file.parent, cameras, images)


def has_model(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _PLACES)


def is_colmap_model(path: Path) -> bool:
    """Whether the path is meant as a model: any folder, or the `images` file of one."""
    if path.is_dir() or path.name.lower() == "images.bin":
        return True
    return path.name.lower() == "images.txt" and (
        path.with_name("cameras.txt").is_file() or "IMAGE_ID" in read_text(path)[:1000]
    )


def colmap_rows(path: Path, fps: float | None) -> PoseRows:
    """The images of a model as fixes, timed by their names."""
    images_file = _find_images(path)
    images = _read_images(images_file)

    def place(row: int) -> str:
        return f"{images_file}, image {images[row].image_id}"

    times, notes = image_times([image.name for image in images], fps, str(path), place)
    translations, quaternions = [image.translation for image in images], [image.quaternion for image in images]
    return PoseRows(str(path), place, times, np.array(translations), np.array(quaternions), True, notes)


def _find_images(path: Path) -> Path:
    if path.is_file():
        return path
    for name in _PLACES:
        if (path / name).is_file():
            return path / name
    problem = "holds no COLMAP model" if path.is_dir() else "there is no such folder"
    raise InputError(f"{path}: {problem}. Name the folder that has images.bin or images.txt.")


def _read_images(path: Path) -> tuple[ColmapImage, ...]:
    images = _binary_items(path, _binary_image) if path.suffix.lower() == ".bin" else list(_text_images(path))
    if not images:
        raise InputError(f"{path}: holds no posed image. Check that the reconstruction succeeded.")
    for image in images:
        if not (np.isfinite(image.translation).all() and abs(np.abs(image.quaternion).max() - 0.75) < 0.27):
            raise InputError(f"{path}: the pose of {image.name} is NaN or no rotation. Export the model again.")
    return tuple(sorted(images, key=lambda image: image.name))


def _image(image_id: int, pose: Any, camera_id: int, name: str) -> ColmapImage:
    qw, qx, qy, qz, *translation = map(float, pose)
    return ColmapImage(image_id, name, camera_id, np.array([qx, qy, qz, qw]), np.array(translation))


def _data_lines(path: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.strip()


def _text_cameras(path: Path) -> Iterator[tuple[int, ColmapCamera]]:
    for number, line in _data_lines(path):
        try:
            camera_id, model, width, height, *params = line.split()
            if len(params) != len(MODELS.get(model, params)):
                raise ValueError
            yield int(camera_id), ColmapCamera(model, int(width), int(height), tuple(map(float, params)))
        except ValueError:
            raise InputError(
                f"{path}, line {number}: is not `ID MODEL WIDTH HEIGHT` and that model's parameters. Mend the line."
            ) from None


def _text_images(path: Path) -> Iterator[ColmapImage]:
    """Lines of keypoints are told by their content, since editors drop the empty ones."""
    keypoints_may_follow = False
    for number, line in _data_lines(path):
        cells = line.split(maxsplit=9)
        if keypoints_may_follow and len(line.split()) % 3 == 0 and cells[-1].split()[-1].lstrip("-").isdigit():
            keypoints_may_follow = False
            continue
        try:
            yield _image(int(cells[0]), cells[1:8], int(cells[8]), cells[9])
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number}: is not `ID QW QX QY QZ TX TY TZ CAMERA_ID NAME` or its keypoints. "
                "The file is damaged or cut off: export the model again."
            ) from None
        keypoints_may_follow = True


def _binary_items(path: Path, read_item: Callable[[BinaryIO], _Item]) -> list[_Item]:
    size = check_file(path)
    with path.open("rb") as file:
        try:
            items = [read_item(file) for _ in range(*_unpack(file, "<Q"))]
            if file.tell() == size:
                return items
        except (struct.error, OverflowError, OSError, ValueError):
            pass
    raise InputError(f"{path}: is damaged or cut off. Export or copy the model again.")


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _binary_camera(file: BinaryIO) -> tuple[int, ColmapCamera]:
    camera_id, model_id, width, height = _unpack(file, "<IIQQ")
    if model_id >= len(MODELS):
        raise InputError(f"{file.name}: camera model {model_id} is unknown here. Export the model as text.")
    model = list(MODELS)[model_id]
    return camera_id, ColmapCamera(model, width, height, _unpack(file, f"<{len(MODELS[model])}d"))


def _binary_image(file: BinaryIO) -> ColmapImage:
    image_id, *pose, camera_id = _unpack(file, "<I7dI")
    start = file.tell()
    name = file.read(4096).partition(b"\0")[0]
    file.seek(start + len(name) + 1)
    file.seek(_unpack(file, "<Q")[0] * _KEYPOINT_BYTES, 1)
    return _image(image_id, pose, camera_id, name.decode(errors="replace"))
