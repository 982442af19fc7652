"""Which column of a table holds which part of a pose, from the names in its header."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, is_number

_TIME = {"t", "ts", "time", "times", "timestamp", "timestamps", "stamp", "seconds", "sec", "secs"}
_FRAME = {"frame", "frames", "frameid", "index", "idx"}
_IMAGE = {"name", "image", "img", "file", "filename", "path", "query"}
_POSITION = {"", "t", "p", "pos", "position", "tran", "trans", "translation", "loc", "location"}
_QUATERNION = {"q", "r", "quat", "quaternion", "rot", "rotation", "ori", "orientation"}
_PER_SECOND = {"ms": 1e3, "msec": 1e3, "millis": 1e3, "milliseconds": 1e3, "us": 1e6, "usec": 1e6}
_PER_SECOND |= {
    "microseconds": 1e6,
    "ns": 1e9,
    "nsec": 1e9,
    "nsecs": 1e9,
    "nanosec": 1e9,
    "nanoseconds": 1e9,
    "usecs": 1e6,
}
_SECONDS = {"s", "sec", "secs", "seconds"}
_WORLD = (["session", "uid"], ["graph", "uid"])  # Aria's poses share a frame only while these stay the same
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_JOINED_AXIS = re.compile(f"({'|'.join((_POSITION | _QUATERNION) - {''})})([xyzw])")


@dataclass(frozen=True)
class PoseColumns:
    clock: int
    clock_kind: str  # "time", "frame", "image", or "count" for kapture's, which may be either of the first two
    translation: tuple[int, ...]
    quaternion: tuple[int, ...]  # xyzw; empty for positions alone
    camera_from_world: bool = False
    per_second: float | None = None  # of the times, where the header gives their unit
    metres: float = 1.0  # in one unit of the translations
    worlds: tuple[int, ...] = ()  # together they name the world frame of each row
    fraction: tuple[int, float] | None = None  # of `sec,nanosec`: the second column, and how many of it make a second
    device: int | None = None  # kapture's, which names the camera or rig of each row
    note: str = ""  # what was assumed; {} is the file


def named_columns(table: Table) -> PoseColumns | None:
    """The columns that the header names, or None where it is a mere comment."""
    names = [_words(name) for name in _without_loose_words(table)]
    quaternion = {f"q{axis}": _find_axis(names, axis, _QUATERNION) for axis in "xyzw"}
    found = _find_position(names)
    clock, kind = _find_clock(table, names)
    if any(column is not None for column in quaternion.values()):
        found |= quaternion
        if found["qw"] is None and ["w"] in names:
            found["qw"] = names.index(["w"])
    elif clock is None or None in found.values() or has_quaternion(table, 4):
        return None  # TUM, under a header that does not name the rotation
    missing = [name for name, column in ({"time": clock} | found).items() if column is None]
    if missing and len(table.cells(0)) == 8 and list(quaternion.values()) == list(range(len(names))[-4:]):
        return None  # TUM, described in other words
    if missing or clock is None:
        raise InputError(
            f"{table.source}: the header names no column for {', '.join(missing)}. "
            "Name the columns time (or frame, or image), x, y, z, qx, qy, qz, qw."
        )
    columns = tuple(column for column in found.values() if column is not None)
    worlds = tuple(column for column, words in enumerate(names) if words in _WORLD)
    plain = PoseColumns(
        clock, kind, columns[:3], columns[3:], metres=_METRES.get(names[columns[0]][-1], 1), worlds=worlds
    )
    rotation_first = names[columns[0]][0] == "t" and columns[-1] < columns[0]
    device = names.index(["device", "id"]) if ["device", "id"] in names else None
    if "kapture format" in table.title or (rotation_first and device is not None):
        return replace(plain, clock_kind="count", camera_from_world=True, device=device)
    if rotation_first and kind == "image":
        return replace(
            plain, camera_from_world=True, note="Took the poses in {} as camera from world, as hloc writes them."
        )
    return _with_split_clock(plain, table, names) or replace(plain, per_second=_per_second(names[clock]))


def _with_split_clock(columns: PoseColumns, table: Table, names: list[list[str]]) -> PoseColumns | None:
    """As in `sec,nanosec`, but not where two columns each give the whole time in a unit of their own."""
    stem = names[columns.clock][:-1]
    units = {_per_second(words): column for column, words in enumerate(names) if words[:-1] == stem}
    finest = max(filter(None, units), default=1)
    if finest == 1 or 1 not in units or max(units[1], units[finest]) >= len(table.cells(0)):
        return None
    whole, part = table.numbers([units[1], units[finest]]).T
    if (np.floor(whole) < whole).any() or (part >= finest).any():
        return None
    return replace(columns, clock=units[1], per_second=1, fraction=(units[finest], finest))


def has_quaternion(table: Table, first: int) -> bool:
    """Whether the four columns from this one on have a length of 1 in some of the rows."""
    for row in range(0, len(table), len(table) // 9 + 1):
        cells = table.cells(row)[first : first + 4]
        if len(cells) == 4 and all(map(is_number, cells)):
            length = math.hypot(*(float(cell.replace(",", ".")) for cell in cells))
            if abs(length - 1) < 0.02:
                return True
    return False


def _per_second(words: list[str]) -> float | None:
    return next((_PER_SECOND[word] for word in words if word in _PER_SECOND), 1.0 if _SECONDS & set(words) else None)


def _find_position(names: list[list[str]]) -> dict[str, int | None]:
    """Columns known as a position's, or else the only x, y and z of an unknown kind, such as `cam_x`."""
    found = {axis: _find_axis(names, axis, _POSITION) for axis in "xyz"}
    unknown = {axis: _find_axis(names, axis, {"?"}) for axis in "xyz"}
    last = {axis: _find_axis(names[::-1], axis, {"?"}) for axis in "xyz"}
    only = all(column is not None and last[axis] == len(names) - 1 - column for axis, column in unknown.items())
    has_turn = _find_axis(names, "w", _QUATERNION) is not None
    return unknown if only and has_turn and set(found.values()) == {None} else found


def _without_loose_words(table: Table) -> list[str]:
    """A header split at spaces, with each `[unit]` joined to its name and any prose before the clock dropped."""
    if table.separator is not None and len(table.header) == len(table.cells(0)):
        return list(table.header)
    names: list[str] = []
    for cell in table.header:
        if names and cell.startswith(("[", "(")):
            names[-1] += cell
        else:
            names.append(cell)
    clocks = [column for column, name in enumerate(names) if _is_clock(set(_words(name)))]
    surplus = len(names) - len(table.cells(0))
    return names[max((column for column in clocks if column <= surplus), default=0) :]


def _is_clock(words: set[str]) -> bool:
    return bool(words & (_TIME | _FRAME | _IMAGE)) and not words & set("xyzw")  # the t of tx is no time


def _words(name: str) -> list[str]:
    """`posX (mm)` gives pos, x, mm; `qw` gives q, w."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower().replace("\u00b5", "u").replace("\u03bc", "u")
    return [part for word in re.findall(r"[a-z0-9]+", spaced) for part in _split_axis(word)] or [""]


def _split_axis(word: str) -> tuple[str, ...]:
    joined = _JOINED_AXIS.fullmatch(word)
    return joined.groups() if joined else (word,)


def _find_axis(names: list[list[str]], axis: str, kinds: set[str]) -> int | None:
    """The first column such as `x`, `tx_world_device`, `p_RS_R_x [m]` or `field.pose.position.x`."""
    for column, words in enumerate(names):
        others = [word for word in words if word != axis and word not in _METRES]
        known = [word for word in others if word in _POSITION | _QUATERNION]
        if axis in words and not {"velocity", "vel", "v", "std", "sigma", "cov"} & set(others):
            kind = known[0] if known and (others[0] == known[0] or len(known[0]) > 1) else "?" if others else ""
            if kind in kinds:
                return column
    return None


def _find_clock(table: Table, names: list[list[str]]) -> tuple[int | None, str]:
    cells = table.cells(0)
    named = [(column, set(words)) for column, words in enumerate(names[: len(cells)]) if not set("xyzw") & set(words)]
    last = [*table.cells(-1), *[""] * len(cells)]
    # ROS gives the time of recording first. The header's own is the measurement's, if anything set it.
    stamps = [
        (column, words)
        for column, words in named
        if "stamp" in words and cells[column].strip("0.") + last[column].strip("0.")
    ]
    steady = sorted(named, key=lambda entry: "utc" in entry[1])  # Aria's UTC is a second clock, and may be unset
    for column, words in [*(entry for entry in stamps if "header" in entry[1]), *steady]:
        if words & _TIME:
            return column, "time"
    for column, words in sorted(named, key=lambda entry: "frame" not in entry[1]):
        if words & (_FRAME | _IMAGE):
            return column, "frame" if words & _FRAME and is_number(cells[column]) else "image"
    return None, ""


def hand_columns(table: Table) -> PoseColumns:
    """The clock, and as `translation` the x, y and z of the left wrist and of the right; -1 if absent."""
    names = [_words(name) for name in _without_loose_words(table)]
    clock, kind = _find_clock(table, names)
    found = {
        f"{side}_{axis}": [
            column
            for column, words in enumerate(names)
            if axis in words
            and {side, side[0], f"{side}hand", f"{side}wrist"} & set(words)
            and not (_QUATERNION - {"r"}) & set(words)
        ]
        for side in ("left", "right")
        for axis in "xyz"
    }
    counts = [len(columns) for columns in found.values()]
    if clock is None or counts not in ([1] * 6, [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]):
        unclear = ["time"] * (clock is None) + [name for name, columns in found.items() if len(columns) != 1]
        raise InputError(
            f"{table.source}: the header does not name one column each for {', '.join(unclear)}. "
            f"Keep the wrists alone, under the header time,{','.join(found)}."
        )
    columns = tuple(each[0] if each else -1 for each in found.values())
    plain = PoseColumns(clock, kind, columns, (), metres=_METRES.get(names[max(columns)][-1], 1))
    return _with_split_clock(plain, table, names) or replace(plain, per_second=_per_second(names[clock]))
