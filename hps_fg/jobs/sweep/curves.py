"""Breakdown curves: one score against one axis of a sweep."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from hps_fg.errors import InputError
from hps_fg.evaluation.tables import text_table
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.png import save_png
from hps_fg.jobs.sweep.study import Plot, Study

Rows = list[dict[str, Any]]
_COLUMNS = 3
_MOST_PANELS = 24
_MARKERS = "osD^v<>ph*"


def save_curves(path: Path, rows: Rows, study: Study) -> None:
    """The mean over the pooled cells. A red cross marks a point of which some cell gave no answer."""
    plot = study.plot
    if plot.score not in rows[0]:
        scores = [name for name in rows[0] if name not in (*study.cells[0].labels, "status", "error")]
        raise InputError(f"plot.score is {plot.score!r}, but results.csv has {', '.join(scores)}. Choose one of them.")
    panels = list(_groups(rows, plot.panels).items())[:_MOST_PANELS]
    height = -(-len(panels) // _COLUMNS)
    columns = -(-len(panels) // height)
    figure = Figure(figsize=(3.6 * columns + 2.4, 3.4 * height + 0.6), dpi=100, layout="constrained")
    grid = figure.subplots(height, columns, sharey=True, squeeze=False).ravel()
    for axes, (value, group) in zip(grid, panels, strict=False):
        _draw(axes, group, plot)
        axes.set_title(_plain(f"{plot.panels}: {value}" if plot.panels else ""), fontsize=10)
    for axes in grid[len(panels) :]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel(_plain(plot.score))
    if plot.lines:
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center", title=plot.lines, frameon=False)
    figure.suptitle(_plain(study.title))
    with atomic_file(path) as scratch:
        save_png(figure, scratch)


def curves_as_text(rows: Rows, plot: Plot) -> str:
    """The same means as tables, with a star where some cell gave no answer."""
    tables = []
    for panel, group in _groups(rows, plot.panels).items():
        header = [plot.lines or "", *map(str, _groups(group, plot.x))]
        lines = [
            [str(line), *(f"{mean:.2f}{'*' * lacking}" for mean, lacking in _curve(cells, plot))]
            for line, cells in _groups(group, plot.lines).items()
        ]
        table = (
            text_table(header, lines)
            if plot.lines
            else text_table(["", "mean"], [*zip(header, *lines, strict=True)][1:])
        )
        tables.append(f"{plot.score} by {plot.x}" + (f", {plot.panels}: {panel}" if plot.panels else "") + f"\n{table}")
    return "\n\n".join(tables)


def _groups(rows: Rows, axis: str | None) -> dict[Any, Rows]:
    groups: dict[Any, Rows] = {}
    for row in rows:
        groups.setdefault(row[axis] if axis else "", []).append(row)
    return groups


def _curve(rows: Rows, plot: Plot) -> list[tuple[float, bool]]:
    points = []
    for cells in _groups(rows, plot.x).values():
        values = [cell[plot.score] for cell in cells if isinstance(cell[plot.score], int | float)]
        points.append((float(np.mean(values)) if values else np.nan, len(values) < len(cells)))
    return points


def _draw(axes: Axes, rows: Rows, plot: Plot) -> None:
    labels = list(_groups(rows, plot.x))
    numeric = not any(isinstance(label, str | bool) for label in labels)
    places = np.array(labels) if numeric else np.arange(len(labels))
    order = np.argsort(places)
    for number, (line, cells) in enumerate(_groups(rows, plot.lines).items()):
        means, lacking = np.array(_curve(cells, plot)).T
        style = _MARKERS[number % len(_MARKERS)] + "-" * numeric
        axes.plot(places[order], means[order], style, label=_plain(line), linewidth=1.1, markersize=4 if numeric else 7)
        marked = places[lacking > 0]
        axes.plot(marked, np.full(len(marked), 0.97), "rx", transform=axes.get_xaxis_transform())
    if not numeric:
        axes.set_xticks(places, [_plain(label) for label in labels], rotation=40, ha="right", fontsize=8)
    if all(row[plot.score] > 0 for row in rows if isinstance(row[plot.score], int | float)):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(plot.x or "")
    axes.grid(alpha=0.3)


def _plain(text: Any) -> str:
    """Matplotlib reads what stands between dollar signs as a formula."""
    return str(text).replace("$", r"\$")
