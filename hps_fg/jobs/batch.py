"""`fuse` over many takes, on all cores or on a Dask cluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hps_fg.errors import InputError
from hps_fg.formats.take_folder import take_files
from hps_fg.jobs.fuse.inputs import Inputs
from hps_fg.jobs.fuse.run import check_method, fuse_inputs
from hps_fg.runtime.parallel import Outcome, run_jobs
from hps_fg.settings import Settings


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
                f"{folder}: is no folder. Give --takes a folder with suit.* and fixes.*, or a folder of such."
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
    """Fuse each take into a folder of its name, and yield a line about it, or its error, as it ends."""
    check_method(method)
    shared = {name: value.absolute() if isinstance(value, Path) else value for name, value in shared.items()}
    return run_jobs(
        _fuse, [Job(folder, shared, out.absolute() / folder.name, settings, method) for folder in folders], scheduler
    )


def _fuse(job: Job) -> str:
    own = {name: file for name, file in vars(take_files(job.folder)).items() if file is not None}
    result = fuse_inputs(Inputs(**job.shared | own), job.out, job.settings, job.method)
    doubtful = sum(span.end - span.start for span in result.untrusted)
    trust = f", {doubtful:.0f} s not to be trusted" if result.untrusted else ""
    return f"{len(result.motion):,} frames, {result.fixes.used.mean():.0%} of the fixes used{trust}"


def _has_suit(folder: Path) -> bool:
    return any(file.stem.lower() == "suit" for file in folder.iterdir())
