"""`hps-fg fuse --takes`: a line for each take."""

import sys
from pathlib import Path
from typing import Any

import typer

from hps_fg.errors import InputError
from hps_fg.jobs.batch import fuse_takes, take_folders
from hps_fg.settings import Settings


def fuse_many(
    takes: list[Path], shared: dict[str, Any], out: Path, settings: Settings, method: str, scheduler: str | None
) -> None:
    for name in ("suit", "fixes", "video", "keypoints"):
        if name in shared:
            raise InputError(f"--{name} belongs to one take, and --takes names many. Leave out one of them.")
    folders, codes = take_folders(takes), []
    for outcome in fuse_takes(folders, shared, out, settings, method, scheduler):
        name = folders[outcome.index].name
        if outcome.error:
            codes.append(outcome.exit_code)
            print(f"{name} failed: {outcome.error}", file=sys.stderr)
        else:
            print(f"{name}: {outcome.value}.")
    print(f"Fused {len(folders) - len(codes)} of {len(folders)} takes into {out}.")
    raise typer.Exit(max(codes, default=0))
