"""Camera calibrations in the TOML of Anipose, Pose2Sim, FreeMoCap and Caliscope."""

from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.studio import Rig
from hps_fg.core.trajectory import exp_rotation, log_rotation, nearest_rotation
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.text import read_toml

_KEYS = ("size", "matrix", "distortions", "rotation", "translation")


def read_anipose(path: Path) -> Rig:
    """Every table with a camera's keys is a camera. They keep the file's order, or go by Caliscope's numbers."""
    document = read_toml(path)
    if isinstance(nested := document.get("cameras"), dict):
        document = document | {f"cameras.{key}": table for key, table in nested.items()}
    tables = {key: table for key, table in document.items() if isinstance(table, dict) and table.keys() & _KEYS}
    tables = {key: table for key, table in tables.items() if not _set_aside(table)}
    if not tables:
        raise InputError(f"{path}: has no calibrated camera, which is a table with {', '.join(_KEYS)}. Check the file.")
    names, lenses, rotations, translations = [], [], [], []
    for key, table in sorted(tables.items(), key=lambda item: _port(item[1]) or 0):
        place = f"{path}, [{key}]"
        names.append(str(table.get("name", key if _port(table) is None else f"cam_{_port(table)}")))
        lenses.append(_lens(table, place))
        rotations.append(_rotation(table, place))
        translations.append(_numbers(table, "translation", (3,), place))
    return Rig(tuple(names), tuple(lenses), np.array(rotations), np.array(translations), str(path))


def write_anipose(path: Path, rig: Rig) -> None:
    """Write a rig of PINHOLE or OPENCV lenses."""
    lines = []
    for view, lens in enumerate(rig.lenses):
        fx, fy, cx, cy, *distortions = map(float, lens.params)
        lines += [
            f'[cam_{view}]\nname = "{rig.names[view]}"\nsize = {[lens.width, lens.height]}',
            f"matrix = {[[fx, 0.0, cx - 0.5], [0.0, fy, cy - 0.5], [0.0, 0.0, 1.0]]}",
            f"distortions = {distortions or [0.0] * 4}",
            f"rotation = {log_rotation(rig.rotations[view]).tolist()}",
            f"translation = {rig.translations[view].tolist()}\n",
        ]
    with atomic_file(path) as scratch:
        scratch.write_text("\n".join(lines), encoding="utf-8")


def _port(table: dict[str, Any]) -> int | None:
    """The number by which Caliscope knows a camera."""
    port = table.get("cam_id", table.get("port"))
    return port if isinstance(port, int) else None


def _set_aside(table: dict[str, Any]) -> bool:
    """Caliscope also lists the cameras that it ignores, and those that it has not placed."""
    return _port(table) is not None and (table.get("ignore") is True or table.get("rotation", "null") == "null")


def _rotation(table: dict[str, Any], place: str) -> np.ndarray:
    values = _numbers(table, "rotation", (3, 9), place)
    if len(values) == 3:
        return exp_rotation(values)
    matrix = values.reshape(3, 3)
    if not np.allclose(matrix @ matrix.T, np.eye(3), atol=1e-2) or np.linalg.det(matrix) < 0:
        raise InputError(f"{place}: the matrix in `rotation` is no rotation. Mend it there.")
    return nearest_rotation(matrix)


def _lens(table: dict[str, Any], place: str) -> Camera:
    width, height = _numbers(table, "size", (2,), place)
    fx, _, cx, _, fy, cy, *last_row = _numbers(table, "matrix", (9,), place)
    if min(width, height, fx, fy) <= 0 or not np.allclose(last_row, [0, 0, 1]):
        raise InputError(
            f"{place}: needs a positive `size`, and `matrix` as [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]. Mend it there."
        )
    fisheye = str(table.get("fisheye")).lower() == "true"
    distortions = _numbers(table, "distortions", (4,) if fisheye else (4, 5, 8), place)
    model = "OPENCV_FISHEYE" if fisheye else "OPENCV" if len(distortions) == 4 else "FULL_OPENCV"
    padding = [0.0] * 3 * (len(distortions) == 5)
    params = (fx, fy, cx + 0.5, cy + 0.5, *distortions, *padding)  # OpenCV puts the first pixel's centre at 0
    return Camera(model, round(width), round(height), tuple(map(float, params)))


def _numbers(table: dict[str, Any], key: str, counts: tuple[int, ...], place: str) -> np.ndarray:
    try:
        values = np.array(table[key], float).ravel()
        if len(values) in counts and np.isfinite(values).all():
            return values
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{place}: `{key}` must hold {' or '.join(map(str, counts))} finite numbers. Mend it there.")
