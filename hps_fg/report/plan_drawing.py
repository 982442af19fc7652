"""The drawing of the floor plan, which needs Matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.png import save_png
from hps_fg.report.floor_plan import Plan

_FUSED, _SUIT, _USED, _REJECTED, _UNTRUSTED = "#1259c3", "#e69f00", "#56c29a", "#d62839", "#b04fd6"


def draw(path: Path, plan: Plan) -> None:
    low, high, shades = plan.low, plan.high, plan.shades
    width, depth = high - low
    figure = Figure(figsize=(10, np.clip(8.9 * depth / width, 3, 10) + 1.3), dpi=120)
    inch = 1 / figure.get_figheight()
    axes = figure.add_axes((0.09, 0.6 * inch, 0.89, 1 - 1.3 * inch), xlabel="x (m)", ylabel="y (m)")
    if shades is not None:
        greys = np.repeat((255 - 215 * shades).astype(np.uint8)[..., None], 3, axis=2)
        axes.imshow(greys, origin="lower", extent=(low[0], high[0], low[1], high[1]), interpolation="nearest")
    _draw_marks(axes, plan)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    figure.legend(loc="upper center", ncols=3, frameon=False, markerscale=1.6)
    with atomic_file(path) as scratch:
        save_png(figure, scratch)


def _draw_marks(axes: Axes, plan: Plan) -> None:
    axes.plot(*plan.used, ".", color=_USED, markersize=4, label=plan.used_label)
    axes.plot(*plan.rejected, "x", color=_REJECTED, markersize=3.5, markeredgewidth=0.7, label=plan.rejected_label)
    axes.plot(*plan.suit, color=_SUIT, linewidth=1, label=plan.suit_label)
    axes.plot(*plan.fused, color=_FUSED, linewidth=1.1, label="fused")
    for number, stretch in enumerate(plan.untrusted):
        axes.plot(*stretch, color=_UNTRUSTED, linewidth=2.5, label=None if number else "not to be trusted")
    axes.plot(*plan.fused[:, 0], "o", color=_FUSED, markerfacecolor="white", markersize=6, label="start")
