"""Outputs that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.common.locks import try_lock, unwritable


def refuse_replacing(out: Path, *inputs: Path | str | None) -> None:
    """Stop before an output takes the place of an input, under whatever name."""
    if any(given and os.path.exists(given) and out.exists() and out.samefile(given) for given in inputs):
        raise InputError(f"{out}: is an input, and the output would replace it. Choose another place with --out.")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` if the block succeeds."""
    with atomic_folder(path.parent) as scratch:
        yield scratch / path.name


@contextmanager
def atomic_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds. Other files there stay."""
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        try:
            with try_lock(scratch):
                yield scratch
                _move_files(scratch, folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if created and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise unwritable(folder, error) from error


def remove_leftovers(folder: Path) -> None:
    """The scratch folders of runs that were killed. Those of running ones are locked."""
    for scratch in folder.glob(".partial-*"):
        with suppress(OSError), try_lock(scratch) as abandoned:
            if abandoned:
                shutil.rmtree(scratch)


def _move_files(scratch: Path, folder: Path) -> None:
    moves = [(file, folder / file.relative_to(scratch)) for file in sorted(scratch.rglob("*")) if file.is_file()]
    for _, target in moves:
        if target.is_dir():
            raise InputError(f"{target}: is a folder, but a file must go there. Choose another place with --out.")
        target.parent.mkdir(parents=True, exist_ok=True)
    for file, target in moves:
        os.replace(file, target)
