"""PLY scans. Binary files, the large ones, are read directly: Open3D needs several times the memory for them, and
crashes on a damaged face."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans.checks import CHUNK, byte_colors, check_count, cut_off
from hps_fg.formats.scans.through_open3d import read_cloud, read_mesh

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES |= {"double": "f8", "float32": "f4", "float64": "f8"}
_TYPES |= {f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": ""}
_COLOR_NAMES = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))
_MAX_HEADER_LINES = 1000


@dataclass
class _Element:
    count: int = 0
    properties: dict[str, list[str]] = field(default_factory=dict)  # one type; for a list, its length's and its items'


def read_ply(path: Path) -> Scan:
    with path.open("rb") as file:
        binary, elements = _read_header(file, path)
        vertices, faces = elements.get("vertex", _Element()), elements.get("face", _Element())
        check_count(path, vertices.count)
        if not {"x", "y", "z"} <= set(vertices.properties):
            raise InputError(f"{path}: its vertices have no x, y and z. Export the scan again.")
        if path.stat().st_size - file.tell() < 3 * vertices.count + 4 * faces.count:
            raise cut_off(path)
        usual_order = ["vertex", "face"] if faces.count else ["vertex"]
        in_order = [name for name in elements if elements[name].count][: len(usual_order)] == usual_order
        if binary and in_order and all(len(types) == 1 for types in vertices.properties.values()):
            try:
                cloud = _read_vertices(file, vertices)
                return replace(cloud, triangles=_read_faces(file.read(), faces)) if faces.count else cloud
            except (ValueError, KeyError, ZeroDivisionError) as error:
                raise cut_off(path) from error
    return read_mesh(path) if faces.count else read_cloud(path)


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


def _read_header(file: BinaryIO, path: Path) -> tuple[bool, dict[str, _Element]]:
    """Whether the data are binary, and the elements in their order."""
    byte_order, element = "", ""
    elements: dict[str, _Element] = {}
    if file.readline(10).strip().lower() != b"ply":
        raise cut_off(path)
    try:
        for _ in range(_MAX_HEADER_LINES):
            match file.readline(10_000).decode("latin-1").split():
                case ["end_header"]:
                    return bool(byte_order), elements
                case ["format", name, _]:
                    byte_order = _BYTE_ORDERS[name]
                case ["element", element, count] if count.isdigit():
                    elements[element] = _Element(int(count))
                case ["property", *kinds, name] if len(kinds) == 1 or kinds[:-2] == ["list"]:
                    elements[element].properties[name] = [byte_order + _TYPES[kind] for kind in kinds[-2:]]
                case ["element" | "property", *_]:
                    break
    except (KeyError, ValueError):
        pass
    raise cut_off(path)


def _read_vertices(file: BinaryIO, vertices: _Element) -> Scan:
    layout = np.dtype([(name, types[0]) for name, types in vertices.properties.items()])
    channels = next((names for names in _COLOR_NAMES if set(names) <= set(vertices.properties)), ())
    points = np.empty((vertices.count, 3), np.result_type(np.float32, *[layout[axis] for axis in "xyz"]))
    colors = np.empty((vertices.count, 3), layout[channels[0]].newbyteorder("=")) if channels else None
    for start in range(0, vertices.count, CHUNK):
        count = min(CHUNK, vertices.count - start)
        rows = np.frombuffer(file.read(count * layout.itemsize), layout, count)
        for column, axis in enumerate("xyz"):
            points[start : start + count, column] = rows[axis]
            if colors is not None:
                colors[start : start + count, column] = rows[channels[column]]
    return Scan(points, colors=None if colors is None else byte_colors(colors))


def _read_faces(content: bytes, faces: _Element) -> np.ndarray:
    """Triangles, from runs of faces whose lists are equally long."""
    corners_name = "vertex_index" if "vertex_index" in faces.properties else "vertex_indices"
    triangles, offset, left, run = [np.empty((0, 3), np.int32)], 0, faces.count, 1
    while left:
        layout = _face_layout(content, offset, faces)
        most = min(left, 4 * run, (len(content) - offset) // layout.itemsize)
        rows = np.frombuffer(content, layout, max(most, 1), offset)
        lengths = rows[[f"{name} length" for name, types in faces.properties.items() if len(types) == 2]]
        run = int(np.argmax(lengths != lengths[0])) or len(rows)
        corners = rows[corners_name][:run].reshape(run, -1).astype(np.int32)
        triangles += [corners[:, [0, n, n + 1]] for n in range(1, corners.shape[1] - 1)]
        offset, left = offset + run * layout.itemsize, left - run
    return np.concatenate(triangles)


def _face_layout(content: bytes, offset: int, faces: _Element) -> np.dtype:
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    for name, types in faces.properties.items():
        shape: tuple[int, ...] = ()
        if len(types) == 2:
            shape = (int(np.frombuffer(content, types[0], 1, offset + np.dtype(fields).itemsize)[0]),)
            fields.append((f"{name} length", types[0], ()))
        fields.append((name, types[-1], shape))
    return np.dtype(fields)
