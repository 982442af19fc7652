"""`hps-fg fuse --takes`: a line for each take as it ends, and then one table of all."""

import sys
from pathlib import Path
from typing import Any

import typer

from hps_fg.cli.advice import fitted
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.evaluation.tables import text_table
from hps_fg.jobs.batch import COLUMNS, TABLE, fuse_takes, save_table, take_folders
from hps_fg.settings import Settings

_TITLES = dict(
    zip(
        COLUMNS,
        ("take", "status", "length s", "fixes used %", "longest gap s", "untrusted s", "expected cm", "warnings"),
        strict=False,
    )
)


def fuse_many(
    takes: list[Path], shared: dict[str, Any], out: Path, settings: Settings, method: str, scheduler: str | None
) -> None:
    for name in ("suit", "fixes", "video", "keypoints"):
        if name in shared:
            raise InputError(f"--{name} belongs to one take, and --takes names many. Leave out one of them.")
    folders, codes = take_folders(takes), []
    rows: list[dict[str, Any]] = [{"take": folder.name} for folder in folders]
    for outcome in fuse_takes(folders, shared, out, settings, method, scheduler):
        row = rows[outcome.index]
        if outcome.error:
            codes.append(outcome.exit_code)
            row |= {"status": "refused" if outcome.exit_code == UntrustworthyError.exit_code else "failed"}
            row["error"] = fitted(outcome.error)
            print(f"{row['take']} failed: {row['error']}", file=sys.stderr)
        else:
            row |= {"status": "fused", **outcome.value}
            print(f"{row['take']}: fused.")
    save_table(out, rows)
    print(f"Fused {len(folders) - len(codes)} of {len(folders)} takes into {out}. {TABLE} there holds this table.\n")
    print(text_table(list(_TITLES.values()), [[str(row.get(column, "")) for column in _TITLES] for row in rows]))
    raise typer.Exit(max(codes, default=0))
