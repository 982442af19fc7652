"""PLY scans. Binary point clouds, the large ones, are read directly: Open3D needs four times the memory for them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.open3d_scans import read_cloud, read_mesh
from hps_fg.formats.scan_checks import CHUNK, byte_colors, check_count, cut_off
from hps_fg.records import Scan

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": ""}
_COLOR_NAMES = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))
_MAX_HEADER_LINES = 1000


@dataclass
class _Header:
    byte_order: str = ""  # empty for text
    counts: dict[str, int] = field(default_factory=dict)
    vertex_types: dict[str, np.dtype | None] = field(default_factory=dict)  # None for a list


def read_ply(path: Path) -> Scan:
    with path.open("rb") as file:
        header = _read_header(file, path)
        count, faces = header.counts.get("vertex", 0), header.counts.get("face", 0)
        check_count(path, count)
        if not {"x", "y", "z"} <= set(header.vertex_types):
            raise InputError(f"{path}: its vertices have no x, y and z. Export the scan again.")
        if path.stat().st_size - file.tell() < 3 * count + 4 * faces:
            raise cut_off(path)
        plain = next(iter(header.counts)) == "vertex" and all(kind is not None for kind in header.vertex_types.values())
        if header.byte_order and plain and not faces:
            return _read_binary_cloud(file, path, header)
    return read_mesh(path) if faces else read_cloud(path)


def write_ply(path: Path, scan: Scan) -> None:
    kind = "float" if scan.points.dtype == np.float32 else "double"
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(scan.points)}"]
    lines += [f"property {kind} {axis}" for axis in "xyz"]
    parts = [np.ascontiguousarray(scan.points, "<" + _TYPES[kind]).view(np.uint8)]
    if scan.colors is not None:
        lines += [f"property uchar {name}" for name in _COLOR_NAMES[0]]
        parts.append(scan.colors.astype(np.uint8))
    faces = b""
    if scan.triangles is not None:
        lines += [f"element face {len(scan.triangles)}", "property list uchar int vertex_indices"]
        corners = np.ascontiguousarray(scan.triangles, "<i4").view(np.uint8)
        faces = np.insert(corners, 0, 3, axis=1).tobytes()
    path.write_bytes("\n".join([*lines, "end_header\n"]).encode() + np.hstack(parts).tobytes() + faces)


def _read_header(file: BinaryIO, path: Path) -> _Header:
    header, element = _Header(), ""
    if file.readline(10).strip().lower() != b"ply":
        raise cut_off(path)
    try:
        for _ in range(_MAX_HEADER_LINES):
            match file.readline(10_000).decode("latin-1").split():
                case ["end_header"]:
                    return header
                case ["format", name, _]:
                    header.byte_order = _BYTE_ORDERS[name]
                case ["element", element, count]:
                    header.counts[element] = int(count)
                case ["property", kind, *_, name] if element == "vertex":
                    header.vertex_types[name] = None if kind == "list" else np.dtype(_TYPES.get(kind, kind))
    except (KeyError, TypeError, ValueError, SyntaxError):
        pass
    raise cut_off(path)


def _read_binary_cloud(file: BinaryIO, path: Path, header: _Header) -> Scan:
    layout = np.dtype(list(header.vertex_types.items())).newbyteorder(header.byte_order)  # type: ignore[call-overload]
    count = header.counts["vertex"]
    if any(layout[name].kind not in "iuf" for name in header.vertex_types):
        raise cut_off(path)
    if path.stat().st_size - file.tell() < count * layout.itemsize:
        raise cut_off(path)
    channels = next((names for names in _COLOR_NAMES if set(names) <= set(header.vertex_types)), ())
    points = np.empty((count, 3), np.result_type(np.float32, *[layout[axis] for axis in "xyz"]))
    colors = np.empty((count, 3), layout[channels[0]].newbyteorder("=")) if channels else None
    for start in range(0, count, CHUNK):
        rows = np.fromfile(file, layout, min(CHUNK, count - start))
        for column, axis in enumerate("xyz"):
            points[start : start + CHUNK, column] = rows[axis]
            if colors is not None:
                colors[start : start + CHUNK, column] = rows[channels[column]]
    return Scan(points, colors=None if colors is None else byte_colors(colors))
