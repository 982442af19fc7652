"""fixes.csv: what became of each fix. Its version is the summary's beside it."""

import csv
from pathlib import Path

import numpy as np

from hps_fg.core.chunks import chunks
from hps_fg.core.track import FixTable
from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_text

_COLUMNS = ["camera_time", "suit_time", "x", "y", "z", "residual_m", "residual_rad", "weight", "reason"]


def write_fix_table(path: Path, table: FixTable) -> None:
    numbers = np.c_[
        table.camera_times, table.times, table.positions, table.residuals, table.angle_residuals, table.weights
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for rows in chunks(len(numbers)):
            cells = ("%.6f," * numbers[rows].size % tuple(numbers[rows].ravel().tolist())).replace("nan", "").split(",")
            columns = (cells[first : -1 : numbers.shape[1]] for first in range(numbers.shape[1]))
            writer.writerows(zip(*columns, table.reasons[rows].tolist(), strict=True))


def read_fix_table(path: Path) -> FixTable:
    try:
        header, *rows = filter(None, csv.reader(read_text(path).splitlines()))
        if header != _COLUMNS:
            raise ValueError("other columns")
        numbers = np.array([[float(cell or "nan") for cell in row[:-1]] for row in rows]).reshape(len(rows), 8)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: is no longer as hps-fg wrote it. Restore it, or fuse the take again.") from error
    reasons = np.array([row[-1] for row in rows], str)
    return FixTable(numbers[:, 0], numbers[:, 1], numbers[:, 2:5], numbers[:, 5], numbers[:, 6], numbers[:, 7], reasons)
