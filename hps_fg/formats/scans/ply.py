"""PLY scans. Open3D needs several times the memory for them, crashes on a damaged face, and gives up on a text file
with an infinite value or a folded polygon."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans.checks import CHUNK, byte_colors, check_count, cut_off

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES |= {"double": "f8", "float32": "f4", "float64": "f8"}
_TYPES |= {f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": ""}
_COLOR_NAMES = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))
_MAX_HEADER_BYTES = 1_000_000
_LONGEST_LIST = 100_000_000
_START = re.compile(rb"ply[ \t]*(\r*\n|\r)", re.IGNORECASE)
_WINDOWS_NAN = re.compile(rb"-?(1\.#[A-Z]+[0-9]*|nan\(\w*\))")


@dataclass
class _Element:
    count: int = 0
    properties: dict[str, list[str]] = field(default_factory=dict)  # one type; for a list, its length's and its items'

    @property
    def has_lists(self) -> bool:
        return any(len(types) == 2 for types in self.properties.values())

    def as_doubles(self) -> "_Element":
        return _Element(self.count, {name: ["f8"] * len(types) for name, types in self.properties.items()})


def read_ply(path: Path) -> Scan:
    with path.open("rb") as file:
        binary, elements = _read_header(file, path)
        vertices = elements.get("vertex", _Element())
        check_count(path, vertices.count)
        if not all(len(vertices.properties.get(axis, ())) == 1 for axis in "xyz"):
            raise InputError(f"{path}: its vertices have no x, y and z. Export the scan again.")
        if path.stat().st_size - file.tell() < 3 * vertices.count + elements.get("face", _Element()).count:
            raise cut_off(path)
        try:
            if binary:
                return _read_elements(file, elements, vertices)
            _check_row_width(file, next(iter(elements.values())), path)
            return _read_elements(
                _as_doubles(file), {name: each.as_doubles() for name, each in elements.items()}, vertices
            )
        except (ValueError, KeyError, OverflowError) as error:
            raise cut_off(path) from error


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
    """Whether the data are binary, and the elements in their order. Leaves the file at its data."""
    head, byte_order, element = file.read(_MAX_HEADER_BYTES), "", ""
    start = _START.match(head)
    # Binary data may begin with the byte of a line feed, so after lines that end in a return alone none is skipped.
    end = start and re.search(
        rb"[\r\n][ \t]{0,99}end_header[ \t]*" + (rb"\r" if start[1] == b"\r" else rb"\r*\n"), head
    )
    if not end:
        raise cut_off(path)
    file.seek(end.end())
    elements: dict[str, _Element] = {}
    try:
        for line in head[: end.start()].lower().splitlines():
            match line.decode("latin-1").split():
                case ["format", name, _]:
                    byte_order = _BYTE_ORDERS[name]
                case ["element", element, count] if count.isdigit() and element not in elements:
                    elements[element] = _Element(int(count))
                case ["property", *kinds, name] if len(kinds) == 1 or kinds[:-2] == ["list"]:
                    properties = elements[element].properties
                    name = f"{name} {len(properties)}" if name in properties else name  # a repeat still takes its room
                    properties[name] = [byte_order + _TYPES[kind] for kind in kinds[-2:]]
                case ["element" | "property", *_]:
                    raise ValueError(line)
    except (KeyError, ValueError) as error:
        raise cut_off(path) from error
    return bool(byte_order), elements


def _check_row_width(file: BinaryIO, first: _Element, path: Path) -> None:
    """Text is read as one run of numbers, which a column that the header does not name would shift."""
    start, lines = file.tell(), file.read(10_000).strip().splitlines()
    file.seek(start)
    widths, named = {len(line.split()) for line in lines[: min(first.count, len(lines) - 1)]}, len(first.properties)
    if not first.has_lists and named and len(widths) == 1 and (width := widths.pop()) > named and width % named:
        raise InputError(f"{path}: its rows have {width} values, but its header names {named}. Export the scan again.")


def _as_doubles(file: BinaryIO) -> BinaryIO:
    """The numbers of a text file, up to the first word that is none, as binary data."""
    doubles, rest = io.BytesIO(), b""
    while text := rest + (block := file.read(1 << 22)):
        words = (_WINDOWS_NAN.sub(b"nan", text) if b"#" in text or b"(" in text else text).replace(b",", b".").split()
        rest = text.rsplit(None, 1)[-1] if block and not text[-1:].isspace() and len(words) > 1 else b""
        numbers: list[float] = []
        try:
            numbers.extend(map(float, words[:-1] if rest else words))
        except ValueError:
            rest = b""
            file.seek(0, io.SEEK_END)
        doubles.write(np.array(numbers).tobytes())
    doubles.seek(0)
    return doubles


def _read_elements(file: BinaryIO, elements: dict[str, _Element], declared: _Element) -> Scan:
    """`declared` has the vertices' types as the header gives them."""
    cloud, triangles = None, None
    wanted = [name for name in elements if name in ("vertex", "face") and elements[name].count]
    for name, element in elements.items():
        if name == "vertex":
            cloud = _vertices(_rows(file, element), element, declared)
        elif name == "face" and element.count:
            triangles = _triangles(_rows(file, element), element)
        else:
            for _ in _rows(file, element):
                pass
        if name == wanted[-1]:
            break
    assert cloud is not None
    return Scan(cloud.points, triangles, cloud.colors)


def _rows(file: BinaryIO, element: _Element) -> Iterator[np.ndarray]:
    """An element's rows, in runs whose lists are equally long."""
    left, run = element.count if element.properties else 0, 1 if element.has_lists else CHUNK
    while left:
        start, layout = file.tell(), _next_layout(file, element)
        content = file.read(layout.itemsize * min(left, 4 * run, CHUNK, 1 + (1 << 26) // layout.itemsize))
        rows = np.frombuffer(content, layout, max(len(content) // layout.itemsize, 1))
        if element.has_lists:
            lengths = rows[[f"{name} length" for name, types in element.properties.items() if len(types) == 2]]
            run = int(np.argmax(lengths != lengths[0])) or len(rows)
            rows = rows[:run]
        file.seek(start + rows.nbytes)
        left -= len(rows)
        yield rows


def _next_layout(file: BinaryIO, element: _Element) -> np.dtype:
    start, size = file.tell(), 0
    fields: list[tuple[str, str, tuple[int, ...]]] = []
    for name, types in element.properties.items():
        shape: tuple[int, ...] = ()
        if len(types) == 2:
            file.seek(start + size)
            length = np.frombuffer(file.read(8), types[0], 1)
            if not 0 <= length[0] <= _LONGEST_LIST or length[0] % 1:
                raise ValueError("no length")
            shape, size = (int(length[0]),), size + length.itemsize
            fields.append((f"{name} length", types[0], ()))
        fields.append((name, types[-1], shape))
        size += int(types[-1][-1]) * (shape[0] if shape else 1)
    file.seek(start)
    return np.dtype(fields)


def _vertices(runs: Iterator[np.ndarray], element: _Element, declared: _Element) -> Scan:
    plain = {name for name, types in element.properties.items() if len(types) == 1}
    channels = next((names for names in _COLOR_NAMES if set(names) <= plain), ())
    points = np.empty((element.count, 3), np.result_type(np.float32, *[element.properties[axis][0] for axis in "xyz"]))
    colors = np.empty((element.count, 3), declared.properties[channels[0]][0].lstrip("<>")) if channels else None
    start = 0
    for rows in runs:
        for column, axis in enumerate("xyz"):
            points[start : start + len(rows), column] = rows[axis]
            if colors is not None:
                colors[start : start + len(rows), column] = rows[channels[column]]
        start += len(rows)
    return Scan(points, colors=None if colors is None else byte_colors(colors))


def _triangles(runs: Iterator[np.ndarray], faces: _Element) -> np.ndarray:
    name = "vertex_index" if "vertex_index" in faces.properties else "vertex_indices"
    if len(faces.properties[name]) != 2:
        raise ValueError("no list")
    triangles = [np.empty((0, 3), np.int32)]
    for rows in runs:
        corners = rows[name].astype(np.int32)
        fan = [(0, n, n + 1) for n in range(1, corners.shape[1] - 1)]
        triangles.append(corners[:, np.array(fan, int).reshape(-1, 3)].reshape(-1, 3))
    return np.concatenate(triangles)
