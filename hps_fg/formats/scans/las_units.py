"""The units of a LAS file, from the coordinate system that it declares. Its heights may have one of their own."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hps_fg.errors import InputError
from hps_fg.runtime.extras import require

# GeoTIFF's keys, and its codes for units.
_MODEL, _GEOGRAPHIC_SYSTEM, _PROJECTED_SYSTEM, _UNIT, _VERTICAL_SYSTEM, _VERTICAL_UNIT = (
    1024,
    2048,
    3072,
    3076,
    4096,
    4099,
)
_GEOGRAPHIC, _GEOCENTRIC = 2, 3
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'UNIT\["[^"]*(?:f[oe]{2}t|met)[^"]*",\s*([0-9]+\.?[0-9]*)', re.IGNORECASE)
_MOST_STRETCH = 0.01


@dataclass(frozen=True)
class LasUnits:
    """The lengths of the units in metres, where the file declares them."""

    horizontal: float | None = None
    vertical: float | None = None


def las_units(path: Path) -> LasUnits:
    with require("laspy", "scans").open(path) as reader:
        header = reader.header
    records = [*header.vlrs, *(header.evlrs or ())]
    keys = {key.id: key.value_offset for record in records for key in getattr(record, "geo_keys", ())}
    text = next((record.string for record in records if "[" in getattr(record, "string", "")), "")
    if not text and not keys:
        return LasUnits()
    code = keys.get(_PROJECTED_SYSTEM) or (
        keys.get(_GEOGRAPHIC_SYSTEM) if _UNIT not in keys and _MODEL not in keys else None
    )
    system = _system(text) if text else _system(code)
    if (system.is_geographic or system.is_geocentric) if system else keys.get(_MODEL) in (_GEOGRAPHIC, _GEOCENTRIC):
        raise _unprojected(
            path, "its coordinates are degrees of latitude and longitude, or count from the earth's centre"
        )
    if system and (stretch := _stretch(system, (header.mins + header.maxs) / 2)) > _MOST_STRETCH:
        raise _unprojected(path, f"its projection, {system.name}, changes lengths by {stretch:.0%} at this place")
    declared = _from_axes(system) if system else _from_text(text)
    if text and declared.horizontal:
        return LasUnits(declared.horizontal, declared.vertical or _METRES.get(keys.get(_VERTICAL_UNIT, 0)))
    heights = _system(keys.get(_VERTICAL_SYSTEM))
    return LasUnits(
        _METRES.get(keys.get(_UNIT, 0), declared.horizontal),
        _METRES.get(keys.get(_VERTICAL_UNIT, 0), _from_axes(heights).vertical if heights else declared.vertical),
    )


def _system(name: str | int | None) -> Any:
    """From well-known text or an EPSG code; None if PROJ does not know it."""
    pyproj = require("pyproj", "scans")
    if name:
        with contextlib.suppress(pyproj.exceptions.CRSError):
            return pyproj.CRS.from_wkt(name) if isinstance(name, str) else pyproj.CRS.from_epsg(name)
    return None


def _from_axes(system: Any) -> LasUnits:
    lengths = {axis.direction in ("up", "down"): axis.unit_conversion_factor for axis in system.axis_info}
    return LasUnits(lengths.get(False), lengths.get(True))


def _from_text(text: str) -> LasUnits:
    """Of text that is not whole, the last unit of length before its vertical system, and the last within it."""
    plan, _, height = text.partition("VERT")
    return LasUnits(
        *(float(units[-1]) or None if (units := _WKT_UNIT.findall(part)) else None for part in (plan, height))
    )


def _stretch(system: Any, centre: Any) -> float:
    """Web Mercator's metres are true only at the equator."""
    pyproj = require("pyproj", "scans")
    with contextlib.suppress(pyproj.exceptions.ProjError):
        if system.is_projected and "mercator" in system.name.lower() and "transverse" not in system.name.lower():
            projection = pyproj.Proj(system)
            return abs(projection.get_factors(*projection(*centre[:2], inverse=True), errcheck=True).parallel_scale - 1)
    return 0.0


def _unprojected(path: Path, problem: str) -> InputError:
    return InputError(
        f"{path}: {problem}. Project it to a local system in metres, such as its UTM zone, with PDAL, LAStools or "
        "CloudCompare."
    )
