"""Timed frames from a video file or a folder of images."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.cameras.images import list_images, read_image
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import check_fps, frame_seconds
from hps_fg.runtime.extras import require


@dataclass(frozen=True)
class Frame:
    index: int
    time: float
    name: str  # the file's name in a folder, else the frame's number
    image: np.ndarray | None  # (H,W) grey or (H,W,3) RGB, uint8; None if it is damaged


@dataclass(frozen=True)
class Video:
    """Where the frames are and when they were taken. Images are decoded on demand."""

    path: Path
    times: np.ndarray  # (N,) seconds, strictly increasing
    names: tuple[str, ...]
    size: tuple[int, int]  # width and height of the first frame, as a player shows it
    stamps: np.ndarray | None = None  # (N,) a file's presentation stamps, where it has them
    keyframes: np.ndarray | None = None  # the frames at which decoding can start
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def state(self) -> str:
        """Changes whenever the files do."""
        return file_states([self.path / name for name in self.names] if self.path.is_dir() else [self.path])

    def frames(self, indices: Iterable[int] | None = None, color: bool = False) -> Iterator[Frame]:
        """Decode all frames, or the chosen ones, in time order."""
        wanted = list(range(len(self))) if indices is None else sorted({int(index) for index in indices})
        images = self._read_files(wanted, color) if self.path.is_dir() else self._decode(wanted, color)
        for index, image in zip(wanted, images, strict=True):
            yield Frame(index, float(self.times[index]), self.names[index], image)

    def _read_files(self, wanted: list[int], color: bool) -> Iterator[np.ndarray | None]:
        for index in wanted:
            try:
                yield read_image(self.path / self.names[index], color)
            except InputError:
                yield None

    def _decode(self, wanted: list[int], color: bool) -> Iterator[np.ndarray | None]:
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
                    at, frame = next(decoded, (len(self), None))
                yield _upright(frame, color) if at == index else None

    def _numbered(self, container: Any) -> Iterator[tuple[int, Any]]:
        for count, frame in enumerate(_decoded_frames(container)):
            yield count if self.stamps is None else int(np.searchsorted(self.stamps, frame.pts or 0)), frame


def file_states(files: Iterable[Path]) -> str:
    return repr([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()])


def open_video(path: Path | str, fps: float | None = None) -> Video:
    """Index a video file or an image folder. `fps` times the frames that carry only a number."""
    path = Path(path)
    check_fps(fps)
    return _open_folder(path, fps) if path.is_dir() else _open_file(path, fps)


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """Open a local media file with PyAV."""
    av = require("av", "video")
    if not path.is_file():
        raise InputError(f"{path}: there is no such video or folder. Check the path.")
    try:
        with av.open(
            str(path.resolve()), options={"protocol_whitelist": "file"}, metadata_errors="ignore"
        ) as container:
            yield container
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: cannot be read as a video ({error.strerror}). It may be cut short; copy or export it again."
        ) from error


def _open_folder(folder: Path, fps: float | None) -> Video:
    require("cv2", "video")  # or its absence would pass for damaged images below
    names = [file.name for file in list_images(folder)]
    times, notes = _times_of_names(folder, names, fps)
    order = np.argsort(times)
    for row in order:
        try:
            height, width = read_image(folder / names[row]).shape
        except InputError:
            continue
        return Video(folder, times[order], tuple(names[row] for row in order), (width, height), notes=notes)
    raise InputError(f"{folder}: none of its {len(names)} images can be read. Copy or export them again.")


def _times_of_names(folder: Path, names: list[str], fps: float | None) -> tuple[np.ndarray, tuple[str, ...]]:
    if all(any(map(str.isdigit, Path(name).stem)) for name in names):
        times, notes = image_times(names, fps, str(folder), lambda row: str(folder))
        if len(np.unique(times)) == len(names):
            return times, notes
    times, notes = frame_seconds(np.arange(len(names)), fps, str(folder))
    return times, (f"The names in {folder} do not number the images, so they count in alphabetical order.", *notes)


def _open_file(path: Path, fps: float | None) -> Video:
    with open_container(path) as container:
        first = next(_decoded_frames(container), None) if container.streams.video else None
        if first is None:
            raise InputError(f"{path}: holds no pictures that can be decoded. Give a video or a folder of images.")
        height, width = _upright(first, False).shape
    with open_container(path) as container:
        stream = container.streams.video[0]
        tick = float(stream.time_base)
        packets = [(p.pts, p.is_keyframe) for p in container.demux(stream) if p.size and not p.is_discard]
        reordered_avi = container.format.name == "avi" and stream.codec_context.has_b_frames
    if reordered_avi or any(stamp is None for stamp, _ in packets):
        return _counted(path, len(packets), (width, height), 1 / tick if reordered_avi and not fps else fps)
    stamps = np.unique([stamp for stamp, _ in packets])
    keyframes = np.searchsorted(stamps, sorted(stamp for stamp, key in packets if key))
    notes = (f"{path.name} has timestamps of its own, so --camera-fps was not used.",) if fps else ()
    return Video(path, stamps * tick, _numbers(len(stamps)), (width, height), stamps, keyframes, notes)


def _counted(path: Path, count: int, size: tuple[int, int], fps: float | None) -> Video:
    """A stream whose packets do not say when they are shown."""
    times, notes = frame_seconds(np.arange(count), fps, str(path))
    return Video(path, times, _numbers(count), size, notes=notes)


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(f"{index:06d}" for index in range(count))


def _decoded_frames(container: Any) -> Iterator[Any]:
    """The frames from here on, skipping damaged packets."""
    av = require("av", "video")
    for packet in container.demux(container.streams.video[0]):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _upright(frame: Any, color: bool) -> np.ndarray:
    image = frame.to_ndarray(format="rgb24" if color else "gray")
    return np.ascontiguousarray(np.rot90(image, round(frame.rotation / 90)))
