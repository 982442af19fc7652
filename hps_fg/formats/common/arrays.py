"""npz files, read without pickles and within a limit of size."""

import zipfile
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file

MAX_UNPACKED_BYTES = 4_000_000_000
ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError, SyntaxError, TokenError)


def read_arrays(path: Path, keys: Collection[str]) -> dict[str, np.ndarray]:
    """Those of the named arrays that an npz file holds. Others are never opened."""
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            members = {key: archive.getinfo(f"{key}.npy") for key in keys if f"{key}.npy" in archive.namelist()}
            if sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to over the limit of {MAX_UNPACKED_BYTES / 1e9:.0f} GB. Split it.")
            return {key: np.lib.format.read_array(archive.open(member)) for key, member in members.items()}
    except (*ZIP_DAMAGE, MemoryError) as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{path}: holds pickled objects, which could run code and are not opened. Save plain arrays instead."
            ) from error
        raise InputError(f"{path}: is damaged, cut off or not an npz file. Export or copy it again.") from error


def numbers(fields: Mapping[str, Any], key: str, source: Path | str, *shape: int | None) -> np.ndarray:
    """A field as finite floats. If a shape is given the field must have it; None stands for any length."""
    if key not in fields:
        raise InputError(f"{source}: has no '{key}'. Check that it is the right file.")
    try:
        values = np.asarray(fields[key], dtype=float)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{source}: '{key}' is not a regular array of numbers. Export the file again.") from error
    if shape and (
        values.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, values.shape, strict=True))
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{source}: '{key}' has the shape {values.shape}, but needs ({wanted}). Export it again.")
    if not (usable := np.abs(np.atleast_1d(values)) < 1e12).all():
        raise InputError(
            f"{source}: '{key}' holds a blank, NaN or infinity at index {np.argwhere(~usable)[0, 0]}. Mend it there."
        )
    return values


def word(fields: Mapping[str, Any], key: str, default: str = "") -> str:
    """A field that holds one string, which Python 2 wrote as bytes."""
    value = fields.get(key, default)
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else default
