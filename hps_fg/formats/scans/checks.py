"""Limits, messages and conversions that the scan readers share."""

from pathlib import Path

import numpy as np

from hps_fg.errors import InputError

MAX_POINTS = 300_000_000
CHUNK = 1_000_000  # points handled at once, so that no step copies a whole large scan


def check_count(path: Path, count: int) -> None:
    if count <= 0:
        raise InputError(f"{path}: holds no points. Export the scan again.")
    if count > MAX_POINTS:
        raise InputError(
            f"{path}: has {count:,} points, over the limit of {MAX_POINTS:,}. Crop it, or thin it to 1 cm spacing."
        )


def cut_off(path: Path) -> InputError:
    return InputError(f"{path}: is damaged or cut off, or is not what its extension says. Export or copy it again.")


def byte_colors(colors: np.ndarray) -> np.ndarray:
    """Colours as bytes, from bytes, 16-bit values or fractions."""
    if colors.dtype == np.uint8:
        return colors
    colors = np.nan_to_num(colors)
    largest = colors.max(initial=0)
    scale = 255.0 if largest <= 1 and colors.dtype.kind == "f" else 1.0 if largest <= 255 else 1 / 257
    return (colors * np.float32(scale) + 0.5).clip(0, 255).astype(np.uint8)
