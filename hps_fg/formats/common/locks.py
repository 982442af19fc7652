"""Locks on folders. They leave no file behind, and end with the process that holds them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from hps_fg.errors import InputError

_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())


@contextmanager
def try_lock(folder: Path) -> Iterator[bool]:
    """Yield whether nobody else holds the folder. On a file system without locks, nobody does."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    handle, free = os.open(folder, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            free = os.path.samestat(os.fstat(handle), folder.stat())  # its last holder may have removed it
        except OSError as error:
            free = not isinstance(error, BlockingIOError | FileNotFoundError)
        yield free
    finally:
        os.close(handle)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold an output folder against other runs. It is made if need be, and then removed again if it stays empty."""
    if folder.resolve() in _held.get():
        yield
        return
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    with try_lock(folder) as free:
        if not free:
            raise InputError(
                f"{folder}: another run is writing there. Wait for it, or choose another place with --out."
            )
        token = _held.set(_held.get() | {folder.resolve()})
        try:
            yield
        finally:
            _held.reset(token)
            if created:
                with suppress(OSError):
                    folder.rmdir()


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot write there ({error.strerror}). Choose another place with --out.")
