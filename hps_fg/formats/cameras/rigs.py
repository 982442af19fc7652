"""Calibrated fixed cameras, from whichever format the path holds."""

from pathlib import Path

import numpy as np

from hps_fg.core.camera import MODELS, Camera
from hps_fg.core.studio import Rig
from hps_fg.errors import InputError
from hps_fg.formats.cameras.anipose import read_anipose
from hps_fg.formats.cameras.total_capture import read_total_capture_cameras
from hps_fg.formats.common.text import check_file
from hps_fg.formats.poses.colmap import is_colmap_model, read_colmap


def read_rig(path: Path) -> Rig:
    """A TOML like Anipose's, Total Capture's calibration.cal, or a COLMAP model with one image for each camera."""
    if path.name.lower() in ("cameras.txt", "cameras.bin"):
        path = path.parent
    if is_colmap_model(path):
        return _colmap_rig(path)
    check_file(path)
    readers = {".toml": read_anipose, ".cal": read_total_capture_cameras}
    if path.suffix.lower() not in readers:
        raise InputError(f"{path}: is no known calibration. Give a .toml, a .cal or the folder of a COLMAP model.")
    return readers[path.suffix.lower()](path)


def _colmap_rig(path: Path) -> Rig:
    model = read_colmap(path)
    lenses = [model.cameras[image.camera_id] for image in model.images]
    for lens in lenses:
        if lens.model not in MODELS:
            raise InputError(f"{path}: the camera model {lens.model} is unknown. Use one of {', '.join(MODELS)}.")
    names = [Path(image.name).parts[0] if "/" in image.name else Path(image.name).stem for image in model.images]
    if len(set(names)) < len(names):
        names = [Path(image.name).stem for image in model.images]
    return Rig(
        tuple(names),
        tuple(Camera(lens.model, lens.width, lens.height, lens.params) for lens in lenses),
        np.array([image.rotation for image in model.images]),
        np.array([image.translation for image in model.images]),
        str(path),
    )
