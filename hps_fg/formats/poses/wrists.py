"""Wrists from a headset: a table of times and positions in the camera's axes, with empty cells where one is unseen."""

from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from hps_fg.body.skeleton import WRISTS
from hps_fg.core.records import HAND_NAMES, SeenJoints
from hps_fg.errors import InputError
from hps_fg.formats.common.table import parse_table
from hps_fg.formats.common.text import read_text
from hps_fg.formats.poses.clock_times import with_times_as_seconds
from hps_fg.formats.poses.columns import hand_columns
from hps_fg.formats.poses.table import row_times

_FURTHEST = 1e4  # in any unit; trackers mark a lost hand with huge numbers, or with zeros


def read_wrists(path: Path, fps: float | None = None) -> SeenJoints:
    text, notes = with_times_as_seconds(read_text(path), str(path))
    table = parse_table(text, path)
    if table.separator is not None:  # some programs leave out the empty cells at a row's end
        width = len(table.header) - 1
        table = replace(
            table, lines=[line + table.separator * (width - line.count(table.separator)) for line in table.lines]
        )
    columns = hand_columns(table)
    times, more_notes = row_times(table, columns, fps, None)
    if not np.isfinite(times).all():
        raise InputError(f"{table.place(int(np.isfinite(times).argmin()))}: has no time. Add it, or delete the line.")
    present, values = np.array(columns.translation) >= 0, np.full((len(table), 6), np.nan)
    values[:, present] = table.numbers(np.array(columns.translation)[present].tolist())
    times, rows = np.unique(times, return_index=True)
    positions = values[rows].reshape(-1, 2, 3)
    positions[~(np.abs(positions) < _FURTHEST).all(axis=2) | ~positions.any(axis=2)] = np.nan
    unseen = compress(HAND_NAMES, np.isnan(positions).all(axis=(0, 2)))
    notes += tuple(f"{path} has no whole position of the {side} wrist." for side in unseen)
    return SeenJoints(times, WRISTS, columns.metres * positions, source=str(path), notes=notes + more_notes)
