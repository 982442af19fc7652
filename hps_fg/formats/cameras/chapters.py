"""The files of one recording that a camera has split into chapters."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.cameras.video_file import VideoFile

_SUFFIXES = (".mp4", ".mov", ".m4v", ".mkv", ".avi", ".mts", ".ts", ".webm")
# GoPro: GH01xxxx, GH02xxxx, ... or GX.. for HEVC; older ones write GOPRxxxx, GP01xxxx, ...
_GOPRO = re.compile(r"(?:GOPR|G([HXP])(\d\d))(\d{4})", re.IGNORECASE)


def chapters_from(file: Path) -> list[Path]:
    """The file, and the chapters beside it whose names say that they follow it."""
    if not file.is_file() or (first := _place(file)) is None:
        return [file]
    later = {place[1]: each for each in _videos_in(file.parent) if (place := _place(each)) and place[0] == first[0]}
    numbers = sorted(number for number in later if number > first[1])
    for before, number in zip([first[1], *numbers], numbers, strict=False):
        if number != before + 1:
            raise InputError(
                f"{later[number]}: the chapter before it is missing. Copy that from the camera too, or move this away."
            )
    return [file, *(later[number] for number in numbers)]


def chapters_in(folder: Path) -> list[Path]:
    """A folder's videos as the chapters of one recording, in the order of the numbers in their names."""
    files = _videos_in(folder)
    places = {file: place for file in files if (place := _place(file))}
    if not places:
        return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(30), file.name.lower()))
    chapters = chapters_from(min(places, key=places.__getitem__))
    if others := [file for file in files if file not in chapters]:
        raise InputError(
            f"{folder}: {chapters[0].name} and {others[0].name} are of two recordings. Give the first chapter of one."
        )
    return chapters


def joined_times(chapters: Sequence[VideoFile]) -> np.ndarray:
    """On the first chapter's clock. Each later one starts one frame after the one before it ends."""
    first, times = chapters[0], chapters[0].times
    intervals = np.concatenate([np.diff(chapter.times) for chapter in chapters])
    interval = np.median(intervals) if len(intervals) else 1.0
    for chapter in chapters[1:]:
        if chapter.size != first.size:
            raise InputError(
                f"{chapter.path}: is {chapter.size[0]} x {chapter.size[1]}, so it is no chapter of {first.path.name}, "
                f"which is {first.size[0]} x {first.size[1]}. Move it to another folder."
            )
        times = np.r_[times, chapter.times - chapter.times[0] + times[-1] + interval]
    return times


def _videos_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("[!.]*") if file.suffix.lower() in _SUFFIXES and file.is_file())


def _place(file: Path) -> tuple[str, int] | None:
    """The recording and the chapter."""
    found = _GOPRO.fullmatch(file.stem)
    return (f"{(found[1] or 'P').upper()}{found[3]}", int(found[2] or 0)) if found else None
