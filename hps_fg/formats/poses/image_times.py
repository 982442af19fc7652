"""When an image was taken, from its name."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.poses.rows import frame_seconds, stamp_seconds

_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_LEAST_TIMESTAMP = 1e8  # no video has so many frames


def image_times(
    names: Sequence[str], fps: float | None, source: str, place: Callable[[int], str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Seconds, and what was assumed. The number that varies most among the names is a frame number or a timestamp."""
    numbers = [_NUMBER.findall(_EXTENSION.sub("", re.split(r"[/\\]", name)[-1])) for name in names]
    for row, found in enumerate(numbers):
        if not found:
            raise InputError(
                f"{place(row)}: the image name {names[row][:60]!r} holds no frame number or timestamp. "
                "Keep only the images of the head camera's video, named like frame_000123.jpg."
            )
    candidates = [[found[-n] for found in numbers] for n in range(1, min(map(len, numbers)) + 1)]
    chosen = max(candidates, key=lambda column: len(set(column)))
    values = np.array(chosen, float)
    if np.median(values) > _LEAST_TIMESTAMP or (values != values.round()).any():
        return stamp_seconds(values, source)
    return frame_seconds(values, fps, source)
