"""Timed frames from a video file, its chapters, or a folder of images."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.cameras.chapters import chapters_from, chapters_in, joined_times
from hps_fg.formats.cameras.images import SUFFIXES, list_images, read_image
from hps_fg.formats.cameras.video_file import VideoFile, index_file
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
    chapters: tuple[VideoFile, ...] = ()  # none for a folder of images
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def state(self) -> str:
        """Changes whenever the files do."""
        return file_states([each.path for each in self.chapters] or [self.path / name for name in self.names])

    def frames(self, indices: Iterable[int] | None = None, color: bool = False) -> Iterator[Frame]:
        """Decode all frames, or the chosen ones, in time order."""
        wanted = list(range(len(self))) if indices is None else sorted({int(index) for index in indices})
        images = self._decode(wanted, color) if self.chapters else self._read_files(wanted, color)
        for index, image in zip(wanted, images, strict=True):
            yield Frame(index, float(self.times[index]), self.names[index], image)

    def _read_files(self, wanted: list[int], color: bool) -> Iterator[np.ndarray | None]:
        for index in wanted:
            try:
                yield read_image(self.path / self.names[index], color)
            except InputError:
                yield None

    def _decode(self, wanted: list[int], color: bool) -> Iterator[np.ndarray | None]:
        start = 0
        for chapter in self.chapters:
            if inside := [index - start for index in wanted if 0 <= index - start < len(chapter.times)]:
                yield from chapter.decode(inside, color)
            start += len(chapter.times)


def file_states(files: Iterable[Path]) -> str:
    return repr([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()])


def open_video(path: Path | str, fps: float | None = None) -> Video:
    """Index a video file with its later chapters, or a folder of images or of chapters.

    `fps` times the frames that carry only a number.
    """
    path = Path(path)
    check_fps(fps)
    if not (files := video_files(path)):
        return _open_folder(path, fps)
    chapters = tuple(index_file(file, fps) for file in files)
    times, notes = joined_times(chapters), chapters[0].notes
    if len(files) > 1:
        notes += (f"Joined {len(files)} chapters without a gap, from {files[0].name} to {files[-1].name}.",)
    return Video(path, times, tuple(f"{index:06d}" for index in range(len(times))), chapters[0].size, chapters, notes)


def video_files(path: Path) -> list[Path]:
    """The files of the recording in order; none if it is a folder of images."""
    if not path.is_dir():
        return chapters_from(path)
    has_images = any(file.suffix.lower() in SUFFIXES for file in path.glob("[!.]*"))
    return [] if has_images else chapters_in(path)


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
