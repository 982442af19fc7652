"""What all suit readers share: from a file's own axes, units and rest pose to a SuitRecording."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.absent_limbs import with_whole_body
from hps_fg.body.suit import SuitRecording
from hps_fg.core.chunks import chunks
from hps_fg.errors import InputError
from hps_fg.formats.common.text import guess_encoding
from hps_fg.formats.suits.world import leg_length

MAX_FRAMES = 2_000_000
RATES = (1.0, 2000.0)


def open_text(path: Path) -> TextIO:
    """A text file too long to hold in memory, in the encoding that its start shows."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    encoding = guess_encoding(start[:4096])
    if encoding == "utf-8" and "\ufffd" in start.decode(errors="replace")[:-3]:
        encoding = "cp1252"
    return path.open(encoding=encoding, errors="replace")


def number(word: str) -> float:
    """The value of a number with a decimal point or comma; NaN for anything else, or anything absurdly large."""
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        return np.nan
    return value if abs(value) < 1e12 else np.nan


def frame_rate(path: Path, in_file: float | None, given: float | None) -> tuple[float, list[str]]:
    """The rate to use, and a note if the user's replaces the file's."""
    rate = in_file if given is None else given
    if rate is None:
        raise InputError(f"{path}: gives no frame rate. Give it with --suit-fps, such as --suit-fps 30.")
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(
            f"{path}: a rate of {rate:g} frames a second is outside {RATES[0]:g} to {RATES[1]:g}. "
            "Give the right one with --suit-fps."
        )
    replaced = in_file is not None and abs(rate - in_file) > 1e-6
    return rate, [f"The suit file says {in_file:g} frames a second; {rate:g} was used, as given."] if replaced else []


def check_frame_count(count: int, path: Path) -> None:
    if count == 0:
        raise InputError(f"{path}: holds no frames of motion. Export it again.")
    if count > MAX_FRAMES:
        raise InputError(f"{path}: is over the limit of {MAX_FRAMES:,} frames. Export it in parts or at a lower rate.")


def gather(blocks: Iterable[tuple[np.ndarray, np.ndarray]], path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Join blocks of rotations and positions in arrays that grow in place, so that memory is needed once."""
    rotations, positions = np.empty((0, bones.SUIT_JOINTS, 3, 3), np.float32), np.empty((0, bones.SUIT_JOINTS, 3))

    def make_room(frames: int) -> None:
        for array in (rotations, positions):
            array.resize((frames, *array.shape[1:]), refcheck=False)

    count = 0
    for turns, places in blocks:
        rows = slice(count, count := count + len(places))
        check_frame_count(count, path)
        if count > len(positions):
            make_room(count + count // 16)
        rotations[rows], positions[rows] = turns, places
    check_frame_count(count, path)
    make_room(count)
    return rotations, positions


def in_time_order(raw: SuitRecording) -> SuitRecording:
    """The recording from time zero, sorted, with one frame for each time, and with notes on repeats and gaps."""
    times, rows = np.unique(raw.times, return_index=True)
    notes, steps = list(raw.notes), np.diff(times)
    if len(rows) < len(raw):
        if 2 * len(rows) < len(raw):
            raise InputError(f"{raw.source}: most of its frames repeat an earlier time. Export it again.")
        notes.append(f"{len(raw) - len(rows)} frames of the suit file repeat an earlier time and were left out.")
    if len(steps) and np.ptp(times) > 2 * MAX_FRAMES * np.median(steps):
        raise InputError(
            f"{raw.source}: its times leap by {steps.max():.3g} s, so a frame is damaged. Export it again."
        )
    if len(steps) and len(gaps := steps[steps > 1.9 * np.median(steps)]):
        notes.append(f"The suit file lacks frames in {len(gaps)} places, for {gaps.max():.2f} s at the longest.")
    if not np.array_equal(rows, np.arange(len(raw))):
        contacts = None if raw.contacts is None else raw.contacts[rows]
        raw = replace(raw, rotations=raw.rotations[rows], positions=raw.positions[rows], contacts=contacts)
    return replace(raw, times=times - times[0], start_time=float(times[0]), notes=tuple(notes))


def standardise(raw: SuitRecording, axes: np.ndarray, world: np.ndarray, metres: float = 1.0) -> SuitRecording:
    """Give the segments their T-pose axes, turn and scale the world, and mend the start. Reuses the raw arrays."""
    axes = np.broadcast_to(axes, raw.rotations.shape[1:])
    for rows in chunks(len(raw)):
        raw.rotations[rows] = np.einsum("ij,tnjk,nkl->tnil", world, raw.rotations[rows], axes, optimize=True)
        raw.positions[rows] = raw.positions[rows] @ (metres * world.T)
    if (raw.offsets()[bones.FEET, 2] < -0.04).all():
        raise InputError(
            f"{raw.source}: the toes point backwards, so left and right are swapped or the file is mirrored. "
            "Check the joint map, or export with right-handed axes."
        )
    return _without_false_start(with_whole_body(raw, leg_length(raw)))


def _without_false_start(suit: SuitRecording) -> SuitRecording:
    """Replace leading frames that are a calibration pose, known by the jump from them into the motion."""
    steps = np.linalg.norm(np.diff(suit.positions[:1000], axis=0), axis=2).max(1)
    first = int(np.argmax(steps > 1e-6)) + 1 if len(steps) > 2 else 0
    if not 0 < first < len(steps):
        return suit
    pace = steps[first : first + 5] / np.diff(suit.times[first : first + 6])[: len(steps) - first]
    if steps[first - 1] < 0.01 + 3 * pace.max() * (suit.times[first] - suit.times[first - 1]):
        return suit
    suit.rotations[:first], suit.positions[:first] = suit.rotations[first], suit.positions[first]
    frames = "frame is" if first == 1 else f"{first} frames are"
    note = f"The suit's first {frames} a calibration pose or a jump, so the frame after was held there instead."
    return replace(suit, notes=(*suit.notes, note))
