"""Messages fitted to the command that shows them.

A reader or a stage names the flag that cures a fault, but does not know which command called it. Advice to give a
flag that the running command lacks is replaced here by advice that can be followed.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

FLAG = re.compile(r"(?<![^\s(`])--[a-z]+(?:-[a-z]+)*(?![\w/-])")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z`]|--)")
_CLAUSE_START = re.compile(r"(?=, and |, or |; )")
_OTHER_CURES = {
    ("--suit-fps", "--suit-unit", "--suit-up", "--height", "--joint-map"): (
        "For a suit file, `hps-fg convert` has a flag for this, and writes a file to give in its place."
    ),
    ("--scan-up", "--scan-unit"): "A scan must be in metres with Z up here.",
    ("--fixes-up", "--fixes-unit"): "Save the poses in metres with Z up.",
}


@dataclass(frozen=True)
class Commands:
    flags: Mapping[str, frozenset[str]]  # of every command
    running: str

    def lacking(self, text: str) -> frozenset[str]:
        """The flags of other commands that a text names without naming their command."""
        named = [name for name in self.flags if name == self.running or f"`hps-fg {name}" in text]
        known = frozenset().union(*self.flags.values())
        return known.intersection(FLAG.findall(text)).difference(*(self.flags[name] for name in named))

    def fitted(self, message: str) -> str:
        """The opening clause says what is wrong, and always stays."""
        kept: list[str] = []
        dropped: set[str] = set()
        for sentence in _SENTENCE_END.split(message):
            lacking, (first, *others) = self.lacking(sentence), _CLAUSE_START.split(sentence)
            if kept and lacking.intersection(FLAG.findall(first)):
                dropped |= lacking
                continue
            clauses = [first, *(clause for clause in others if not lacking.intersection(FLAG.findall(clause)))]
            if len(clauses) <= len(others):
                dropped |= lacking
                sentence = "".join(clauses).removesuffix(".") + "."
            kept.append(sentence)
        if not dropped or FLAG.search(" ".join(kept[1:])):
            return " ".join(kept) if dropped else message
        return " ".join([*kept, *(cure for flags, cure in _OTHER_CURES.items() if dropped.intersection(flags))])


_commands: ContextVar[Commands | None] = ContextVar("commands", default=None)


@contextmanager
def advising(commands: Commands | None) -> Iterator[None]:
    token = _commands.set(commands)
    try:
        yield
    finally:
        _commands.reset(token)


def fitted(message: str) -> str:
    commands = _commands.get()
    return commands.fitted(message) if commands else message


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {fitted(note)}")
