"""One picture of an evaluation."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hps_fg.evaluation.records import Evaluation
from hps_fg.formats.common.png import save_png

_COLUMNS = 3


def save_plots(path: Path, found: Evaluation) -> None:
    """The paths, the error against distance and by joint, and every metric over time."""
    count = len(found.metrics) + sum(map(bool, (found.paths, found.by_distance, found.per_joint)))
    columns, rows = min(count, _COLUMNS), -(-count // _COLUMNS)
    figure = Figure(figsize=(4.4 * columns, 2.9 * rows), dpi=100, layout="constrained")
    panels = (figure.add_subplot(rows, columns, number + 1) for number in range(count))
    _overview(panels, found)
    start = min(errors.times[0] for errors in found.metrics.values())
    for (name, errors), axes in zip(found.metrics.items(), panels, strict=True):
        factor, unit = errors.readable_unit
        axes.plot(errors.times - start, factor * errors.values, ".-" if len(errors.times) < 50 else "-", linewidth=0.7)
        axes.set(xlabel="seconds from the start", ylabel=unit, ylim=(0, None))
        axes.set_title(name, parse_math=False)
    save_png(figure, path)


def _overview(panels: Iterator[Axes], found: Evaluation) -> None:
    if found.paths:
        axes = next(panels)
        across, up = sorted(np.argsort(np.ptp(found.paths[1], axis=0))[1:])
        for positions, label, style in zip(found.paths, ("estimate", "truth"), ("C0-", "k--"), strict=True):
            axes.plot(positions[:, across], positions[:, up], style, linewidth=0.8, label=label)
        axes.set(title="paths", xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
        axes.set_aspect("equal", "datalim")
        axes.legend(fontsize=8)
    if found.by_distance:
        axes = next(panels)
        axes.plot([(s.start + s.end) / 2 for s in found.by_distance], [100 * s.error for s in found.by_distance], "o-")
        title = f"{next(iter(found.metrics))} against distance"
        axes.set(
            title=title,
            xlabel="metres travelled",
            ylabel="cm",
            ylim=(0, 115 * max(s.error for s in found.by_distance) or 1),
        )
    if found.per_joint:
        axes = next(panels)
        axes.barh(list(found.per_joint), [100 * error for error in found.per_joint.values()])
        axes.set(title="mpjpe by joint", xlabel="cm")
        axes.tick_params("y", labelsize=6)
        axes.invert_yaxis()
