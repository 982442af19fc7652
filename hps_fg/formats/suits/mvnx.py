"""Xsens MVNX, versions 3 and 4, read as a stream."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from scipy.spatial.transform import Rotation

from hps_fg.body.rest_pose import t_pose_axes
from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.body.suit import SuitRecording
from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file
from hps_fg.formats.suits import tracks as suit_tracks
from hps_fg.formats.suits.world import NO_HINTS, SuitHints, check_proportions, leg_length, suit_size

MAX_BYTES = 50_000_000_000
MAX_BYTES_BETWEEN_FRAMES = 16_000_000
_ALL_SEGMENTS = (
    "Pelvis", "L5", "L3", "T12", "T8", "Neck", "Head",
    *(side + part for side in ("Right", "Left") for part in ("Shoulder", "UpperArm", "ForeArm", "Hand")),
    *(side + part for side in ("Right", "Left") for part in ("UpperLeg", "LowerLeg", "Foot", "Toe")),
)  # fmt: skip
_IN_SMPL_ORDER = [0, 19, 15, 2, 20, 16, 3, 21, 17, 4, 22, 18, 5, 11, 7, 6, 12, 8, 13, 9, 14, 10]
_AGAIN = "Export it again from MVN, with the segments' orientations and positions."


@dataclass
class _Gathered:
    """What the file says beside the segments' poses."""

    rate: float | None = None
    t_pose: np.ndarray | None = None  # (22,4) the first calibration frame; version 3's identity is another pose
    indices: list[float] = field(default_factory=list)
    milliseconds: list[float] = field(default_factory=list)
    contacts: list[list[bool]] = field(default_factory=list)


def read_mvnx(path: Path, fps: float | None = None, hints: SuitHints = NO_HINTS) -> SuitRecording:
    seen = _Gathered()
    rotations, positions = suit_tracks.gather(_blocks(_frames(path, seen), seen), path)
    times, notes = _times(path, seen, fps)
    if seen.t_pose is None:
        notes.append("The suit file has no calibration frame. If it is MVNX 3, the palms face a quarter turn off.")
    names = tuple(_ALL_SEGMENTS[segment] for segment in _IN_SMPL_ORDER)
    contacts = np.array(seen.contacts) if len(seen.contacts) == len(times) else None
    raw = SuitRecording(times, rotations, positions, names, contacts, source=str(path), notes=tuple(notes))
    raw = suit_tracks.in_time_order(raw)
    check_proportions(raw)
    axes = t_pose_axes(raw)
    metres = suit_size(raw, axes, hints).metres if hints.unit or hints.height else 1.0
    if not 0.2 < (leg := metres * leg_length(raw)) < 1.4:
        raise InputError(
            f"{path}: the legs would be {leg:.3g} m long, since MVNX has metres. Give its unit with --suit-unit."
        )
    return suit_tracks.standardise(raw, axes, Z_UP_FROM_Y_UP if hints.up == "Y" else np.eye(3), metres)


def _elements(path: Path) -> Iterator[Any]:
    """The subject as it opens and each frame as it closes. No entity is expanded and nothing is fetched."""
    check_file(path, MAX_BYTES)
    tags, since_frame = ("{*}subject", "{*}frame"), 0
    parser = etree.XMLPullParser(
        ("start", "end"), tag=tags, encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True
    )
    try:
        # Decoded here, because editors save in another encoding without changing the declaration.
        with suit_tracks.open_text(path) as file:
            for count, text in enumerate(iter(lambda: file.read(1 << 18), "")):
                parser.feed((text if count else text.lstrip()).encode())
                since_frame += len(text)
                for event, element in parser.read_events():
                    if (event == "end") == element.tag.endswith("frame"):
                        since_frame = 0
                        yield element
                if since_frame > MAX_BYTES_BETWEEN_FRAMES:
                    raise InputError(f"{path}: has no frame in {since_frame // 10**6} MB, so it is not MVNX. {_AGAIN}")
        parser.close()
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path}: is cut off or is not valid XML ({error.msg}). {_AGAIN}") from error


def _frames(path: Path, seen: _Gathered) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The quaternions (22,4) and positions (22,3) of each frame of motion."""
    subjects = 0
    for element in _elements(path):
        if element.tag.endswith("subject"):
            if (subjects := subjects + 1) > 1:
                raise InputError(f"{path}: holds several people. Export each to a file of their own.")
            rate = suit_tracks.number(element.get("frameRate", ""))
            seen.rate = rate if rate > 0 else None
            continue
        if element.get("type", "normal") == "normal":
            seen.indices.append(suit_tracks.number(element.get("index", "")))
            seen.milliseconds.append(suit_tracks.number(element.get("time", "")))
            if len(flags := (element.findtext("{*}footContacts") or "").split()) == 4:
                seen.contacts.append([flag == "1" for flag in flags])
            yield _values(path, element, "orientation", 4), _values(path, element, "position", 3)
        elif seen.t_pose is None and not seen.indices:
            seen.t_pose = _values(path, element, "orientation", 4)
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def _values(path: Path, frame: Any, tag: str, width: int) -> np.ndarray:
    words, needed = (frame.findtext("{*}" + tag) or "").replace(",", ".").split(), len(_ALL_SEGMENTS) * width
    place = f"{path}, line {frame.sourceline}, frame {frame.get('index', '')[:12]}"
    if len(words) < needed or len(words) % width:
        raise InputError(f"{place}: <{tag}> has {len(words)} numbers, but 23 segments need {needed}. {_AGAIN}")
    try:
        values = np.array(words[:needed], float).reshape(-1, width)[_IN_SMPL_ORDER]
    except ValueError:
        values = np.full((1, width), np.nan)
    if not np.abs(values).max() < 1e9 or (width == 4 and np.abs((values**2).sum(1) - 1).max() > 0.1):
        raise InputError(f"{place}: <{tag}> holds NaN, text or an impossible value. Reprocess the take in MVN.")
    return values


def _blocks(
    frames: Iterator[tuple[np.ndarray, np.ndarray]], seen: _Gathered
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    while block := list(islice(frames, 2048)):
        quaternions, positions = map(np.array, zip(*block, strict=True))
        rotations = _matrices(quaternions)
        yield rotations if seen.t_pose is None else rotations @ _matrices(seen.t_pose).swapaxes(1, 2), positions


def _matrices(quaternions: np.ndarray) -> np.ndarray:
    matrices = Rotation.from_quat(quaternions.reshape(-1, 4), scalar_first=True).as_matrix()
    return matrices.reshape(*quaternions.shape[:-1], 3, 3)


def _times(path: Path, seen: _Gathered, fps: float | None) -> tuple[np.ndarray, list[str]]:
    """From the frames' indices, since their `time` is in whole milliseconds and jitters."""
    indices, seconds = np.array(seen.indices), np.array(seen.milliseconds) / 1000
    rate, notes = suit_tracks.frame_rate(path, seen.rate, fps)
    if not np.isnan(indices).any():
        times = indices / rate
    elif np.isnan(seconds).any() or fps is not None:
        times = np.arange(len(indices)) / rate
    else:
        times = np.rint(seconds * rate) / rate
    span, clock = np.ptp(times), np.ptp(seconds)
    if fps is None and clock > 0 and abs(span - clock) > 0.05 * clock + 0.1:
        raise InputError(
            f"{path}: at its {rate:g} frames a second it lasts {span:.1f} s, but by its times {clock:.1f} s. "
            f"Give the right rate with --suit-fps, probably {rate * span / clock:.3g}."
        )
    return times, notes
