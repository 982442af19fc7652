"""Named joints from an npz file or a table."""

import re
from pathlib import Path

import numpy as np

from hps_fg.body.skeleton import JOINT_NAMES
from hps_fg.errors import InputError
from hps_fg.evaluation.records import Joints
from hps_fg.formats.common.arrays import numbers
from hps_fg.formats.common.table import Table

_COORDINATE = re.compile(r"(.+?)[ _.:-]?([xyz])(?:\s*[\[(]\s*(m|cm|mm)\s*[\])])?", re.IGNORECASE)
_TIME = re.compile(r"(t|times?|timestamp|seconds)(_s|\s*[\[(]\s*s\s*[\])])?", re.IGNORECASE)
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_PARTS = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist", "head", "pelvis", "neck")
_LARGEST_BODY = 4.0


def joint_name(text: str) -> str:
    """`LKnee`, `Left Knee` and `knee_l` are all `left_knee`."""
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[LR])(?=[A-Z][a-z])", " ", text).lower())
    words = [{"l": "left", "r": "right"}.get(word, word) for word in words]
    return "_".join(sorted(words, key=lambda word: word not in ("left", "right")))


def joints_from_arrays(fields: dict[str, np.ndarray], path: Path) -> Joints:
    positions = fields["joints"]
    if positions.ndim != 3 or positions.shape[2] != 3 or positions.dtype.kind not in "fiu":
        raise InputError(
            f"{path}: 'joints' has the shape {positions.shape}, but needs numbers for (frames, joints, 3)."
        )
    if "joint_names" in fields:
        names = [
            name.decode(errors="replace") if isinstance(name, bytes) else str(name)
            for name in fields["joint_names"].ravel()
        ]
    else:
        names = list(JOINT_NAMES)
    if len(names) != positions.shape[1]:
        raise InputError(f"{path}: needs 'joint_names' with a name for each of its {positions.shape[1]} joints.")
    return checked_joints(numbers(fields, "times", path, len(positions)), names, positions.astype(float), path)


def joints_from_table(table: Table, path: Path) -> Joints | None:
    """Columns named like `left_knee_x`, or None if the table has no such joint."""
    columns: dict[str, dict[str, tuple[int, float]]] = {}
    for column, title in enumerate(table.header):
        if match := _COORDINATE.fullmatch(title):
            axes = columns.setdefault(joint_name(match[1]), {})
            if match[2].lower() in axes and any(part in match[1].lower() for part in _PARTS):
                raise InputError(f"{path}: has two columns for {title!r}. Delete one.")
            axes[match[2].lower()] = column, _METRES[(match[3] or "m").lower()]
    names = [name for name, axes in columns.items() if len(axes) == 3]
    if not any(name.rpartition("_")[2] in _PARTS for name in names):
        return None
    for name in [name for name, axes in columns.items() if len(axes) == 2][:1]:
        raise InputError(f"{path}: {name} has only two of the columns x, y and z. Add the third, or delete them.")
    clocks = [column for column, title in enumerate(table.header) if _TIME.fullmatch(title)]
    if not clocks:
        raise InputError(f"{path}: has joints but no column named time. Add one, in seconds.")
    places, units = zip(*(columns[name][axis] for name in names for axis in "xyz"), strict=True)
    values = table.numbers([clocks[0], *places])
    for row in np.flatnonzero(~np.isfinite(values[:, 0]))[:1]:
        raise InputError(f"{table.place(row)}: has no time. Mend or delete the line.")
    return checked_joints(values[:, 0], names, (values[:, 1:] * units).reshape(len(values), -1, 3), path)


def checked_joints(times: np.ndarray, names: list[str], positions: np.ndarray, path: Path) -> Joints:
    names = [joint_name(name) for name in names]
    if len(set(names)) < len(names):
        raise InputError(f"{path}: two joints have the same name. Rename one.")
    order = np.argsort(times)
    if (repeated := np.diff(times[order]) == 0).any():
        raise InputError(f"{path}: the time {times[order][repeated.argmax()]:g} occurs twice. Give each frame its own.")
    known = (np.abs(positions) < 1e12).all(2, keepdims=True)
    if not known.any():
        raise InputError(f"{path}: no joint is known in any frame. Check that it is the right file.")
    positions = np.where(known, positions, np.nan)
    frames = positions[known.any((1, 2))]
    if (size := np.median((np.nanmax(frames, 1) - np.nanmin(frames, 1)).max(1))) > _LARGEST_BODY:
        raise InputError(f"{path}: the body would measure {size:.0f} m. Give the joints in metres.")
    return Joints(times[order], tuple(names), positions[order])
