"""One JSON file with a whole video's keypoints, as AlphaPose and MMPose write it."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.cameras.openpose import stack_people
from hps_fg.formats.common.text import read_json


def read_pose_json(path: Path, image_size: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The frame numbers (N,) in order, from the video's first, and keypoints (N,P,K,3)."""
    document = read_json(path)
    frames: dict[int, list[np.ndarray]] = defaultdict(list)
    place = "the file"
    try:
        for number, entry in enumerate(document["instance_info"] if isinstance(document, dict) else document, 1):
            place = f"entry {number}"
            frames[_frame_number(entry)] += _people(entry)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{path}: {place} is neither AlphaPose's, with `image_id` and `keypoints`, nor MMPose's, with `frame_id` "
            "and `instances`. Export it again, or move it out of the folder."
        ) from None
    if not frames:
        raise InputError(f"{path}: holds no frame. Check the detector's output.")
    return stack_people(dict(sorted(frames.items())), path, image_size)


def _frame_number(entry: dict[str, Any]) -> int:
    return int(re.findall(r"[0-9]{1,18}", Path(str(entry.get("frame_id", entry.get("image_id")))).stem)[-1])


def _people(entry: dict[str, Any]) -> list[np.ndarray]:
    if "instances" not in entry:
        return [np.array(entry["keypoints"], float).reshape(-1, 3)]
    return [
        np.c_[np.array(one["keypoints"], float).reshape(-1, 2), np.array(one["keypoint_scores"], float).ravel()]
        for one in entry["instances"]
    ]
