"""`fuse` over many takes, on all cores or on a Dask cluster."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.evaluation.tables import write_csv
from hps_fg.formats.results.out_folder import foreign_file
from hps_fg.formats.take_folder import take_files
from hps_fg.jobs.fuse.inputs import Inputs
from hps_fg.jobs.fuse.run import check_method, fuse_inputs
from hps_fg.runtime.parallel import Outcome, run_jobs
from hps_fg.settings import Settings

TABLE = "takes.csv"
COLUMNS = (
    "take",
    "status",
    "seconds",
    "fixes_used_percent",
    "longest_gap_s",
    "untrusted_s",
    "expected_error_cm",
    "warnings",
    "error",
)


@dataclass(frozen=True)
class Job:
    folder: Path
    shared: dict[str, Any]  # inputs for every take, where its folder has none of its own
    out: Path
    settings: Settings
    method: str


def take_folders(folders: list[Path]) -> list[Path]:
    """The folders themselves, or the takes within those that hold no suit."""
    found = []
    for folder in folders:
        if not folder.is_dir():
            raise InputError(
                f"{folder}: is no folder. Give --takes a folder with suit.* and fixes.*, or a folder of such folders."
            )
        inner = (
            []
            if _has_suit(folder)
            else [each for each in sorted(folder.iterdir()) if each.is_dir() and _has_suit(each)]
        )
        found += [each.resolve() for each in inner or [folder]]
    for place, folder in enumerate(found):
        if twin := next((other for other in found[:place] if other.name.lower() == folder.name.lower()), None):
            raise InputError(
                f"{twin} and {folder} would share one output folder. Rename one, or fuse them in two runs."
            )
    return found


def fuse_takes(
    folders: list[Path], shared: dict[str, Any], out: Path, settings: Settings, method: str, scheduler: str | None
) -> Iterator[Outcome]:
    """Fuse each take into a folder of its name, and yield its row of the table, or its error, as it ends."""
    check_method(method)
    _earlier_rows(out / TABLE)
    shared = {name: value.absolute() if isinstance(value, Path) else value for name, value in shared.items()}
    return run_jobs(
        _fuse, [Job(folder, shared, out.absolute() / folder.name, settings, method) for folder in folders], scheduler
    )


def save_table(out: Path, rows: list[dict[str, Any]]) -> None:
    """The rows of takes that earlier runs fused into this folder stay."""
    names = {row["take"] for row in rows}
    earlier = [row for row in _earlier_rows(out / TABLE) if row["take"].removeprefix("'") not in names]
    write_csv(out / TABLE, [dict.fromkeys(COLUMNS, "") | row for row in (*earlier, *rows)])


def _earlier_rows(path: Path) -> list[dict[str, Any]]:
    if not path.is_file():
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        table = csv.DictReader(file, restval="")
        if tuple(table.fieldnames or ())[: len(COLUMNS)] != COLUMNS:
            raise foreign_file(path)
        return list(table)


def _fuse(job: Job) -> dict[str, Any]:
    own = {name: file for name, file in vars(take_files(job.folder)).items() if file is not None}
    result = fuse_inputs(Inputs(**job.shared | own), job.out, job.settings, job.method)
    sigmas = np.sqrt(np.trace(result.camera_covariance, axis1=1, axis2=2))
    times, doubted = result.camera.times, np.zeros(len(result.camera), bool)
    for span in result.untrusted:
        doubted |= (times >= span.start) & (times <= span.end)
    return {
        "seconds": round(float(np.ptp(times)), 1),
        "fixes_used_percent": round(100 * float(result.fixes.used.mean())),
        "longest_gap_s": round(float(max((span.end - span.start for span in result.gaps), default=0)), 1),
        "untrusted_s": round(float(doubted.mean() * np.ptp(times)), 1),
        "expected_error_cm": round(100 * float(np.median(sigmas)), 1) if sigmas.any() else "",
        "warnings": len(result.warnings),
    }


def _has_suit(folder: Path) -> bool:
    return any(file.stem.lower() == "suit" for file in folder.iterdir())
