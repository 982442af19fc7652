"""Running a study: each cell is stored as it finishes, under a key made of everything that it depends on."""

import hashlib
import json
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from hps_fg.errors import UntrustworthyError
from hps_fg.evaluation.tables import write_csv
from hps_fg.formats.common.atomic import atomic_file, atomic_folder
from hps_fg.formats.common.locks import locked
from hps_fg.formats.results.out_folder import refuse_unless_ours
from hps_fg.formats.take_folder import take_files
from hps_fg.jobs.sweep.cell import run_cell
from hps_fg.jobs.sweep.cell_inputs import truth_files
from hps_fg.jobs.sweep.curves import save_curves
from hps_fg.jobs.sweep.study import FORMAT_VERSION, SIMULATED, Cell, Study
from hps_fg.runtime.parallel import Outcome, run_jobs
from hps_fg.runtime.progress import Progress, silent

OK, REFUSED, FAILED = "ok", "refused", "failed"


@dataclass(frozen=True)
class SweepResult:
    rows: list[dict[str, Any]]  # for each cell: its labels, "status", its values and "error"
    reused: int  # cells that an earlier run had finished


def run_sweep(
    study: Study, out: Path, scheduler: str | None = None, workers: int | None = None, progress: Progress = silent
) -> SweepResult:
    """Run the cells that `out` lacks, and write results.csv and curves.png. Failed cells are tried again."""
    with locked(out):
        with atomic_folder(out):  # a place that cannot be used is better found before the work
            refuse_unless_ours(out, ("results.csv", "curves.png"), (out / "cells").is_dir())
        return _run_cells(study, out, scheduler, workers, progress)


def _run_cells(study: Study, out: Path, scheduler: str | None, workers: int | None, progress: Progress) -> SweepResult:
    files = [out / "cells" / f"{key}.json" for key in _keys(study.cells)]
    records = {file: record for file in files if (record := _stored(file))}
    reused = sum(file in records for file in files)
    waiting = list({file: cell for file, cell in zip(files, study.cells, strict=True) if file not in records}.items())
    progress("cells", len(records) / len(set(files)))
    for outcome in run_jobs(run_cell, [cell for _, cell in waiting], scheduler, workers):
        file, cell = waiting[outcome.index]
        records[file] = _record(cell, outcome)
        with atomic_file(file) as scratch:
            scratch.write_text(json.dumps(records[file], indent=1), encoding="utf-8")
        progress("cells", len(records) / len(set(files)))
    columns = dict.fromkeys((name for file in files for name in records[file]["values"]), "")
    rows = [
        {**cell.labels, "status": record["status"], **columns, **record["values"], "error": record["error"]}
        for cell, record in zip(study.cells, map(records.__getitem__, files), strict=True)
    ]
    write_csv(out / "results.csv", rows)
    if columns:
        save_curves(out / "curves.png", rows, study)
    return SweepResult(rows, reused)


def _record(cell: Cell, outcome: Outcome) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "status": {0: OK, UntrustworthyError.exit_code: REFUSED}.get(outcome.exit_code, FAILED),
        "values": outcome.value or {},
        "error": outcome.error,
        "conditions": cell.conditions.model_dump(),
        "settings": cell.settings.model_dump(),
    }


def _stored(file: Path) -> dict[str, Any] | None:
    try:
        record = json.loads(file.read_text(encoding="utf-8"))
        return record if record["status"] != FAILED and {"values", "error"} <= record.keys() else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _keys(cells: list[Cell]) -> list[str]:
    """A cell's key changes with its conditions, its settings, its take's files and the program's own code."""
    code = code_digest()
    takes = {take: _digest(_input_files(Path(take))) for take in {cell.conditions.take for cell in cells} - {SIMULATED}}
    texts = (
        code
        + takes.get(cell.conditions.take, "")
        + cell.conditions.model_dump_json(exclude={"take"})
        + cell.settings.model_dump_json()
        for cell in cells
    )
    return [hashlib.sha256(text.encode()).hexdigest()[:20] for text in texts]


def code_digest() -> str:
    packages = (Path(str(resources.files(name))) for name in ("hps_fg", "factors"))
    return _digest([file for package in packages for file in sorted(package.rglob("*.py"))])


def _input_files(folder: Path) -> list[Path]:
    """With the files that go with them, such as the fixes' quality table or the parts of a COLMAP model."""
    files = take_files(folder)
    named = [path for path in (files.suit, files.fixes, files.scan) if path]
    parts = [part for path in named for part in (*folder.glob(f"{path.stem}.*"), *path.glob("**/*"))]
    return sorted(part for part in parts if part.is_file()) + truth_files(folder)


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
