"""One video file, read with PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.poses.rows import frame_seconds
from hps_fg.runtime.extras import require


@dataclass(frozen=True)
class VideoFile:
    path: Path
    times: np.ndarray  # (N,) seconds, on the file's own clock
    size: tuple[int, int]  # width and height, as a player shows it
    turns: int  # quarter turns anticlockwise, by which a player turns the stored picture
    stamps: np.ndarray | None = None  # (N,) presentation stamps, where it has them
    keyframes: np.ndarray | None = None  # the frames at which decoding can start
    notes: tuple[str, ...] = ()

    def decode(self, wanted: list[int], color: bool) -> Iterator[np.ndarray | None]:
        """The pictures of frames in ascending order; None where they are damaged."""
        with open_container(self.path) as container:
            stream = container.streams.video[0]
            decoded, at, frame = self._numbered(container), -1, None
            for index in wanted:
                if self.stamps is not None and self.keyframes is not None:
                    earlier = self.keyframes[self.keyframes <= index]
                    # Some containers land after the stamp asked for, so aim one keyframe early.
                    if len(earlier) > 2 and earlier[-2] > at + 1:
                        container.seek(int(self.stamps[earlier[-2]]), stream=stream)
                        decoded = self._numbered(container)
                while at < index:
                    at, frame = next(decoded, (len(self.times), None))
                yield _upright(frame, color, self.turns) if at == index else None

    def _numbered(self, container: Any) -> Iterator[tuple[int, Any]]:
        for count, frame in enumerate(_decoded_frames(container)):
            yield count if self.stamps is None else int(np.searchsorted(self.stamps, frame.pts or 0)), frame


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """Open a local media file with PyAV."""
    av = require("av", "video")
    if not path.is_file():
        raise InputError(f"{path}: there is no such video or folder. Check the path.")
    # Cameras write tags that are not UTF-8. From version 19 on, PyAV bears them unasked and has no such argument.
    lenient = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
    try:
        with av.open(str(path.resolve()), options={"protocol_whitelist": "file"}, **lenient) as container:
            yield container
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: cannot be read as a video ({error.strerror}). It may be cut short; copy or export it again."
        ) from error


def index_file(path: Path, fps: float | None) -> VideoFile:
    with open_container(path) as container:
        first = next(_decoded_frames(container), None) if container.streams.video else None
        if first is None:
            raise InputError(f"{path}: holds no pictures that can be decoded. Give a video or a folder of images.")
        turns = round(first.rotation / 90)
        height, width = _upright(first, False, turns).shape
    with open_container(path) as container:
        stream = container.streams.video[0]
        tick = float(stream.time_base)
        packets = [(p.pts, p.is_keyframe) for p in container.demux(stream) if p.size and not p.is_discard]
        reordered_avi = container.format.name == "avi" and stream.codec_context.has_b_frames
    if reordered_avi or any(stamp is None for stamp, _ in packets):  # the packets do not say when they are shown
        times, notes = frame_seconds(np.arange(len(packets)), 1 / tick if reordered_avi and not fps else fps, str(path))
        return VideoFile(path, times, (width, height), turns, notes=notes)
    stamps = np.unique([stamp for stamp, _ in packets])
    keyframes = np.searchsorted(stamps, sorted(stamp for stamp, key in packets if key))
    notes = (f"{path.name} has timestamps of its own, so --camera-fps was not used.",) if fps else ()
    return VideoFile(path, stamps * tick, (width, height), turns, stamps, keyframes, notes)


def _decoded_frames(container: Any) -> Iterator[Any]:
    """The frames from here on, skipping damaged packets."""
    av = require("av", "video")
    for packet in container.demux(container.streams.video[0]):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _upright(frame: Any, color: bool, turns: int) -> np.ndarray:
    return np.ascontiguousarray(np.rot90(frame.to_ndarray(format="rgb24" if color else "gray"), turns))
