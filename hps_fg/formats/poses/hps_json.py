"""The HPS dataset's localisations: frame number to `{position, quaternion}` (world from camera, wxyz) or null."""

from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import PoseRows

_LAYOUT = 'Each frame number must map to {"position": [x, y, z], "quaternion": [w, x, y, z]} or to null.'


def hps_rows(document: Any, source: str, fps: float | None) -> PoseRows:
    if not isinstance(document, dict):
        raise InputError(f"{source}: is JSON, but not a set of HPS localisations. {_LAYOUT}")
    frames = [frame for frame, entry in document.items() if entry is not None]
    if not frames:
        raise InputError(f"{source}: holds no pose: every frame failed. Check the localiser's map and camera.")

    def place(row: int) -> str:
        return f"{source}, entry {frames[row][:40]!r}"

    values = np.empty((len(frames), 7))
    for row, frame in enumerate(frames):
        try:
            (x, y, z), (qw, qx, qy, qz) = document[frame]["position"], document[frame]["quaternion"]
            values[row] = x, y, z, qx, qy, qz, qw
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{place(row)}: is not a pose. {_LAYOUT}") from None
    times, notes = image_times(frames, fps, source, place)
    return PoseRows(source, place, times, values[:, :3], values[:, 3:], notes=notes)
