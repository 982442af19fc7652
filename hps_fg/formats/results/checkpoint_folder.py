"""Finished stages of a run, kept in a folder so that a run that was killed can go on."""

import dataclasses
import hashlib
import importlib.metadata
import shutil
import typing
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import HpsError
from hps_fg.formats.common.atomic import atomic_file, remove_leftovers
from hps_fg.formats.common.locks import locked
from hps_fg.runtime.checkpoint import Checkpoint, Record

FORMAT_VERSION = 1
FOLDER = ".checkpoint"


class CheckpointFolder(Checkpoint):
    """One npz file for each record, named by the fingerprint of all that the run depends on."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._folder, self._fingerprint = folder, fingerprint
        self.notes: list[str] = []
        stale = [file for file in folder.glob("*.npz") if not file.name.startswith(fingerprint)]
        for file in stale:
            file.unlink()
        if stale:
            self.notes.append("The inputs or settings changed since the interrupted run, so it was started again.")
        elif any(folder.glob("*.npz")):
            self.notes.append("Continued from where the interrupted run stopped.")

    def load(self, name: str, kind: type[Record]) -> Record | None:
        try:
            with self._path(name).open("rb") as file, np.load(file) as arrays:
                return _rebuild(kind, "record", arrays) if arrays["format_version"] == FORMAT_VERSION else None
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return None  # missing or damaged: the stage simply runs again

    def save(self, name: str, record: object) -> None:
        arrays: dict[str, Any] = dict(_flatten("record", record))
        with atomic_file(self._path(name)) as scratch:
            np.savez(scratch, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)

    def _path(self, name: str) -> Path:
        return self._folder / f"{self._fingerprint}-{name}.npz"


@contextmanager
def checkpoint_in(out: Path, inputs_fingerprint: str) -> Iterator[CheckpointFolder]:
    """A checkpoint that outlives a kill or a failure to write, and is cleared on success or on bad input."""
    with locked(out):
        checkpoint = CheckpointFolder(out / FOLDER, inputs_fingerprint)
        remove_leftovers(out)
        try:
            yield checkpoint
        except HpsError as error:
            if not isinstance(error.__cause__, OSError):
                shutil.rmtree(out / FOLDER, ignore_errors=True)
            raise
        shutil.rmtree(out / FOLDER, ignore_errors=True)


def fingerprint(inputs: object) -> str:
    """Changes with any value in nested records, and with the version of the package."""
    digest = hashlib.sha256(f"{FORMAT_VERSION} {importlib.metadata.version('hps-fg')}".encode())
    for name, array in _flatten("", inputs):
        digest.update(f"{name} {array.shape}".encode())
        digest.update(repr(array.tolist()).encode() if array.dtype.hasobject else np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]


def _flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _flatten(f"{name}.{field.name}", getattr(value, field.name))
    elif isinstance(value, tuple):
        yield name, np.array(len(value))
        for place, item in enumerate(value):
            yield from _flatten(f"{name}.{place}", item)
    else:
        yield name, np.asarray(value)


def _rebuild(kind: Any, name: str, arrays: Any) -> Any:
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return typing.cast(Any, kind)(**{key: _rebuild(hint, f"{name}.{key}", arrays) for key, hint in hints.items()})
    if typing.get_origin(kind) is tuple:
        return tuple(_rebuild(typing.get_args(kind)[0], f"{name}.{place}", arrays) for place in range(arrays[name]))
    return arrays[name] if kind is np.ndarray else kind(arrays[name])
