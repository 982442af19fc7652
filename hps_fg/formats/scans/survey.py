"""LAS, LAZ and E57 point clouds, through the packages of the `scans` extra."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans.checks import CHUNK, byte_colors, check_count, cut_off
from hps_fg.runtime.extras import require

_RECORD_HEADER_BYTES = 54
_LARGEST_CHUNK = 20_000_000  # points; writers use 50,000


def read_las(path: Path) -> Scan:
    laspy = require("laspy", "scans")
    try:
        _check_record_counts(path)
        with laspy.open(path) as reader:
            header = reader.header
            check_count(path, header.point_count)
            length = header.offset_to_point_data + header.point_count * header.point_format.size
            if header.are_points_compressed:
                _check_chunks(path, header)
            elif path.stat().st_size < length:
                raise cut_off(path)
            return _las_points(reader)
    except (laspy.errors.LaspyException, RuntimeError, ValueError, EOFError, OSError, struct.error) as error:
        raise cut_off(path) from error


def _check_record_counts(path: Path) -> None:
    """laspy reads as many records as the header says, even billions of them past the end of the file."""
    with path.open("rb") as file:
        head = file.read(247)
    counts = struct.unpack_from("<I", head, 100)
    if head[25] >= 4:  # LAS 1.4 has extended records too
        counts += struct.unpack_from("<I", head, 243)
    if sum(counts) * _RECORD_HEADER_BYTES > path.stat().st_size:
        raise cut_off(path)


def _check_chunks(path: Path, header: Any) -> None:
    """lazrs allocates what the table of chunks says, and aborts the whole process if that is too much."""
    lazrs, size = require("lazrs", "scans"), path.stat().st_size
    layout = lazrs.LazVlr(header.vlrs[header.vlrs.index("LasZipVlr")].record_data)
    with path.open("rb") as file:

        def number_at(place: int, kind: str) -> int:
            file.seek(place)
            return struct.unpack(kind, file.read(struct.calcsize(kind)))[0]

        table = number_at(header.offset_to_point_data, "<q")
        if table <= header.offset_to_point_data:  # a writer that cannot seek puts the table's place last
            table = number_at(size - 8, "<q")
        if number_at(table + 4, "<I") > header.point_count + 1:
            raise cut_off(path)
        file.seek(header.offset_to_point_data)
        chunks = lazrs.read_chunk_table(file, layout)
    if any(points > max(header.point_count, _LARGEST_CHUNK) or length > size for points, length in chunks):
        raise cut_off(path)


def _las_points(reader: Any) -> Scan:
    count = reader.header.point_count
    points = np.full((count, 3), np.nan)
    colors = np.zeros((count, 3), np.uint8) if "red" in reader.header.point_format.dimension_names else None
    shift = None
    for start, chunk in zip(range(0, count, CHUNK), reader.chunk_iterator(CHUNK), strict=True):
        points[start : start + CHUNK] = np.c_[chunk.x, chunk.y, chunk.z]
        if colors is not None:
            channels = np.c_[chunk.red, chunk.green, chunk.blue]
            if shift is None and channels.any():
                shift = 8 if channels.max() > 255 else 0  # the standard says 16 bits, but many writers store 8
            colors[start : start + CHUNK] = (channels >> (shift or 0)).clip(max=255)
    return Scan(points, colors=None if shift is None else colors)


def read_e57(path: Path) -> Scan:
    """All the file's stations, each moved by its pose."""
    pye57 = require("pye57", "scans")
    try:
        with pye57.E57(str(path)) as file:
            check_count(path, sum(file.get_header(n).point_count for n in range(file.scan_count)))
            stations = [_e57_station(file, n) for n in range(file.scan_count)]
    except InputError:
        raise
    except Exception as error:  # pye57 raises bare Exception as well as its own kind
        raise cut_off(path) from error
    if len(stations) == 1:
        return stations[0]
    colors = [station.colors for station in stations if station.colors is not None]
    points = np.concatenate([station.points for station in stations])
    return Scan(points, colors=np.concatenate(colors) if len(colors) == len(stations) else None)


def _e57_station(file: Any, index: int) -> Scan:
    header = file.get_header(index)
    try:
        fields = file.read_scan(index, colors=True, ignore_missing_fields=True, transform=False)
    except require("pye57", "scans").libe57.E57Exception:  # pye57 cannot hold colours of more than 8 bits
        fields = file.read_scan(index, ignore_missing_fields=True, transform=False)
    if "cartesianX" in fields:
        points = np.stack([fields.pop(f"cartesian{axis}") for axis in "XYZ"], axis=1).astype(float, copy=False)
    else:
        azimuth, elevation = fields["sphericalAzimuth"], fields["sphericalElevation"]
        directions = np.c_[np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
        points = fields["sphericalRange"][:, None] * directions
    if header.has_pose():
        for start in range(0, len(points), CHUNK):
            chunk = points[start : start + CHUNK]
            chunk[:] = chunk @ header.rotation_matrix.T + header.translation
    if "colorRed" not in fields:
        return Scan(points)
    return Scan(points, colors=byte_colors(np.c_[fields["colorRed"], fields["colorGreen"], fields["colorBlue"]]))
