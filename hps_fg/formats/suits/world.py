"""The size and the upward axis of a suit's world: as the user gives them, or else judged from the skeleton."""

import re
from dataclasses import dataclass

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.suit import SuitRecording, spread_rows
from hps_fg.errors import InputError

UNITS = {
    "metres": 1,
    "centimetres": 0.01,
    "millimetres": 0.001,
    "inches": 0.0254,
    "CMU units": 0.0254 / 0.45,
    "decimetres": 0.1,
}
USUAL_LEG = 0.82  # metres from the hip to the ankle
_LEG_PER_ARM = 1.55
_ANKLE_TO_HEAD = 0.85  # of a person's height, up to the head's joint
_USUAL_HEIGHTS, _POSSIBLE_HEIGHTS = (1.4, 2.1), (0.5, 2.6)  # metres
_SYMBOLS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048, "cmu": UNITS["CMU units"]}
_LENGTH = re.compile(rf"([0-9]*[.,]?[0-9]+)?\s*({'|'.join(_SYMBOLS)})?")
_SIZE_CURE = "give the person's height with --height, or the file's unit with --suit-unit"


@dataclass(frozen=True)
class SuitHints:
    """What the user says about a recording, in place of what its skeleton suggests."""

    unit: float | None = None  # metres
    height: float | None = None  # metres
    up: str | None = None  # "Y" or "Z"


NO_HINTS = SuitHints()


@dataclass(frozen=True)
class Size:
    metres: float  # the length of the file's unit
    known: bool = True
    notes: tuple[str, ...] = ()


def suit_hints(unit: str | float | None = None, height: str | float | None = None, up: str | None = None) -> SuitHints:
    """The values of the flags, checked. A height is in metres or centimetres, whichever is human."""
    if unit is not None and height is not None:
        raise InputError("--suit-unit and --height both give the suit's size. Keep one of them.")
    if up is not None and up.upper() not in ("Y", "Z"):
        raise InputError(f"--suit-up is {up!r}, but it must be y or z.")
    metres = None if unit is None else _length(unit)
    if metres is not None and not 1e-6 <= metres <= 1e3:
        raise InputError(f"--suit-unit is {unit!r}. Give one of {', '.join(_SYMBOLS)}, or a length such as 1.4cm.")
    tall = None if height is None else _length(height)
    if tall is not None:
        tall = tall / 100 if tall >= 100 * _POSSIBLE_HEIGHTS[0] else tall
        if not _POSSIBLE_HEIGHTS[0] <= tall <= _POSSIBLE_HEIGHTS[1]:
            raise InputError(f"--height is {height}. Give the person's height in metres, such as 1.75.")
    return SuitHints(metres, tall, up and up.upper())


def _length(text: str | float) -> float:
    """Metres from `cm`, `1.4cm` or `0.014`; NaN from anything else."""
    if not isinstance(text, str):
        return float(text)
    match = _LENGTH.fullmatch(text.strip().lower())
    if not match or not match[0]:
        return np.nan
    return float((match[1] or "1").replace(",", ".")) * _SYMBOLS[match[2] or "m"]


def check_proportions(raw: SuitRecording) -> None:
    lengths, leg = np.linalg.norm(raw.offsets(), axis=1), leg_length(raw)
    for joint in bones.LIMB_JOINTS:
        if raw.names[joint] and not 0.15 * leg < lengths[joint] < leg:
            raise InputError(
                f"{raw.source}: the bone that ends in {raw.names[joint]!r} has no human proportion, so that joint is "
                f"not the {bones.JOINT_NAMES[joint]}. Export a human skeleton, or name its joints with --joint-map."
            )


def leg_length(raw: SuitRecording) -> float:
    """From the hip to the ankle, in the recording's unit. Without legs, the length that goes with the arms."""
    lengths = np.linalg.norm(raw.offsets(), axis=1)
    if raw.names[bones.KNEES[0]]:
        return float(lengths[[*bones.KNEES, *bones.ANKLES]].sum() / 2)
    return float(_LEG_PER_ARM * lengths[[*bones.ELBOWS, *bones.WRISTS]].sum() / 2)


def stature(raw: SuitRecording, axes: np.ndarray) -> float:
    """The person's height in the recording's unit, given each segment's T-pose axes (22,3,3)."""
    offsets = raw.offsets()
    rises = [offset @ axes[parent] @ bones.UP for offset, parent in zip(offsets, bones.PARENTS, strict=False)]
    trunk = sum(rises[joint] for joint in bones.chain(bones.HEAD)[1:]) - np.mean([rises[hip] for hip in bones.HIPS])
    return float((leg_length(raw) + max(trunk, 0)) / _ANKLE_TO_HEAD)


def suit_size(raw: SuitRecording, axes: np.ndarray, hints: SuitHints) -> Size:
    """Without a hint, the unit in which the legs have the most usual length."""
    leg, tall = leg_length(raw), stature(raw, axes)
    if hints.height is not None:
        return Size(hints.height / tall)
    if hints.unit is not None:
        if not _POSSIBLE_HEIGHTS[0] <= hints.unit * tall <= _POSSIBLE_HEIGHTS[1]:
            raise InputError(
                f"{raw.source}: with that --suit-unit the person would be {hints.unit * tall:.3g} m tall. "
                "Check it, or give --height instead."
            )
        return Size(hints.unit)
    unit = min(UNITS, key=lambda name: abs(np.log(leg * UNITS[name] / USUAL_LEG)))
    if not 0.4 < leg * UNITS[unit] < 1.3:
        note = (
            f"The suit's legs are {leg:.3g} long, which fits a person in no known unit, so it was read as a person "
            f"{tall * USUAL_LEG / leg:.2f} m tall. For the true size, {_SIZE_CURE}."
        )
        return Size(USUAL_LEG / leg, False, (note,))
    if not _USUAL_HEIGHTS[0] < tall * UNITS[unit] < _USUAL_HEIGHTS[1]:
        note = f"In {unit}, the suit's skeleton is {tall * UNITS[unit]:.2f} m tall. If that is wrong, {_SIZE_CURE}."
        return Size(UNITS[unit], False, (note,))
    if unit in ("metres", "centimetres", "millimetres"):
        return Size(UNITS[unit])
    return Size(UNITS[unit], True, (f"The suit file was read in {unit}, judging by its skeleton.",))


def stands_along(raw: SuitRecording, axis: int) -> bool:
    """Whether the body is mostly upright if this axis of the file's world is up."""
    positions = raw.positions[spread_rows(len(raw))]
    body = (positions[:, bones.HEAD] - positions[:, bones.ANKLES].mean(1)).mean(0)
    return bool(body[axis] > 0.75 * np.linalg.norm(body))


def is_up_instead(raw: SuitRecording, other: int, usual: int) -> bool:
    """Whether another axis is up than the format's usual one.

    A body that stays along the other axis either stands in that world or lies in the usual one. It lies only if its
    pelvis rests above the usual floor, and its feet are not on the other.
    """
    if not stands_along(raw, other):
        return False
    positions = raw.positions[spread_rows(len(raw))] / leg_length(raw)
    pelvis, feet = positions[:, bones.PELVIS, usual], positions[:, bones.ANKLES, other].min(1)
    return bool(pelvis.min() < 0.05 or pelvis.max() > 1.7 or -0.05 < np.median(feet) < 0.2)
