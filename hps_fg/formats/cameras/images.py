"""Single images, and folders of them."""

from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.runtime.extras import require

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")


def read_image(path: Path, color: bool = False) -> np.ndarray:
    """Grey (H,W) or RGB (H,W,3) bytes, as stored: like COLMAP, we ignore EXIF rotation."""
    cv2 = require("cv2", "video")
    image = _decode(path, (cv2.IMREAD_COLOR if color else cv2.IMREAD_GRAYSCALE) | cv2.IMREAD_IGNORE_ORIENTATION)
    return cv2.cvtColor(image, cv2.COLOR_BGR2RGB) if color else image


def read_raw_image(path: Path) -> np.ndarray:
    """The image with the file's own channels and number type, for depths and masks."""
    return _decode(path, require("cv2", "video").IMREAD_UNCHANGED)


def _decode(path: Path, flags: int) -> np.ndarray:
    cv2 = require("cv2", "video")
    try:
        image = cv2.imdecode(np.fromfile(path, np.uint8), flags)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path}: is damaged or not an image. Save it again as JPEG or PNG.")
    return image


def list_images(folder: Path) -> list[Path]:
    """The images in a folder, by name. Hidden files, such as the ._ files of macOS, are left out."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Check the path.")
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    images = [entry for entry in entries if entry.suffix.lower() in SUFFIXES]
    if not images:
        inner = ", ".join([entry.name for entry in entries if entry.is_dir()][:5])
        cure = f"Did you mean a folder inside it ({inner})?" if inner else "Give a folder of JPEG or PNG files."
        raise InputError(f"{folder}: holds no images. {cure}")
    return images
