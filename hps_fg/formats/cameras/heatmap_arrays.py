"""One camera's heatmaps: an .npy of shape (frames, joints, rows, columns), or an .npz with `heatmaps` and `boxes`."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file

SUFFIXES = (".npy", ".npz")
MAX_NPZ_BYTES = 4_000_000_000  # unpacked; an .npy is mapped from disk and has no limit


def read_heatmap_array(path: Path, image_size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Heatmaps (T,K,H,W) and their boxes (T,4): left, top, right, bottom. Without boxes they fill the image."""
    maps, boxes = _load(path)
    if maps.ndim != 4 or maps.dtype.kind != "f" or not len(maps) or min(maps.shape[2:]) < 8:
        raise InputError(
            f"{path}: holds {maps.dtype} of shape {maps.shape}, but heatmaps are floats of shape "
            "(frames, joints, rows, columns). Save them so."
        )
    boxes = np.array([0, 0, *image_size]) if boxes is None else boxes
    if boxes.dtype.kind not in "fiu" or boxes.shape not in ((4,), (len(maps), 4)):
        raise InputError(f"{path}: `boxes` has shape {boxes.shape}, but must hold 4 numbers for each frame. Mend it.")
    if not (np.isfinite(boxes).all() and (boxes[..., 2:] > boxes[..., :2]).all()):
        raise InputError(f"{path}: `boxes` must be left, top, right and bottom in pixels, and none empty. Mend it.")
    for number, frame in enumerate(maps):
        if not np.isfinite(frame).all():
            raise InputError(f"{path}, frame {number}: a heatmap has NaN or infinity. Write zeros where no one is.")
    return maps, np.broadcast_to(boxes.astype(float), (len(maps), 4))


def _load(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    check_file(path)
    try:
        content = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(content, np.ndarray):
            return content, None
        with content:
            if sum(member.file_size for member in content.zip.infolist()) > MAX_NPZ_BYTES:
                raise InputError(f"{path}: unpacks to over {MAX_NPZ_BYTES / 1e9:g} GB. Use float16, or split the take.")
            if "heatmaps" not in content:
                raise InputError(f"{path}: has no array named `heatmaps`. Save it with that name.")
            return np.asarray(content["heatmaps"]), np.asarray(content["boxes"]) if "boxes" in content else None
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is damaged, or is no NumPy file of plain numbers. Save it again.") from None
