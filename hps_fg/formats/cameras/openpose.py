"""OpenPose JSON: for each camera a folder with one file for each frame."""

import json
import re
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.common.text import check_file, read_json, read_text

MAX_PEOPLE = 12  # in one view; the least confident of any more are left out
_MAX_FILE_BYTES = 10_000_000
_MAX_FRAMES_PER_FILE = 1000
_MEDIAPIPE_POINTS = 33  # MediaPipe gives shares of the image from 0 to 1; OpenPose's shares may also run from -1


def frame_files(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.iterdir()) if file.suffix.lower() == ".json" and file.name[0] != "."]


def is_openpose_frame(file: Path) -> bool:
    """Whether a JSON file holds one frame, and not a whole video."""
    return check_file(file) < _MAX_FILE_BYTES and '"people"' in read_text(file)


def read_openpose(folder: Path, image_size: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The frame numbers (N,) in order, and keypoints (N,P,K,3) with the first pixel's centre at 0.5."""
    frames = {number: _people(file) for number, file in _numbered(frame_files(folder)).items()}
    return stack_people(frames, folder, image_size)


def stack_people(
    frames: dict[int, list[np.ndarray]], source: Path, image_size: tuple[int, int] | None
) -> tuple[np.ndarray, np.ndarray]:
    """From each frame's people (K,3), in the order of the frames, to what `read_openpose` returns."""
    if max(frames) - min(frames) > _MAX_FRAMES_PER_FILE * len(frames):
        raise InputError(f"{source}: the last numbers in the names are not frame numbers. Rename the files.")
    counts = {len(person): number for number, people in frames.items() for person in people}
    if len(counts) > 1:
        found = " and ".join(f"{count} in frame {number}" for count, number in counts.items())
        raise InputError(f"{source}: the number of joints differs: {found}. Run one detector on the whole take.")
    slots = min(max(map(len, frames.values())), MAX_PEOPLE)
    keypoints = np.zeros((len(frames), slots, next(iter(counts), 0), 3), np.float32)
    for frame, people in zip(keypoints, frames.values(), strict=True):
        for person in people:
            person[~(np.abs(person) < 1e6).all(1) | ~person[:, :2].any(1)] = 0
        for slot, person in enumerate(sorted(people, key=lambda person: -person[:, 2].sum())[:slots]):
            frame[slot] = person
    pixels = keypoints[..., :2]
    if pixels.any() and np.quantile(pixels[pixels != 0], 0.9) <= 2:
        if keypoints.shape[2] != _MEDIAPIPE_POINTS or image_size is None:
            raise InputError(
                f"{source}: the keypoints are shares of the image. Write them in pixels (--keypoint_scale 0)."
            )
        pixels *= image_size
    else:
        pixels += 0.5
    return np.array(list(frames)), keypoints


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
    return dict(sorted(numbered.items()))


def _people(file: Path) -> list[np.ndarray]:
    document = read_json(file, _MAX_FILE_BYTES)
    try:
        rows = [person.get("pose_keypoints_2d", person.get("pose_keypoints", [])) for person in document["people"]]
        return [np.array(row, float).reshape(-1, 3) for row in rows if row]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{file}: is not OpenPose JSON, whose `people` each have `pose_keypoints_2d` as x, y, confidence. "
            "Export it again, or move it out of the folder."
        ) from None
