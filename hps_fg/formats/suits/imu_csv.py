"""A table of limb orientations: `time`, then `LIMB_qw`, `LIMB_qx`, `LIMB_qy` and `LIMB_qz` for each sensor."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.studio import LIMBS, Imus
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.common.table import Table, read_table

_PARTS = ("qw", "qx", "qy", "qz")
_TIMES = ("time", "t", "times", "timestamp", "seconds")


def read_imu_csv(path: Path) -> Imus:
    """Columns are found by name, in any order and case. An empty or all-zero quaternion is a missing reading."""
    table = read_table(path)
    columns = {_plain(name): column for column, name in enumerate(table.header)}
    limbs = tuple(limb for limb in LIMBS if any(_plain(limb + part) in columns for part in _PARTS))
    time = next((columns[name] for name in _TIMES if name in columns), None)
    if time is None or not limbs:
        raise InputError(
            f"{path}: needs a header with `time` in seconds and, for each sensor, LIMB_qw, LIMB_qx, LIMB_qy and "
            f"LIMB_qz, where LIMB is one of {', '.join(LIMBS)}."
        )
    wanted = [f"{limb}_{part}" for limb in limbs for part in _PARTS]
    for name in wanted:
        count = sum(_plain(cell) == _plain(name) for cell in table.header)
        if count != 1:
            raise InputError(f"{path}: has {count} columns named {name}, but needs one. Mend the header.")
    numbers = table.numbers([time, *(columns[_plain(name)] for name in wanted)])
    times, quaternions = numbers[:, 0], numbers[:, 1:].reshape(len(table), len(limbs), 4)
    _check(table, times, quaternions, limbs)
    others = [name for name in table.header if _plain(name).endswith("qw") and _plain(name) not in map(_plain, wanted)]
    notes = tuple(f"{path.name}: the sensor of column {name} is on no known limb and was left out." for name in others)
    return Imus(times - times[0], limbs, sensor_rotations(quaternions), str(path), notes)


def write_imu_csv(path: Path, imus: Imus) -> None:
    quaternions = Rotation.from_matrix(imus.rotations.reshape(-1, 3, 3)).as_quat(scalar_first=True)
    header = ",".join(["time", *(f"{limb}_{part}" for limb in imus.limbs for part in _PARTS)])
    with atomic_file(path) as scratch:
        rows = np.c_[imus.times, quaternions.reshape(len(imus.times), -1)]
        np.savetxt(scratch, rows, "%.6f", ",", header=header, comments="")


def sensor_rotations(quaternions: np.ndarray) -> np.ndarray:
    """Matrices (...,3,3) from wxyz quaternions (...,4); NaN for those that are NaN or zero."""
    valid = np.linalg.norm(quaternions, axis=-1) > 0
    rotations = np.full((*valid.shape, 3, 3), np.nan)
    rotations[valid] = Rotation.from_quat(quaternions[valid], scalar_first=True).as_matrix()
    return rotations


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _check(table: Table, times: np.ndarray, quaternions: np.ndarray, limbs: tuple[str, ...]) -> None:
    disordered = np.flatnonzero(~np.isfinite(times) | ~(np.diff(times, prepend=-np.inf) > 0))
    if len(disordered):
        raise InputError(
            f"{table.place(disordered[0])}: the time is missing or not after the row before. Sort or delete the row."
        )
    norms = np.linalg.norm(quaternions, axis=-1)
    for row, sensor in np.argwhere((norms > 0) & (np.abs(norms - 1) > 0.1))[:1]:
        raise InputError(
            f"{table.place(row)}: the quaternion of {limbs[sensor]} has length {norms[row, sensor]:.3g}, not 1. "
            "Mend it, or leave its cells empty."
        )
