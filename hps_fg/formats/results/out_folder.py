"""Whose files an output folder holds, so that a new result neither loses nor mixes any."""

import csv
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.common.locks import locked
from hps_fg.formats.common.text import read_json
from hps_fg.formats.results.checkpoint_folder import FOLDER as CHECKPOINT

EARLIER = "earlier"
_VIEW, _PROPOSALS = "view.html", "objects/proposed.json"
# The first of each command's files is written by no other.
_FILES = {
    "fuse": ("root.tum", "motion.npz", "camera.tum", "fixes.csv", "floor_plan.png", "report.html", "summary.json"),
    "smooth": ("covariance.npz", "camera.tum", "fixes.csv", "floor_plan.png", "summary.json"),
    "multiview": ("joints.npz", "motion.npz", "report.html", "summary.json"),
}
_PERSONS_FILES = ("joints.npz", "motion.npz", "summary.json", _VIEW)
# A result can have these replaced by the user's own, which have the same names and other contents.
_MARKS = {"fixes.csv": b"camera_time", _VIEW: b"hps-fg"}


@dataclass
class NewResult:
    scratch: Path  # where its files are written
    notes: list[str] = field(default_factory=list)  # what became of the earlier files, once the block has ended


@contextmanager
def new_result(folder: Path, command: str) -> Iterator[NewResult]:
    """Replace the same take's result if the block succeeds. Whatever else is in the way moves to earlier/N."""
    with locked(folder), atomic_folder(folder) as scratch:
        _refuse_other_command(folder, command)
        result = NewResult(scratch)
        yield result
        written = {folder / file.relative_to(scratch) for file in scratch.rglob("*") if file.is_file()}
        earlier, same = result_files(folder), _take_in(folder) == _take_in(scratch)
        in_the_way = {file for file in written if file.is_file()}
        if same:
            kept = {file for file in in_the_way if not _is_as_written(file, folder)}
            for file in earlier - written - {folder / _PROPOSALS}:
                file.unlink()
        else:
            kept = in_the_way | earlier
        if kept:
            aside = _set_aside(kept, folder)
            what = "Files that you had changed" if same else "The files of another take or run that were here"
            result.notes.append(f"{what} are now in {aside}.")


def refuse_other_results(folder: Path, command: str) -> None:
    """Refuse, before any work, a folder in which the command's files would replace or join somebody else's."""
    _refuse_other_command(folder, command)
    own = result_files(folder)
    for file in (folder / name for name in _FILES[command]):
        # A killed run may have written some files, but not the summary that vouches for them.
        if file.is_file() and file not in own and not ((folder / CHECKPOINT).is_dir() and _has_mark(file)):
            raise foreign_file(file)
    if (folder / _VIEW).is_file() and _has_mark(folder / _VIEW) and not own:
        raise InputError(f"{folder / _VIEW}: shows another take. Move it, or choose another folder with --out.")


def refuse_result_file(path: Path) -> None:
    """For the commands that write one file."""
    if path in result_files(path.parent):
        raise InputError(f"{path}: is part of the result in that folder. Choose another name with --out.")


def refuse_unless_ours(folder: Path, names: Iterable[str], ours: bool) -> None:
    """For the commands whose folder shows as a whole whether they made it."""
    for file in (folder / name for name in names):
        if file.is_file() and not ours:
            raise foreign_file(file)


def foreign_file(path: Path) -> InputError:
    return InputError(f"{path}: is no earlier output, but would be replaced. Choose another folder with --out.")


def result_files(folder: Path) -> set[Path]:
    """The files of the result in a folder, if it holds one, with the page that `view` made of it."""
    if not (summary := _summary(folder)):
        return set()
    names = _FILES.get(_command_of(folder, summary)) or set().union(*_FILES.values())
    objects = [
        f"objects/{Path(name).name}{suffix}" for name in summary.get("objects", ()) for suffix in (".tum", ".ply")
    ]
    files = (folder / name for name in (*names, *objects, *_peoples_files(summary), _VIEW, _PROPOSALS))
    return {file for file in files if file.is_file() and _has_mark(file)}


def _refuse_other_command(folder: Path, command: str) -> None:
    if (summary := _summary(folder)) and (other := _command_of(folder, summary)) not in ("", command):
        raise InputError(f"{folder}: holds a result of `hps-fg {other}`. Choose another folder with --out.")


def _command_of(folder: Path, summary: dict[str, Any]) -> str:
    if _peoples_files(summary):
        return "multiview"
    return next((command for command, names in _FILES.items() if (folder / names[0]).is_file()), "")


def _peoples_files(summary: dict[str, Any]) -> list[str]:
    """Those of `multiview --person all`, which has a folder for each person."""
    settings, people = summary.get("settings"), summary.get("people")
    if not (isinstance(settings, dict) and settings.get("person") == "all" and isinstance(people, list)):
        return []
    return [f"person_{row + 1}/{name}" for row in range(len(people)) for name in _PERSONS_FILES]


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = read_json(folder / "summary.json")
    except InputError:
        return {}
    return summary if isinstance(summary, dict) and {"format_version", "timings"} <= summary.keys() else {}


def _has_mark(file: Path) -> bool:
    with file.open("rb") as content:
        return _MARKS.get(file.name, b"") in content.read(4096)


def _is_as_written(file: Path, folder: Path) -> bool:
    """Users are told to correct the proposals."""
    edited = file == folder / _PROPOSALS and file.stat().st_mtime > (folder / "summary.json").stat().st_mtime + 2
    return _has_mark(file) and not edited


def _take_in(folder: Path) -> object:
    """What tells one take's result from another's: its recording, its length and its fixes."""
    summary, fixes = _summary(folder), []
    if (folder / "fixes.csv").is_file():
        with (folder / "fixes.csv").open(errors="replace", newline="") as file:
            fixes = [(row.get("camera_time"), row.get("x")) for row in itertools.islice(csv.DictReader(file), 100)]
    inputs = {**summary.get("settings", {}), **summary.get("inputs", {})}
    return bool(summary), summary.get("frames"), [inputs.get(name) for name in ("suit", "keypoints", "person")], fixes


def _set_aside(files: set[Path], folder: Path) -> Path:
    aside = next(each for n in itertools.count(1) if not (each := folder / EARLIER / str(n)).exists())
    for file in sorted(files):
        target = aside / file.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.rename(target)
    return aside
