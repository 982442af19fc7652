"""iReplica's motion files: SMPL's joint angles in JSON, plain or zipped."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import ZIP_DAMAGE, numbers
from hps_fg.formats.common.text import MAX_JSON_BYTES, check_file, decode_text, parse_json, read_json
from hps_fg.formats.suits.smpl_angles import SmplAngles
from hps_fg.formats.suits.tracks import frame_rate


def read_ireplica(path: Path, fps: float | None) -> SmplAngles:
    document = read_document(path)
    frames = document.get("sequence") if isinstance(document, dict) else document
    if not isinstance(frames, list) or not frames or not all(isinstance(frame, dict) for frame in frames):
        raise InputError(
            f"{path}: holds no list of frames, so it is not iReplica motion. Check that it is the right file."
        )
    if "pose" in frames[0]:
        poses, trans = _column(frames, "pose", path, None), _column(frames, "translation", path, 3)
        shape: Any = {"betas": frames[0].get("shape", [])}
    else:
        poses = np.hstack([_column(frames, "global_orient", path, 3), _column(frames, "body_pose", path, None)])
        trans = _column(frames, "transl", path, 3)
        shape = document.get("global") if isinstance(document, dict) else None
    if poses.shape[1] < 66:
        raise InputError(
            f"{path}: has {poses.shape[1]} pose values a frame, but SMPL needs 66 or more. Check the file."
        )
    betas = numbers(shape, "betas", path).ravel() if isinstance(shape, dict) and "betas" in shape else np.zeros(0)
    times = _column(frames, "time", path) if fps is None else np.arange(len(frames)) / frame_rate(path, None, fps)[0]
    notes = (f"The suit file starts at {times.min():.3f} s, which counts as 0 here.",) if times.min() else ()
    return SmplAngles(path, times, poses, trans, True, betas, up="Z", notes=notes)


def _column(frames: list[dict[str, Any]], key: str, path: Path, *shape: int | None) -> np.ndarray:
    for index, frame in enumerate(frames):
        if key not in frame:
            raise InputError(f"{path}: frame {index} has no '{key}'. Check that it is an iReplica motion file.")
    return numbers({key: [frame[key] for frame in frames]}, key, path, len(frames), *shape)


def read_document(path: Path) -> Any:
    """The content of any of iReplica's JSON files, plain or zipped."""
    if path.suffix.lower() != ".zip":
        return read_json(path)
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            member = next((item for item in archive.infolist() if Path(item.filename).name == "data.json"), None)
            if member is None:
                raise InputError(f"{path}: holds no data.json, so it is not iReplica's. Unpack it and name the file.")
            if member.file_size > MAX_JSON_BYTES:
                raise InputError(f"{path}: unpacks to over the limit of {MAX_JSON_BYTES // 10**6} MB. Split it.")
            content = archive.read(member)
    except ZIP_DAMAGE as error:
        raise InputError(f"{path}: is damaged, cut off or not a zip file. Copy it again.") from error
    return parse_json(decode_text(content, path), path)
