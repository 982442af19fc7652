"""A camera's intrinsics from a video or photographs of a checkerboard."""

import re
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import write_camera
from hps_fg.formats.cameras.video import open_video
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.localization.checkerboard import LensFit, find_corners, fit_lens
from hps_fg.runtime.progress import Progress, silent

_EXAMINED = 120  # frames


def write_lens(video: Path, board: str, out: Path, progress: Progress = silent) -> LensFit:
    refuse_replacing(out, video)
    fit = calibrate_lens(video, board, progress)
    write_camera(out, fit.camera)
    return fit


def calibrate_lens(path: Path, board: str, progress: Progress = silent) -> LensFit:
    """`board` counts the inner corners, as in "9x6"."""
    counts = re.fullmatch(r"\s*([0-9]{1,2})\s*[x\u00d7*, ]\s*([0-9]{1,2})\s*", board, re.IGNORECASE)
    if not counts or min(shape := (int(counts[1]), int(counts[2]))) < 3:
        raise InputError(f"--board {board}: give the inner corners along each side, at least 3, such as 9x6.")
    video, corners = open_video(path), []
    for frame in video.frames(np.linspace(0, len(video) - 1, _EXAMINED).round()):
        progress("finding the board", frame.index / len(video))
        usable = frame.image is not None and frame.image.shape[::-1] == video.size
        if usable and frame.image is not None and (found := find_corners(frame.image, shape)) is not None:
            corners.append(found)
    return fit_lens(corners, shape, video.size, str(path))
