"""OBJ meshes and XYZ point lists. Open3D reads OBJ in single precision, which rounds survey coordinates."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, read_table
from hps_fg.formats.common.text import read_text
from hps_fg.formats.scans.checks import byte_colors

_NAMES = re.compile(r"\s*(mtllib|usemtl|o|g)\s")
_TEXTURE_AND_NORMAL = re.compile(r"/\S*")


def read_obj(path: Path) -> Scan:
    vertices: list[str] = []
    line_numbers: list[int] = []
    triangles: list[int] = []
    for number, line in _statements(read_text(path)):
        keyword, *rest = line.partition("#")[0].split(None, 1) or [""]
        if keyword == "v":
            vertices.append("".join(rest) or "?")
            line_numbers.append(number)
        elif keyword == "f":
            try:
                triangles += _fan("".join(rest), len(vertices))
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: is not a face of three or more of the vertices above it. "
                    "The file is damaged or cut off: export or copy it again."
                ) from None
    if not vertices:
        raise InputError(f"{path}: holds no vertices. Check that it is an OBJ file.")
    cloud = _table_cloud(Table(str(path), (), vertices, line_numbers, None))
    return Scan(cloud.points, np.reshape(triangles, (-1, 3)) if triangles else None, cloud.colors)


def read_xyz(path: Path) -> Scan:
    return _table_cloud(read_table(path))


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A backslash at the end of one continues it, unless it is in a comment or ends a folder's name."""
    start: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        if "\\" in line and line.rstrip().endswith("\\") and "#" not in line and not _NAMES.match(line):
            start.append(line.rstrip()[:-1])
        else:
            yield number - len(start), " ".join([*start, line]) if start else line
            start.clear()


def _fan(face: str, vertex_count: int) -> list[int]:
    """A polygon's triangles. OBJ counts vertices from 1, or back from the latest with negative numbers."""
    corners = [n - 1 if n > 0 else vertex_count + n for n in map(int, _TEXTURE_AND_NORMAL.sub("", face).split())]
    if len(corners) < 3 or min(corners) < 0 or max(corners) >= vertex_count:
        raise ValueError(face)
    return [corner for n in range(1, len(corners) - 1) for corner in (corners[0], corners[n], corners[n + 1])]


def _table_cloud(table: Table) -> Scan:
    """x, y and z, and the last three of six or seven columns as colours, unless they are normals."""
    width = min(len(table.cells(row)) for row in (0, -1))
    if width not in (6, 7):
        return Scan(table.numbers([0, 1, 2]))
    values = table.numbers([0, 1, 2, width - 3, width - 2, width - 1])
    return Scan(values[:, :3].copy(), colors=byte_colors(values[:, 3:]) if values[:, 3:].min() >= 0 else None)
