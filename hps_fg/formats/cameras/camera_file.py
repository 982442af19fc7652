"""A camera as one line in COLMAP's notation, `MODEL WIDTH HEIGHT PARAMETERS`, given directly or in a file."""

import os
import re
from pathlib import Path

import numpy as np

from hps_fg.core.camera import MODELS, Camera
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.text import read_text

FORMAT_VERSION = 1
_MAX_BYTES = 10_000_000
_MAX_SIDE = 100_000
_EXAMPLE = '"PINHOLE 640 480 525 525 320 240"'
_LINE = re.compile(rf"(?:\d+\W+)?({'|'.join(MODELS)})[\s,;|\"]+([-+\d].*)", re.IGNORECASE)


def read_camera(given: Camera | Path | str) -> Camera:
    """Read the line itself, or a file that holds one such line, such as COLMAP's cameras.txt."""
    if isinstance(given, Camera):
        return given
    if not os.path.exists(given):
        if found := _LINE.fullmatch(str(given).strip(" \"'")):
            return _parse(found, "--camera")
        raise InputError(
            f"--camera {str(given)[:200]}: is neither a file nor a camera such as {_EXAMPLE}. "
            f"The models are {', '.join(MODELS)}."
        )
    text = read_text(Path(given), _MAX_BYTES)
    version = re.search(r"format_version\W+([0-9]{1,9})", text[:200])
    if version and int(version[1]) > FORMAT_VERSION:
        raise InputError(f"{given}: has format version {version[1]}, newer than this hps-fg reads. Update hps-fg.")
    lines = [_LINE.fullmatch(line.partition("#")[0].strip(' \t\xa0",;')) for line in text.split("\n")]
    cameras = {_parse(found, f"{given}, line {number}") for number, found in enumerate(lines, 1) if found}
    if len(cameras) != 1:
        raise InputError(f"{given}: holds {len(cameras)} cameras. It needs exactly one line such as {_EXAMPLE}.")
    return cameras.pop()


def write_camera(path: Path, camera: Camera) -> None:
    names = " ".join(MODELS[camera.model])
    with atomic_file(path) as scratch:
        scratch.write_text(
            f"# hps-fg camera, format_version {FORMAT_VERSION}\n# model width height {names}\n{camera}\n"
        )


def checked_camera(model: str, numbers: list[float], place: str) -> Camera:
    """A camera from its model and its width, height and parameters, if they are plausible."""
    if model not in MODELS:
        raise InputError(f"{place}: the camera model {model} is unknown. The models are {', '.join(MODELS)}.")
    names = ("width", "height", *MODELS[model])
    if len(numbers) != len(names) or not np.isfinite(numbers).all():
        raise InputError(f"{place}: {model} needs the {len(names)} numbers {' '.join(names)}, with decimal points.")
    values = dict(zip(names, numbers, strict=True))
    width, height = numbers[:2]
    if not all(side == int(side) and 32 <= side <= _MAX_SIDE for side in (width, height)):
        raise InputError(f"{place}: the size {width:g} x {height:g} is no picture's. Give {' '.join(names)}.")
    focal = [values[name] for name in ("f", "fx", "fy") if name in values]
    centred = 0 < values.get("cx", 1) < width and 0 < values.get("cy", 1) < height
    if min(focal, default=width) < 0.05 * width or not centred:
        raise InputError(
            f"{place}: the focal length or the centre does not fit a picture of {width:g} x {height:g}. "
            f"Give {' '.join(names)}, with lengths in pixels."
        )
    return Camera(model, int(width), int(height), tuple(numbers[2:]))


def _parse(found: re.Match, place: str) -> Camera:
    text = found[2].replace("\u2212", "-")
    if "." not in text and re.search(r"\d[\s;]+\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)  # decimal commas
    try:
        numbers = [float(cell) for cell in re.findall(r'[^\s,;|"]+', text)]
    except ValueError:
        numbers = []
    return checked_camera(found[1].upper(), numbers, place)
