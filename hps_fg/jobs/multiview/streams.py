"""The 2D input of each camera in a folder, and which camera it belongs to."""

import re
from pathlib import Path

import numpy as np

from hps_fg.core.studio import Rig
from hps_fg.errors import InputError
from hps_fg.formats.cameras import heatmap_arrays
from hps_fg.formats.cameras.openpose import frame_files, is_openpose_frame

VIDEO_SUFFIXES = (".mp4", ".mov", ".avi", ".mkv", ".webm", ".m4v", ".mts", ".mpg")


def find_streams(folder: Path, videos: bool) -> list[Path]:
    """In natural order: videos or image folders if asked for, else folders of JSON, arrays or JSON files."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give --keypoints the folder that holds each camera's input.")
    entries = sorted((entry for entry in folder.iterdir() if not entry.name.startswith((".", "__"))), key=_natural)
    folders = [entry for entry in entries if entry.is_dir()]
    films = [entry for entry in entries if entry.suffix.lower() in VIDEO_SUFFIXES]
    arrays = [entry for entry in entries if entry.suffix.lower() in heatmap_arrays.SUFFIXES]
    wholes = [entry for entry in entries if entry.suffix.lower() == ".json" and entry.is_file()]
    wholes = [] if wholes and is_openpose_frame(wholes[0]) else wholes
    keypoints = [entry for entry in folders if frame_files(entry)] or arrays or wholes
    streams = (films or folders) if videos else keypoints
    if len(streams) >= 2:
        return streams
    if streams or (frame_files(folder) and not videos):
        raise InputError(
            f"{folder}: holds the input of one camera, but a 3D pose needs at least two cameras. "
            "Give the folder that has a folder or file for each camera."
        )
    if films:
        raise InputError(f"{folder}: holds videos. Give `hps-fg multiview` a heatmap network for them with --network.")
    wanted = "a video or a folder of images" if videos else "JSON keypoints or a heatmap array"
    raise InputError(f"{folder}: needs {wanted} for each camera, but has none. Check the path.")


def cameras_of(streams: list[Path], rig: Rig) -> Rig:
    """The camera of each stream: by name, else by the last number in the names, else by order."""
    for key in (_plain, _last_number):
        names = [key(name) for name in rig.names]
        wanted = [key(stream.name if stream.is_dir() else stream.stem) for stream in streams]
        if len(set(wanted)) == len(wanted) and all(name and names.count(name) == 1 for name in wanted):
            return rig.views([names.index(name) for name in wanted])
    if len(streams) != len(rig):
        raise InputError(
            f"{streams[0].parent}: has input for {len(streams)} cameras ({', '.join(s.name for s in streams[:8])}), "
            f"but {rig.source} has {len(rig)} ({', '.join(rig.names[:8])}). Name each input after its camera."
        )
    return rig


def for_each_camera(given: float | tuple[float, ...] | None, rig: Rig, flag: str) -> np.ndarray | None:
    """A flag's one value for all cameras, or its value for each."""
    if given is None:
        return None
    values = np.array(given, float).ravel()
    if len(values) not in (1, len(rig)) or not np.isfinite(values).all():
        raise InputError(f"{flag}: give one number, or one for each of {', '.join(rig.names)}, in that order.")
    return np.resize(values, len(rig))


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name.lower())]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|json$", "", name.lower())


def _last_number(name: str) -> str:
    return "".join(digits.zfill(20) for digits in re.findall(r"\d+", name)[-1:])
