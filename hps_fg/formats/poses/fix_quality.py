"""The CSV beside a file of fixes that says how good each is: `fixes.tum` has `fixes.quality.csv`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, parse_table
from hps_fg.formats.common.text import read_text

FORMAT_VERSION = 1
_COVARIANCE = ("cov_xx", "cov_xy", "cov_xz", "cov_yy", "cov_yz", "cov_zz")
_ROWS, _COLUMNS = np.triu_indices(3)
_SAME_TIME = 1e-4  # seconds


def quality_path(fixes_path: Path) -> Path:
    return fixes_path.with_suffix(".quality.csv")


def format_quality(fixes: Fixes) -> str:
    columns = {"timestamp": [f"{time:.6f}" for time in fixes.poses.times]}
    if fixes.inliers is not None:
        columns["inliers"] = [f"{count:.0f}" for count in fixes.inliers]
    if fixes.covariances is not None:
        for name, values in zip(_COVARIANCE, fixes.covariances[:, _ROWS, _COLUMNS].T, strict=True):
            columns[name] = [f"{value:.9g}" for value in values]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return f"# hps-fg fix quality, format_version {FORMAT_VERSION}\n" + "".join(",".join(row) + "\n" for row in rows)


def with_quality(fixes: Fixes, path: Path) -> Fixes:
    """The fixes with the inlier counts and covariances that a quality file gives for their times."""
    text = read_text(path)
    version = re.search(r"format_version\W+([0-9]{1,9})", text[:200])
    if version and int(version[1]) > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version[1]}, newer than this hps-fg reads. Update hps-fg.")
    table = parse_table(text, path)
    rows = _matching_rows(table, fixes)
    names = [name.lower() for name in table.header]
    if "inliers" in names:
        fixes = replace(fixes, inliers=_finite(table, ("inliers",))[rows, 0].astype(int))
    if set(_COVARIANCE) & set(names):
        fixes = replace(fixes, covariances=_covariances(table)[rows])
    return replace(fixes, notes=(*fixes.notes, f"Read the quality of each fix from {path}."))


def _finite(table: Table, wanted: tuple[str, ...]) -> np.ndarray:
    names = [name.lower() for name in table.header]
    if missing := [name for name in wanted if name not in names]:
        raise InputError(f"{table.source}: the header names no column {missing[0]!r}. Add it, or delete the file.")
    values = table.numbers([names.index(name) for name in wanted])
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: a value is NaN, infinite or missing. Mend it, or delete the file.")
    return values


def _matching_rows(table: Table, fixes: Fixes) -> np.ndarray:
    times = _finite(table, ("timestamp",))[:, 0]
    order = np.argsort(times, kind="stable")
    rows = order[np.searchsorted(times[order], fixes.poses.times - _SAME_TIME).clip(max=len(times) - 1)]
    for time in fixes.poses.times[np.abs(times[rows] - fixes.poses.times) > _SAME_TIME][:1]:
        raise InputError(
            f"{table.source}: has no row for the fix at time {time:.6f}, so it does not belong to {fixes.source}. "
            "Delete it, or localise again."
        )
    return rows


def _covariances(table: Table) -> np.ndarray:
    covariances = np.empty((len(table), 3, 3))
    covariances[:, _ROWS, _COLUMNS] = covariances[:, _COLUMNS, _ROWS] = _finite(table, _COVARIANCE)
    variances = np.linalg.eigvalsh(covariances)
    for row in np.flatnonzero(variances[:, 0] < -1e-6 * variances[:, 2])[:1]:
        raise InputError(f"{table.place(row)}: the covariance has a negative variance. Mend it, or delete the file.")
    return covariances
