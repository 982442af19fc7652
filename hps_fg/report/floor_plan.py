"""The picture of the paths on the floor plan."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.body.result import Result
from hps_fg.core.records import Scan
from hps_fg.core.track import Track
from hps_fg.report.plan_raster import plan_bounds, plan_raster
from hps_fg.runtime import background

_MOST_MARKS = 20_000


@dataclass(frozen=True)
class Plan:
    """What the picture shows. Points are (2,N), and thinned."""

    low: np.ndarray
    high: np.ndarray
    shades: np.ndarray | None
    used: np.ndarray
    rejected: np.ndarray
    used_label: str
    rejected_label: str
    suit: np.ndarray
    suit_label: str
    fused: np.ndarray
    untrusted: list[np.ndarray]


def save_floor_plan(path: Path, track: Track, scan: Scan | None = None) -> None:
    """Draw the suit's, the fixes' and the fused paths over the scan's walls."""
    start_floor_plan(path, track, scan)()


def start_floor_plan(path: Path, track: Track, scan: Scan | None) -> Callable[[], None]:
    """Gives what waits until the file is written."""
    return background.start("hps_fg.report.plan_drawing", "draw", path, _plan(track, scan))


def _plan(track: Track, scan: Scan | None) -> Plan:
    times, fused, is_used = track.camera.times, track.camera.positions, track.fixes.used
    low, high = plan_bounds(fused, track.suit_path)
    used, rejected = track.fixes.positions[is_used, :2], track.fixes.positions[~is_used, :2]
    in_view = ((rejected >= low) & (rejected <= high)).all(axis=1)
    beyond = f", {(~in_view).sum():,} outside the picture" if not in_view.all() else ""
    return Plan(
        low=low,
        high=high,
        shades=None if scan is None else plan_raster(scan, fused[:, 2], low, high),
        used=_thinned(used),
        rejected=_thinned(rejected[in_view]),
        used_label=f"fixes used ({len(used):,})",
        rejected_label=f"fixes rejected ({len(rejected):,}{beyond})",
        suit=_thinned(track.suit_path),
        suit_label="suit alone" if isinstance(track, Result) else "odometry alone",
        fused=_thinned(fused),
        untrusted=[_thinned(fused[(times >= span.start) & (times <= span.end)]) for span in track.untrusted],
    )


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[:: len(points) // _MOST_MARKS + 1, :2].T
