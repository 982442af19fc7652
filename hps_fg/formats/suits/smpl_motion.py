"""Motion as SMPL's joint angles: AMASS and similar npz files, `.smpl`, and the HPS dataset's two forms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers, read_arrays
from hps_fg.formats.common.safe_pickle import read_pickled_arrays
from hps_fg.formats.common.table import parse_table
from hps_fg.formats.common.text import read_text
from hps_fg.formats.poses.rows import NTSC_FPS
from hps_fg.formats.suits.smpl_angles import SmplAngles
from hps_fg.formats.suits.tracks import check_frame_count, frame_rate

HPS_RATE = 30.0
_RATE_KEYS = ("mocap_framerate", "mocap_frame_rate", "frameRate", "fps")
_KEYS = ("poses", "root_orient", "pose_body", "global_orient", "body_pose", "trans", "transl", "betas", *_RATE_KEYS)
_HPS_TRIPLES = [0, 1, 5, 9, 2, 6, 10, 3, 7, 11, 4, 8, 17, 12, 19, 18, 13, 20, 14, 21, 15, 22]


def read_amass(path: Path, fps: float | None) -> SmplAngles:
    fields = read_arrays(path, _KEYS)
    parts = next((keys for keys in (_KEYS[:1], _KEYS[1:3], _KEYS[3:5]) if set(keys) <= set(fields)), _KEYS[:1])
    first = _rows(fields, parts[0], path)
    poses = np.hstack([first, *(_rows(fields, key, path, len(first)) for key in parts[1:])])
    trans = numbers(fields, "transl" if "transl" in fields else "trans", path, len(poses), 3)
    betas = np.atleast_2d(numbers(fields, "betas", path))[:1].ravel() if "betas" in fields else np.zeros(0)
    times, notes = _times(path, len(poses), _rate(fields, path), fps)
    family = "smplx" if poses.shape[1] == 165 else "smpl"
    return SmplAngles(path, times, _checked(poses, path), trans, betas=betas, family=family, notes=notes)


def read_smpl_codec(path: Path, fps: float | None) -> SmplAngles:
    """Meshcapade's `.smpl`, whose versions 0 and 1 are SMPL and SMPL-H."""
    fields = read_arrays(path, ("smplVersion", "shapeParameters", "frameRate", "bodyPose", "bodyTranslation"))
    poses = _checked(_rows(fields, "bodyPose", path), path)
    version = numbers(fields, "smplVersion", path).max(initial=0)
    if version > 4:
        raise InputError(f"{path}: is for a body (smplVersion {version:g}) without SMPL's joints. Export it as SMPL-X.")
    fields = {"bodyTranslation": np.zeros((len(poses), 3)), "shapeParameters": np.zeros(0)} | fields
    trans, betas = (
        numbers(fields, "bodyTranslation", path, len(poses), 3),
        numbers(fields, "shapeParameters", path, None),
    )
    times, notes = _times(path, len(poses), _rate(fields, path), fps)
    return SmplAngles(path, times, poses, trans, betas=betas, family="smplx" if version > 1 else "smpl", notes=notes)


def read_hps_pickle(path: Path, fps: float | None) -> SmplAngles:
    """The dataset's reference motion, which has a pose for each of the camera's frames from the clap on."""
    fields = read_pickled_arrays(path, ("poses", "transes"))
    poses = _checked(_rows(fields, "poses", path), path)
    times, notes = _times(path, len(poses), NTSC_FPS, fps)
    return SmplAngles(path, times, poses, numbers(fields, "transes", path, len(poses), 3), True, notes=notes)


def read_hps_text(path: Path, fps: float | None) -> SmplAngles:
    """SEQ_pose.txt, with SEQ_trans.txt beside it. Either can be named."""
    sequence = path.name.rpartition("_")[0].lower()
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    pose_path, trans_path = (
        beside.get(f"{sequence}_{part}.txt", path.with_name(f"{path.name[: len(sequence)]}_{part}.txt"))
        for part in ("pose", "trans")
    )
    degrees, trans = _text_rows(pose_path, 75, drop_last=True), _text_rows(trans_path, 3, drop_last=False)
    if not 0 <= len(trans) - len(degrees) <= 1:
        raise InputError(
            f"{pose_path}: has {len(degrees)} frames, but {trans_path.name} has {len(trans)}. Copy both again."
        )
    times, notes = _times(path, len(degrees), HPS_RATE, fps)
    x, y, z = np.delete(degrees, [3, 4, 5], axis=1).reshape(-1, 24, 3)[:, _HPS_TRIPLES].reshape(-1, 3).T
    poses = Rotation.from_euler("YXZ", np.column_stack([-y, x, -z]), degrees=True).as_rotvec().reshape(-1, 66)
    return SmplAngles(path, times, poses, trans[: len(poses)] * [-1, 1, 1], True, up="Y", notes=notes)


def _text_rows(path: Path, width: int, drop_last: bool) -> np.ndarray:
    """The last line of a pose file is no frame, and need not be whole."""
    text = read_text(path).rstrip()
    table = parse_table((text.rpartition("\n")[0] if drop_last else text) + "\n", path)
    if len(table) == 0 or len(table.cells(0)) != width:
        raise InputError(f"{path}: needs rows of {width} numbers, as in the HPS dataset's hps_txt. Check the file.")
    return numbers({"the table": table.numbers(range(width))}, "the table", path)


def _rows(fields: Mapping[str, Any], key: str, path: Path, count: int | None = None) -> np.ndarray:
    """A field with one flat row for each frame."""
    values = numbers(fields, key, path)
    values = values.reshape(len(values), values.shape[1] * values.shape[2]) if values.ndim == 3 else values
    return numbers({key: values}, key, path, count, None)


def _checked(poses: np.ndarray, path: Path) -> np.ndarray:
    if poses.shape[1] not in (66, 72, 156, 165):
        raise InputError(
            f"{path}: has {poses.shape[1]} pose values a frame, where the SMPL family has 66, 72, 156 or 165. "
            "Save the poses as rotation vectors."
        )
    return poses


def _rate(fields: Mapping[str, Any], path: Path) -> float | None:
    return next((float(numbers(fields, key, path).max(initial=0)) for key in _RATE_KEYS if key in fields), None)


def _times(path: Path, count: int, in_file: float | None, given: float | None) -> tuple[np.ndarray, tuple[str, ...]]:
    check_frame_count(count, path)
    rate, notes = frame_rate(path, in_file, given)
    return np.arange(count) / rate, tuple(notes)
