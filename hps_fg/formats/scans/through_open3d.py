"""Scans through Open3D, which only warns about a file that it cannot read."""

import contextlib
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans.checks import byte_colors, check_count, cut_off
from hps_fg.formats.scans.open3d_loader import load_open3d


def read_mesh(path: Path) -> Scan:
    open3d = load_open3d()
    with _failing_on_warnings(path):
        mesh = open3d.io.read_triangle_mesh(str(path))
    colors = byte_colors(np.asarray(mesh.vertex_colors)) if mesh.has_vertex_colors() else None
    return Scan(np.array(mesh.vertices), np.array(mesh.triangles), colors)


def read_pcd(path: Path) -> Scan:
    """Through the tensor reader, which alone keeps doubles and makes no copy of twice the size."""
    _check_pcd_length(path)
    open3d = load_open3d()
    with tempfile.TemporaryDirectory() as scratch, _failing_on_warnings(path):
        fields = open3d.t.io.read_point_cloud(str(_with_lower_case_fields(path, Path(scratch)))).point
    if "positions" not in fields:
        raise cut_off(path)
    colors = byte_colors(fields["colors"].numpy()) if "colors" in fields else None
    return Scan(fields["positions"].numpy(), colors=colors)


def _with_lower_case_fields(path: Path, folder: Path) -> Path:
    """The file, or a copy of it: PDAL names its fields X, Y and Z, which Open3D does not know."""
    with path.open("rb") as file:
        head = file.read(10_000)
        fields = re.search(rb"^FIELDS(.*)", head, re.MULTILINE)
        if not fields or fields[1] == fields[1].lower():
            return path
        with (folder / path.name).open("wb") as copy:
            copy.write(head[: fields.start(1)] + fields[1].lower() + head[fields.end(1) :])
            shutil.copyfileobj(file, copy)
    return folder / path.name


def _check_pcd_length(path: Path) -> None:
    header: dict[bytes, list[bytes]] = {}
    with path.open("rb") as file:
        for _ in range(200):
            key, *values = file.readline(10_000).split() or [b""]
            header[key] = values
            if key == b"DATA":
                break
        try:
            count = int(header[b"POINTS"][0]) if b"POINTS" in header else int(header[b"WIDTH"][0])
            is_text = header[b"DATA"][0] == b"ascii"
        except (KeyError, IndexError, ValueError):
            raise InputError(f"{path}: has no whole PCD header. Export or copy the scan again.") from None
        check_count(path, count)
        if is_text and sum(len(line.split()) >= len(header.get(b"FIELDS", [])) for line in file) < count:
            raise cut_off(path)


@contextlib.contextmanager
def _failing_on_warnings(path: Path) -> Iterator[None]:
    """Open3D warns through Python's standard output, and its parsers write to the process's standard error."""
    log, standard_error = io.StringIO(), os.dup(2)
    with tempfile.TemporaryFile() as sink, contextlib.redirect_stdout(log):
        os.dup2(sink.fileno(), 2)
        try:
            yield
        except (RuntimeError, IndexError, ValueError, MemoryError) as error:
            raise cut_off(path) from error
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
    if any(word in log.getvalue().lower() for word in ("failed", "unable")):
        raise cut_off(path)
