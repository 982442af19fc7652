"""The drawing of the floor plan, which needs Matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hps_fg.core.track import Track
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.png import save_png

_MOST_MARKS = 20_000
_FUSED, _SUIT, _USED, _REJECTED, _UNTRUSTED = "#1259c3", "#e69f00", "#56c29a", "#d62839", "#b04fd6"


def draw(path: Path, track: Track, shades: np.ndarray | None, low: np.ndarray, high: np.ndarray) -> None:
    width, depth = high - low
    figure = Figure(figsize=(10, np.clip(8.9 * depth / width, 3, 10) + 1.3), dpi=120)
    inch = 1 / figure.get_figheight()
    axes = figure.add_axes((0.09, 0.6 * inch, 0.89, 1 - 1.3 * inch), xlabel="x (m)", ylabel="y (m)")
    if shades is not None:
        greys = np.repeat((255 - 215 * shades).astype(np.uint8)[..., None], 3, axis=2)
        axes.imshow(greys, origin="lower", extent=(low[0], high[0], low[1], high[1]), interpolation="nearest")
    _draw_fixes(axes, track, low, high)
    _draw_paths(axes, track)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    figure.legend(loc="upper center", ncols=3, frameon=False, markerscale=1.6)
    with atomic_file(path) as scratch:
        save_png(figure, scratch)


def _draw_fixes(axes: Axes, track: Track, low: np.ndarray, high: np.ndarray) -> None:
    used, rejected = track.fixes.positions[track.fixes.used, :2], track.fixes.positions[~track.fixes.used, :2]
    in_view = ((rejected >= low) & (rejected <= high)).all(axis=1)
    beyond = f", {(~in_view).sum():,} outside the picture" if not in_view.all() else ""
    axes.plot(*_thinned(used), ".", color=_USED, markersize=4, label=f"fixes used ({len(used):,})")
    label = f"fixes rejected ({len(rejected):,}{beyond})"
    axes.plot(*_thinned(rejected[in_view]), "x", color=_REJECTED, markersize=3.5, markeredgewidth=0.7, label=label)


def _draw_paths(axes: Axes, track: Track) -> None:
    times, fused = track.camera.times, track.camera.positions[:, :2]
    axes.plot(*_thinned(track.suit_path[:, :2]), color=_SUIT, linewidth=1, label="suit alone")
    axes.plot(*_thinned(fused), color=_FUSED, linewidth=1.1, label="fused")
    for number, span in enumerate(track.untrusted):
        stretch = fused[(times >= span.start) & (times <= span.end)]
        axes.plot(*_thinned(stretch), color=_UNTRUSTED, linewidth=2.5, label=None if number else "not to be trusted")
    axes.plot(*fused[0], "o", color=_FUSED, markerfacecolor="white", markersize=6, label="start")


def _thinned(points: np.ndarray) -> np.ndarray:
    return points[:: len(points) // _MOST_MARKS + 1].T
