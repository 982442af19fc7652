"""OpenPose JSON: for each camera a folder with one file for each frame."""

import json
import re
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.common.text import read_json

MAX_PEOPLE = 12  # in one view; the least confident of any more are left out
_MAX_FILE_BYTES = 10_000_000
_MAX_FRAMES_PER_FILE = 1000


def frame_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.iterdir()) if file.suffix.lower() == ".json" and file.name[0] != "."]


def read_openpose(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """The frame numbers (N,) in order, and keypoints (N,P,K,3) with the first pixel's centre at 0.5."""
    files = _numbered(frame_files(folder))
    frames = [_people(file) for file in files.values()]
    counts = {len(person): file for file, people in zip(files.values(), frames, strict=True) for person in people}
    if len(counts) > 1:
        found = " and ".join(f"{count} in {file.name}" for count, file in counts.items())
        raise InputError(f"{folder}: the number of joints differs: {found}. Run one detector on the whole take.")
    keypoints = np.zeros((len(frames), max(map(len, frames)), next(iter(counts), 0), 3), np.float32)
    for frame, people in zip(keypoints, frames, strict=True):
        for slot, person in enumerate(people):
            frame[slot] = person
    if keypoints.size and keypoints[..., :2].max() <= 2:
        raise InputError(f"{folder}: the keypoints are shares of the image. Write them in pixels (--keypoint_scale 0).")
    keypoints[..., :2] += 0.5
    return np.array(list(files)), keypoints


def write_openpose(folder: Path, keypoints: np.ndarray) -> None:
    """Write one view's keypoints (T,P,K,3)."""
    with atomic_folder(folder) as scratch:
        for number, frame in enumerate(keypoints):
            rows = [(person - [0.5, 0.5, 0]) * (person[:, 2:] > 0) for person in frame if person[:, 2].any()]
            people = [{"pose_keypoints_2d": row.round(3).ravel().tolist()} for row in rows]
            (scratch / f"{number:012d}_keypoints.json").write_text(json.dumps({"version": 1.3, "people": people}))


def _numbered(files: list[Path]) -> dict[int, Path]:
    numbered: dict[int, Path] = {}
    for file in files:
        digits = re.findall(r"[0-9]{1,18}", file.stem)
        if not digits:
            raise InputError(f"{file}: its name has no frame number. Rename it, or move it out of the folder.")
        if numbered.setdefault(int(digits[-1]), file) != file:
            raise InputError(
                f"{file}: has the frame number of {numbered[int(digits[-1])].name}. "
                "Keep one file for each frame, and one folder for each camera."
            )
    if max(numbered) - min(numbered) > _MAX_FRAMES_PER_FILE * len(numbered):
        raise InputError(f"{files[0].parent}: the last numbers in the names are not frame numbers. Rename the files.")
    return dict(sorted(numbered.items()))


def _people(file: Path) -> list[np.ndarray]:
    document = read_json(file, _MAX_FILE_BYTES)
    try:
        rows = [person.get("pose_keypoints_2d", person.get("pose_keypoints", [])) for person in document["people"]]
        people = [np.array(row, float).reshape(-1, 3) for row in rows if row]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{file}: is not OpenPose JSON, whose `people` each have `pose_keypoints_2d` as x, y, confidence. "
            "Export it again, or move it out of the folder."
        ) from None
    for person in people:
        person[~(np.abs(person) < 1e6).all(1) | ~person[:, :2].any(1)] = 0
    return sorted(people, key=lambda person: -person[:, 2].sum())[:MAX_PEOPLE]
