"""The picture of the paths on the floor plan."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

from hps_fg.core.records import Scan
from hps_fg.core.track import Track
from hps_fg.report.plan_raster import plan_bounds, plan_raster
from hps_fg.runtime import background


def save_floor_plan(path: Path, track: Track, scan: Scan | None = None) -> None:
    """Draw the suit's, the fixes' and the fused paths over the scan's walls."""
    start_floor_plan(path, track, scan)()


def start_floor_plan(path: Path, track: Track, scan: Scan | None) -> Callable[[], None]:
    """Gives what waits until the file is written."""
    low, high = plan_bounds(track.camera.positions, track.suit_path)
    shades = None if scan is None else plan_raster(scan, track.camera.positions[:, 2], low, high)
    bare = Track(**{field.name: getattr(track, field.name) for field in fields(Track)})
    return background.start("hps_fg.report.plan_drawing", "draw", path, bare, shades, low, high)
