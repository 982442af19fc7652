"""TUM trajectories: `t x y z qx qy qz qw`, world from the moving frame."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import Trajectory, quaternions
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.table import read_table
from hps_fg.formats.poses.rows import checked_fixes
from hps_fg.formats.poses.table import table_rows

_ROW = "%.6f %.6f %.6f %.6f %.12f %.12f %.12f %.12f\n"  # an object turns about a survey's far origin


def read_tum(path: Path) -> Trajectory:
    """The poses in time order; of rows with the same time, the first."""
    rows = table_rows(read_table(path), sparse=True)
    if not rows.has_rotations:
        raise InputError(f"{path}: has positions alone, but whole poses are needed here. Add qx, qy, qz and qw.")
    return checked_fixes(rows).poses


def write_tum(path: Path, trajectory: Trajectory) -> None:
    with atomic_file(path) as scratch, scratch.open("w") as file:
        file.writelines(_pieces(trajectory))


def format_tum(trajectory: Trajectory) -> str:
    """The text of a TUM file, to the microsecond and micrometre."""
    return "".join(_pieces(trajectory))


def _pieces(trajectory: Trajectory) -> Iterator[str]:
    yield "# timestamp tx ty tz qx qy qz qw\n"
    for rows in chunks(len(trajectory)):
        part = trajectory[rows]
        values = np.c_[part.times, part.positions, quaternions(np.array(part.rotations, float))]
        yield _ROW * len(values) % tuple(values.ravel().tolist())
