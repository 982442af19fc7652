"""Stray Scanner: rgb.mp4, with a row of odometry.csv and a depth image for each frame."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.core.views import Pose, PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import checked_camera
from hps_fg.formats.cameras.video import open_video
from hps_fg.formats.captures.capture import MILLIMETRE, Capture, moved_on
from hps_fg.formats.common.table import read_table
from hps_fg.runtime.extras import require

_POSE, _LENS = ("x", "y", "z", "qx", "qy", "qz", "qw"), ("fx", "fy", "cx", "cy")


def read_stray(folder: Path, scratch: Path) -> Capture:
    """Its world is ARKit's, but its camera has OpenCV's axes already. The frames that are used go to `scratch`."""
    table, video = read_table(folder / "odometry.csv"), open_video(folder / "rgb.mp4")
    header = [name.strip().lower() for name in table.header]
    if not set(_POSE) <= set(header):
        raise InputError(
            f"{table.source}: needs a first line that names {', '.join(_POSE)}. Copy it from the phone again."
        )
    numbers = table.numbers([header.index(name) for name in _POSE])
    frames = table.numbers([header.index("frame")])[:, 0] if "frame" in header else np.arange(len(table))
    if set(_LENS) <= set(header):
        lenses = table.numbers([header.index(name) for name in _LENS])
    elif (matrix := read_table(folder / "camera_matrix.csv").numbers(range(3))).shape == (3, 3):
        lenses = np.tile(matrix[[0, 1, 0, 1], [0, 1, 2, 2]], (len(table), 1))
    else:
        raise InputError(f"{folder / 'camera_matrix.csv'}: needs 3 rows of 3 numbers. Copy it from the phone again.")
    posed = np.isfinite(numbers).all(axis=1) & (np.abs(np.linalg.norm(numbers[:, 3:].clip(-2, 2), axis=1) - 1) < 0.01)
    if not (rows := np.flatnonzero(posed & np.isin(frames, np.arange(len(video))))).size:
        raise InputError(f"{table.source}: holds no pose for a frame of rgb.mp4. Give that file as --video instead.")
    rotations = Z_UP_FROM_Y_UP @ Rotation.from_quat(numbers[rows, 3:]).as_matrix()
    poses = list(map(Pose, rotations, numbers[rows, :3] @ Z_UP_FROM_Y_UP.T))
    chosen = {int(frames[rows[place]]): (rows[place], poses[place]) for place in moved_on(poses)}
    with_depth, images, cv2 = any((folder / "depth").glob("[!.]*")), [], require("cv2", "video")
    for frame in video.frames(chosen, color=True):
        if frame.image is None:
            continue
        (row, pose), stored = chosen[frame.index], np.rot90(frame.image, -video.chapters[0].turns)
        cv2.imencode(".jpg", stored[..., ::-1])[1].tofile(path := scratch / f"{frame.name}.jpg")
        camera = checked_camera("PINHOLE", [*stored.shape[1::-1], *(lenses[row] + (0, 0, 0.5, 0.5))], table.place(row))
        depth, confidence = (folder / kind / f"{frame.name}.png" for kind in ("depth", "confidence"))
        depth = depth.with_suffix(".npy") if depth.with_suffix(".npy").is_file() else depth
        depths = (depth if with_depth else None, MILLIMETRE, confidence if confidence.is_file() else None)
        images.append(PosedImage(frame.name, path, camera, pose, *depths))
    if not images:
        raise InputError(f"{video.path}: none of its frames with a pose can be decoded. Copy it from the phone again.")
    return Capture(images, (f"Read {folder.name} as Stray Scanner's, and turned it from Y up to Z up.",))
