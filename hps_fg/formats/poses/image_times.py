"""When an image was taken, from its name."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.poses.rows import LEAST_TIMESTAMP, frame_seconds, stamp_seconds

_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")
_SPLIT_STAMP = re.compile(r"[0-9]{10}\.([0-9]{3}){1,3}")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


def image_times(
    names: Sequence[str], fps: float | None, source: str, place: Callable[[int], str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Seconds, and what was assumed. The number that varies most among the names is a frame number or a timestamp."""
    numbers = [_NUMBER.findall(_EXTENSION.sub("", name.replace("\\", "/").rpartition("/")[2])) for name in names]
    for row, found in enumerate(numbers):
        if not found:
            raise InputError(
                f"{place(row)}: the image name {names[row][:60]!r} holds no frame number or timestamp. "
                "Keep only the images of the head camera's video, named like frame_000123.jpg."
            )
    candidates = [[found[-n] for found in numbers] for n in range(1, min(map(len, numbers)) + 1)]
    best = max(range(len(candidates)), key=lambda column: len(set(candidates[column])))
    values = np.array(_whole_clock(candidates[best], candidates[best + 1 : best + 2]), float)
    if np.median(values) > LEAST_TIMESTAMP or (values != values.round()).any():
        return stamp_seconds(values, source)
    return frame_seconds(values, fps, source)


def _whole_clock(chosen: list[str], before: list[list[str]]) -> list[str]:
    """In walk.02.148 the dot is no decimal point, since 02 never changes. In SECONDS_NANOSECONDS the underscore is."""
    wholes, _, fractions = zip(*(number.partition(".") for number in chosen), strict=True)
    if len(set(wholes)) == 1 and all(fractions) and float(wholes[0]) < LEAST_TIMESTAMP:
        return list(fractions)
    if before and not any(fractions):
        joined = sorted(zip(before[0], chosen, strict=True))
        wraps = any(later[1] < earlier[1] for earlier, later in pairwise(joined))  # as a frame's number does not
        if wraps and all(_SPLIT_STAMP.fullmatch(".".join(pair)) for pair in joined):
            return [".".join(pair) for pair in zip(before[0], chosen, strict=True)]
    return chosen
