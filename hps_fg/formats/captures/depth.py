"""Depth images in metres, however they are stored."""

from pathlib import Path

import numpy as np

from hps_fg.core.views import PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.images import read_raw_image
from hps_fg.formats.common.text import check_file
from hps_fg.runtime.extras import require

_MAX_BYTES = 200_000_000
_MAX_PACKED_BYTES = 8_000_000


def read_depth(image: PosedImage) -> np.ndarray:
    """Metres (H,W) along the camera's axis; 0 where they are unknown, or the sensor has the least confidence."""
    assert image.depth_path is not None
    path, aspect = image.depth_path, image.camera.width / image.camera.height
    stored = _stored(path, aspect)
    if stored.ndim != 2 or stored.dtype.kind not in "fiu" or stored.dtype.itemsize == 1 or not stored.size:
        raise InputError(
            f"{path}: is no depth image. Save depth as 16-bit PNG, with {1 / image.depth_unit:g} to the metre."
        )
    if abs(stored.shape[1] / stored.shape[0] / aspect - 1) > 0.05:
        raise InputError(
            f"{path}: is {stored.shape[1]} x {stored.shape[0]}, which is not the shape of {image.name}. "
            "Give depth that is registered to the colour images."
        )
    metric = stored.dtype.kind == "f" and path.suffix != ".npy"
    depth = np.nan_to_num(stored.astype(np.float32), posinf=0).clip(0) * np.float32(1 if metric else image.depth_unit)
    if image.confidence_path and (confidence := _stored(image.confidence_path, aspect)).shape == depth.shape:
        depth[confidence == 0] = 0
    return depth


def _stored(path: Path, aspect: float) -> np.ndarray:
    check_file(path, _MAX_PACKED_BYTES if path.suffix in (".depth", ".conf") else _MAX_BYTES)
    try:
        if path.suffix == ".npy":
            return np.squeeze(np.load(path, mmap_mode="r"))
        if path.suffix.lower() == ".exr":
            channels = require("OpenEXR", "record3d").File(str(path), separate_channels=True).channels()
            return channels[next(name for name in ("R", "Z", "Y", *channels) if name in channels)].pixels
        if path.suffix in (".depth", ".conf"):
            return _unpacked(path, np.dtype("<f4" if path.suffix == ".depth" else "u1"), aspect)
    except (ValueError, RuntimeError, EOFError, OSError, StopIteration) as error:
        raise InputError(f"{path}: is damaged or no depth image. Export it again.") from error
    return read_raw_image(path)


def _unpacked(path: Path, kind: np.dtype, aspect: float) -> np.ndarray:
    """Record3D packs bare numbers, in the shape of its pictures."""
    lzfse = require("lzfse", "record3d")
    try:
        numbers = np.frombuffer(lzfse.decompress(path.read_bytes()), kind)
    except lzfse.error as error:
        raise ValueError from error
    return numbers.reshape(round(np.sqrt(len(numbers) / aspect)), -1)
