"""The BVH format itself: a hierarchy of joints, then one row of channel values for each frame."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import MAX_NESTING, check_file
from hps_fg.formats.suits.tracks import number, open_text

MAX_BYTES = 8_000_000_000
MAX_JOINTS = 1000
MAX_LINE_LENGTH = 200_000
MAX_HEADER_LINES = 20 * MAX_JOINTS
CHANNELS = tuple(axis + kind for kind in ("position", "rotation") for axis in "XYZ")
OUR_DECIMALS = 10  # of the Frame Time in our exports. BVH has no comments, so this is all that marks them
_AGAIN = "Export or copy the file again."
_COMMON_RATES = (24, 25, 30, 50, 60, 90, 100, 120, 125, 200, 240, 24000 / 1001, 30000 / 1001, 60000 / 1001)

Lines = Iterator[tuple[int, str]]


@dataclass
class BvhJoint:
    name: str
    parent: int
    offset: np.ndarray = field(default_factory=lambda: np.zeros(3))
    channels: tuple[str, ...] = ()
    first_column: int = 0
    end_site: np.ndarray | None = None

    def columns(self, kind: str) -> list[tuple[int, int]]:
        """The axis and the column of each "position" or "rotation" channel, in the file's order."""
        named = enumerate(self.channels, self.first_column)
        return [("XYZ".index(channel[0]), column) for column, channel in named if channel[1:] == kind]


@dataclass(frozen=True)
class BvhHeader:
    joints: list[BvhJoint]  # parents come before their children
    frame_count: int
    frame_rate: float | None
    written_by_us: bool = False

    @property
    def width(self) -> int:
        return sum(len(joint.channels) for joint in self.joints)


def open_bvh(path: Path) -> tuple[BvhHeader, Iterator[np.ndarray]]:
    """The header, and the frames in blocks of rows, read as they are asked for."""
    lines = _lines(path)
    joints = _read_hierarchy(path, lines)
    header = BvhHeader(joints, *_read_timing(path, lines))
    return header, _read_frames(path, lines, header)


def bvh_kinematics(
    joints: list[BvhJoint], rows: np.ndarray, wanted: list[int], placed: list[int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """World rotations (T,N,3,3) of the wanted joints, and positions (T,N,3) of the same or of those in `placed`.

    They are in the file's axes and units.
    """
    columns = np.ascontiguousarray(rows.T)
    # A rotation is held as its three axes, each (3,T), because a channel then only mixes two of them.
    poses = {-1: (list(np.eye(3)[:, :, None] * np.ones(len(rows))), np.zeros((3, len(rows))))}
    for index in (*wanted, *(placed or ())):
        line = []
        while index not in poses:
            line.append(index)
            index = joints[index].parent
        for child in reversed(line):
            poses[child] = _child_pose(joints[child], columns, *poses[joints[child].parent])
    rotations, positions = [poses[index][0] for index in wanted], [poses[index][1] for index in placed or wanted]
    return np.array(rotations).transpose(3, 0, 2, 1), np.array(positions).transpose(2, 0, 1)


def _child_pose(
    joint: BvhJoint, columns: np.ndarray, axes: list[np.ndarray], origin: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    offset, axes = list(joint.offset), list(axes)
    for axis, column in joint.columns("position"):
        offset[axis] = columns[column]  # a position channel replaces the offset
    origin = origin + axes[0] * offset[0] + axes[1] * offset[1] + axes[2] * offset[2]
    for axis, column in joint.columns("rotation"):
        angle, a, b = np.radians(columns[column]), (axis + 1) % 3, (axis + 2) % 3
        cosine, sine = np.cos(angle), np.sin(angle)
        axes[a], axes[b] = cosine * axes[a] + sine * axes[b], cosine * axes[b] - sine * axes[a]
    return axes, origin


def _lines(path: Path) -> Lines:
    """The numbered lines that are neither blank nor comments."""
    check_file(path, MAX_BYTES)
    with open_text(path) as text:
        for line_number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH), ""), 1):
            if len(line) == MAX_LINE_LENGTH:
                raise InputError(f"{path}, line {line_number}: is over {MAX_LINE_LENGTH:,} characters long. {_AGAIN}")
            line = line.replace("\xa0", " ").replace("\u2212", "-").strip(" \t\n\x1a\ufeff")
            if line and not line.startswith(("#", "//")):
                yield line_number, line


def _statements(path: Path, lines: Lines) -> Iterator[tuple[int, str, str]]:
    """The line line_number, keyword and remainder of each statement from ROOT up to MOTION."""
    started = False
    for line_number, line in islice(lines, MAX_HEADER_LINES):
        for part in re.findall(r"[{}]|[^{}\s][^{}]*", line):
            keyword, *rest = part.split(maxsplit=1)
            started = started or keyword.upper() == "ROOT"
            if started and keyword.upper() == "MOTION":
                return
            if started:
                yield line_number, keyword.upper(), "".join(rest).strip()
    if not started:
        raise InputError(f"{path}: has no ROOT joint, so it is not a BVH file. Check that it is the right file.")
    raise InputError(f"{path}: has no MOTION section, so it is cut off or holds only a skeleton. {_AGAIN}")


def _read_hierarchy(path: Path, lines: Lines) -> list[BvhJoint]:
    joints: list[BvhJoint] = []
    inside: list[int] = []  # the open joints; an End Site repeats its joint
    for line_number, keyword, rest in _statements(path, lines):
        place, in_end_site = f"{path}, line {line_number}", len(inside) > 1 and inside[-1] == inside[-2]
        if keyword == ("JOINT" if inside else "ROOT"):
            joints.append(BvhJoint(rest, inside[-1] if inside else -1))
            inside.append(len(joints) - 1)
        elif not inside or keyword not in ("{", "}", "END", "OFFSET", "CHANNELS"):
            raise InputError(f"{place}: {keyword[:40]!r} does not belong here in a BVH hierarchy. {_AGAIN}")
        elif keyword == "END":
            inside.append(inside[-1])
        elif keyword == "}":
            inside.pop()
        elif keyword == "OFFSET":
            setattr(joints[inside[-1]], "end_site" if in_end_site else "offset", _offset(rest, place))
        elif keyword == "CHANNELS":
            joint = joints[inside[-1]]
            joint.channels, joint.first_column = _channels(rest, place), sum(len(j.channels) for j in joints[:-1])
        if len(inside) > MAX_NESTING or len(joints) > MAX_JOINTS:
            raise InputError(
                f"{place}: the skeleton is over the limit of {MAX_JOINTS} joints or {MAX_NESTING} levels. "
                "Export the body alone."
            )
    if inside:
        raise InputError(f"{path}: the braces of the hierarchy do not close. {_AGAIN}")
    return joints


def _offset(text: str, place: str) -> np.ndarray:
    values = [number(word) for word in text.split()]
    if len(values) != 3 or not np.isfinite(values).all():
        raise InputError(f"{place}: OFFSET needs three numbers, but has {text[:60]!r}. {_AGAIN}")
    return np.array(values)


def _channels(text: str, place: str) -> tuple[str, ...]:
    count, *names = text.title().split() or [""]
    if count != str(len(set(names))) or len(set(names)) < len(names) or not set(names) <= set(CHANNELS):
        raise InputError(f"{place}: CHANNELS needs a count, then that many of {', '.join(CHANNELS)}. {_AGAIN}")
    return tuple(names)


def _read_timing(path: Path, lines: Lines) -> tuple[int, float | None, bool]:
    text = " ".join(line for _, line in islice(lines, 2))
    match = re.fullmatch(r"frames\s*:?\s*([0-9]{1,12})\s+frame\s*time\s*:?\s*(\S+)", text, re.IGNORECASE)
    if not match:
        raise InputError(f"{path}: MOTION must be followed by a 'Frames:' line and a 'Frame Time:' line. {_AGAIN}")
    period, ours = number(match[2]), len(match[2].partition(".")[2]) == OUR_DECIMALS
    if not period > 0:
        return int(match[1]), None, ours
    # The period is rounded to a few digits, which over an hour would put the clock out by seconds.
    digits = len(re.sub(r".*[.,]", "", match[2]).rstrip("0"))
    near = [rate for rate in _COMMON_RATES if abs(1 / rate - period) < min(10.0**-digits, 0.021 * period)]
    rate = min(near, key=lambda rate: (rate % 1 > 0, abs(1 / rate - period)), default=1 / period)
    return int(match[1]), float(rate), ours


def _read_frames(path: Path, lines: Lines, header: BvhHeader) -> Iterator[np.ndarray]:
    count = 0
    while block := list(islice(lines, 2048)):
        try:
            rows = np.loadtxt([line.replace(",", ".") for _, line in block], ndmin=2, comments=None)
        except ValueError:
            rows = np.zeros((0, 0))
        if rows.shape != (len(block), header.width) or not (np.abs(rows) < 1e12).all():
            rows = np.array(
                [_checked_row(line, header.width, f"{path}, line {line_number}") for line_number, line in block]
            )
        count += len(rows)
        yield rows
    if count < max(header.frame_count - 1, 1):  # some exporters count one frame too many
        raise InputError(f"{path}: holds {count} of its {header.frame_count} frames, so it is cut off. {_AGAIN}")


def _checked_row(line: str, width: int, place: str) -> list[float]:
    words = line.split()
    if len(words) != width:
        raise InputError(
            f"{place}: has {len(words)} values where the skeleton has {width} channels, "
            f"so the file is cut off or damaged. {_AGAIN}"
        )
    values = [number(word) for word in words]
    for column in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(
            f"{place}: value {column + 1} is {words[column][:20]!r}, not a usable number. "
            "Fill the gap in the suit's software and export again."
        )
    return values
