"""Scans in any format, as metres with Z up."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.text import check_file, guess_encoding, read_text
from hps_fg.formats.scans.checks import CHUNK, check_count, cut_off
from hps_fg.formats.scans.gltf import read_gltf
from hps_fg.formats.scans.las_units import LasUnits, las_units
from hps_fg.formats.scans.ply import read_ply, write_ply
from hps_fg.formats.scans.survey import read_e57, read_las
from hps_fg.formats.scans.text import read_obj, read_xyz
from hps_fg.formats.scans.through_open3d import read_mesh, read_pcd
from hps_fg.formats.scans.zipped import unpack_scan

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048, "us-ft": 1200 / 3937}
TO_Z_UP = {"z": np.eye(3), "y": Z_UP_FROM_Y_UP, "-y": Z_UP_FROM_Y_UP.T}
_READERS: dict[str, Callable[[Path], Scan]] = {
    ".ply": read_ply,
    ".pcd": read_pcd,
    ".obj": read_obj,
    ".glb": read_gltf,
    ".gltf": read_gltf,
    ".las": read_las,
    ".laz": read_las,
    ".e57": read_e57,
    ".stl": read_mesh,
    ".xyz": read_xyz,
    ".pts": read_xyz,
}
SCAN_SUFFIXES = (*_READERS, ".zip")
_LARGEST_BUILDING = 1000.0  # metres
_FARTHEST = 1e12
_SMALLEST_PLAN = 0.01  # in degrees, about a kilometre


def read_scan(path: Path | str, up: str | None = None, unit: str | None = None) -> Scan:
    """Read a point cloud or mesh. `up` (z, y, -y) and `unit` (m, cm, mm, ...) overrule what its format implies."""
    path = Path(path)
    for flag, value, choices in (("--scan-up", up, TO_Z_UP), ("--scan-unit", unit, METRES)):
        if value is not None and value not in choices:
            raise InputError(f"{flag} is {value!r}, but it must be one of {', '.join(choices)}.")
    check_file(path)
    if path.suffix.lower() not in SCAN_SUFFIXES:
        raise InputError(f"{path}: is no known kind of scan. Export it as one of {', '.join(SCAN_SUFFIXES)}.")
    with tempfile.TemporaryDirectory() as scratch:
        file = unpack_scan(path, _READERS, Path(scratch)) if path.suffix.lower() == ".zip" else path
        file = _as_plain_text(file, Path(scratch))
        try:
            return _converted(replace(_read_checked(file), source=str(path)), file, up, unit)
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(path))) from error


def write_scan(path: Path, scan: Scan) -> None:
    """Write binary PLY, as precise as the points."""
    with atomic_file(path) as scratch:
        write_ply(scratch, scan)


def _as_plain_text(path: Path, folder: Path) -> Path:
    """These formats may be binary, so their readers take bytes: without a byte-order mark, and not as UTF-16."""
    with path.open("rb") as file:
        if path.suffix.lower() not in (".ply", ".pcd") or guess_encoding(file.read(40)) == "utf-8":
            return path
    (folder / path.name).write_text(read_text(path), encoding="utf-8")
    return folder / path.name


def _read_checked(path: Path) -> Scan:
    with np.errstate(all="ignore"):  # what is not finite is dealt with below
        scan = _READERS[path.suffix.lower()](path)
    check_count(path, len(scan.points))
    triangles = scan.triangles if scan.triangles is not None and len(scan.triangles) else None
    if triangles is not None and not 0 <= triangles.min() <= triangles.max() < len(scan.points):
        raise cut_off(path)
    if scan.points.min() > -_FARTHEST and scan.points.max() < _FARTHEST:
        return replace(scan, triangles=triangles)
    # Scanners mark a ray that hit nothing with NaN, or with the largest number that they have.
    kept = (np.abs(scan.points) < _FARTHEST).all(axis=1)
    if not kept.any():
        raise InputError(f"{path}: every point is NaN, infinite or absurdly far. Export the scan again.")
    if triangles is not None:
        triangles = (np.cumsum(kept) - 1)[triangles[kept[triangles].all(axis=1)]]
    note = f"Left out {(~kept).sum():,} points of {path.name} that are NaN, infinite or absurdly far."
    return Scan(scan.points[kept], triangles, None if scan.colors is None else scan.colors[kept], notes=(note,))


def _converted(scan: Scan, file: Path, up: str | None, unit: str | None) -> Scan:
    reader, notes = _READERS[file.suffix.lower()], list(scan.notes)
    assumed_up = None if up else "y" if reader is read_gltf else "z"
    if assumed_up == "y":
        up = "y"
        notes.append(f"Turned {scan.source} from glTF's Y up to Z up. Give --scan-up z if it was exported with Z up.")
    declared = las_units(file) if unit is None and reader is read_las else LasUnits()
    across = declared.horizontal or METRES[unit or "m"]
    metres = np.array([across, across, declared.vertical or across])
    if unit is None and (metres != 1).any():
        heights = "" if declared.vertical else " It declares none for its heights, so they were taken to have the same."
        notes.append(
            f"Converted {scan.source} to metres from the units that it declares: {metres[0]:.6g} m across and "
            f"{metres[2]:.6g} m up.{heights}"
        )
    points = scan.points if scan.points.dtype.kind == "f" else scan.points.astype(float)
    if up not in (None, "z") or (metres != 1).any():
        matrix = TO_Z_UP[up or "z"] * metres
        for start in range(0, len(points), CHUNK):
            points[start : start + CHUNK] = points[start : start + CHUNK] @ matrix.T
    sample = points[:: len(points) // 20_000 + 1]
    if unit is None and not declared.horizontal:
        notes += _doubts_about_unit(sample, scan.source)
    if (step := float(np.spacing(np.median(np.abs(sample), axis=0).max()))) > 0.002:
        notes.append(
            f"{scan.source} stores large coordinates in single precision, so its points are rounded to "
            f"{step * 100:.2g} cm. Export it in double precision or as LAS, or move it near the origin."
        )
    return replace(scan, points=points, notes=tuple(notes), assumed_up=assumed_up)


def _doubts_about_unit(sample: np.ndarray, source: str) -> list[str]:
    low, high = np.percentile(sample, [1, 99], axis=0)
    if (high - low)[:2].max() < _SMALLEST_PLAN < 0.01 * (high - low)[2] and np.abs(high[:2]).max() <= 360:
        raise InputError(
            f"{source}: is {(high - low)[:2].max():.2g} wide and {(high - low)[2]:.3g} high, as if in "
            "degrees of latitude and longitude. Project it to a local system in metres, or give "
            "--scan-unit m if it really is that thin."
        )
    size = " by ".join(f"{length:,.0f}" for length in high - low)
    cure = "Give --scan-unit mm if it is in millimetres, or --scan-unit m if it really is that large."
    if (high - low).min() > _LARGEST_BUILDING:
        raise InputError(f"{source}: would measure {size} metres. {cure}")
    return [f"{source} measures {size} metres. {cure}"] if (high - low).max() > _LARGEST_BUILDING else []
