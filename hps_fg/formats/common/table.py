"""Tables of numbers in text, whatever their separator, decimal mark, title and comments."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_text

MAX_LINE_LENGTH = 100_000

_COMMENT = re.compile(r'\s*(//|%|"?#(?!VALUE!|REF!|NUM!|DIV/0!|NAME\?|N/A))')  # a spreadsheet's errors are data
_SEPARATORS = (";", "\t", "|", None, ",")  # None is any white space; of two that split equally well, the first wins
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
_FOOTNOTE = re.compile(r"\s+#\s.*")


@dataclass(frozen=True)
class Table:
    """Rows of data, still as text, and the line above them."""

    source: str
    header: tuple[str, ...]  # the nearest line or comment above the data that has a cell for each column, if any
    lines: list[str]
    line_numbers: list[int]
    separator: str | None
    title: str = ""  # the first line above the data

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.source}, line {self.line_numbers[row]}"

    def cells(self, row: int) -> list[str]:
        return split_cells(self.lines[row], self.separator)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """The given columns (rows, columns) as floats. NaN is kept, and an empty cell is NaN."""
        try:
            return np.loadtxt(
                self.lines, delimiter=self.separator, usecols=columns, quotechar='"', comments=None, ndmin=2
            ).reshape(len(self), len(columns))
        except ValueError:
            cells = [self._pick(row, columns) for row in range(len(self))]
        self._check_one_decimal_mark(cells)
        return np.array([[float(cell.replace(",", ".") or "nan") for cell in row] for row in cells])

    def _pick(self, row: int, columns: Sequence[int]) -> list[str]:
        cells = self.cells(row)
        if len(cells) <= max(columns):
            cure = "Delete it or, if the file is cut off, copy it again." if row == len(self) - 1 else "Mend it."
            raise InputError(f"{self.place(row)}: has {len(cells)} of the {max(columns) + 1} values needed. {cure}")
        for column in columns:
            if cells[column] and not is_number(cells[column]):
                raise InputError(
                    f"{self.place(row)}, column {column + 1}: {cells[column][:40]!r} is not a plain number. "
                    "Write it without units or thousands separators, or delete the line."
                )
        return [cells[column] for column in columns]

    def _check_one_decimal_mark(self, cells: list[list[str]]) -> None:
        first = {mark: next((n for n, row in enumerate(cells) if mark in "".join(row)), None) for mark in ",."}
        if first[","] is not None and first["."] is not None:
            raise InputError(
                f"{self.place(first[','])}: a number has a comma, but line {self.line_numbers[first['.']]} has a "
                "point, so either may separate thousands. Save the file with one decimal mark and no other."
            )


def read_table(path: Path) -> Table:
    return parse_table(read_text(path), path)


def parse_table(text: str, source: Path | str) -> Table:
    """Find the rows of numbers. Blank rows, comments and the lines above the first row of numbers are left out."""
    lines = text.replace("\u2212", "-").replace("\xa0", " ").split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{source}: has a line of over {MAX_LINE_LENGTH:,} characters, so it is no table of numbers.")
    filled = [n for n, line in enumerate(lines) if line.strip(' \t,;|"')]
    rows = [n for n in filled if not _COMMENT.match(lines[n])]
    separator, width = _guess_separator([lines[n] for n in rows[:: len(rows) // 25 + 1]])
    if width == 0:
        raise InputError(f"{source}: holds no rows of numbers. Check that it is the right file.")
    first = next(n for n in rows if 2 * _count_numbers(lines[n], separator) > width)
    above = [lines[n] for n in filled if n < first]
    rows = [n for n in rows if n >= first and lines[n] not in above[-1:]]  # joined files repeat their header
    data = [_FOOTNOTE.sub("", lines[n]) if "#" in lines[n] else lines[n] for n in rows]
    header, title = _header(above, separator, width), "".join(above[:1])
    table = Table(str(source), header, data, [n + 1 for n in rows], separator, title)
    if rows[-1] == len(lines) - 1:
        _check_last_row(table)
    return table


def split_cells(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        spaced = line if separator else " ".join(line.split())
        cells = next(csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _count_numbers(line: str, separator: str | None) -> int:
    return sum(map(is_number, split_cells(line, separator)))


def _guess_separator(sample: list[str]) -> tuple[str | None, int]:
    """The separator that yields the most numbers, and how many a full row has."""
    counts = {mark: sorted(_count_numbers(line, mark) for line in sample) or [0] for mark in _SEPARATORS}
    best = max(counts, key=lambda mark: sum(counts[mark]))
    if (
        best == "\t"
        and all("\t\t" in line or line.startswith("\t") for line in sample)
        and counts[None] == counts[best]
    ):
        best = None  # the tabs line the columns up, and mark no empty cells
    return best, counts[best][len(counts[best]) * 3 // 4]


def _header(above: list[str], separator: str | None, width: int) -> tuple[str, ...]:
    """The nearest line above the data with a name for each column. A row of units repeats itself, and an index
    column may have no name."""
    for line in reversed(above):
        for mark in (separator, None, ","):
            cells = split_cells(line.replace("#", "", 1).lstrip("%/ "), mark)
            if len(set(cells[1:]) - {""}) >= width - 1:
                return tuple(cells)
    return ()


def _check_last_row(table: Table) -> None:
    """With no final newline, a last number shorter than those above it shows a file that was cut inside it."""
    endings = [table.cells(row)[-1].replace(",", ".") for row in range(max(len(table) - 50, 0), len(table))]
    *others, last = [len(ending.partition(".")[2]) for ending in endings]
    if len(others) >= 20 and len(set(others)) == 1 and last < others[0] and len(set(endings)) > 10:
        raise InputError(
            f"{table.place(-1)}: the last number is shorter than the others, so the file is cut off. "
            "Export or copy it again, or delete that line."
        )
