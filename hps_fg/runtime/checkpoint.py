"""How stages keep finished work without doing I/O themselves."""

from collections.abc import Callable
from typing import TypeVar

Record = TypeVar("Record")


class Checkpoint:
    """A store of records by name. This one keeps nothing; a checkpoint folder is another."""

    def load(self, name: str, kind: type[Record]) -> Record | None:
        return None

    def save(self, name: str, record: object) -> None:
        pass

    def recall(self, name: str, kind: type[Record], compute: Callable[[], Record]) -> Record:
        """The record of that name, computed and saved if it is not there."""
        record = self.load(name, kind)
        if record is None:
            record = compute()
            self.save(name, record)
        return record
