"""motion.npz: SMPL parameters as in AMASS, with times, joints and contacts."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body.model import EMBEDDED_NAME, BodyModel, embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import CONTACT_NAMES, JOINT_NAMES
from hps_fg.core.chunks import chunks
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers, read_arrays, word
from hps_fg.formats.common.atomic import atomic_file

FORMAT_VERSION = 1


def write_motion(path: Path, motion: Motion, **more_arrays: np.ndarray) -> None:
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "body_model": motion.body.model.name,
        "gender": motion.body.model.gender,
        "betas": motion.body.betas,
        "mocap_framerate": round(motion.frame_rate, 6),
        "times": motion.times,
        "poses": motion.poses.reshape(len(motion), 72),
        "trans": motion.trans,
        "joint_names": np.array(JOINT_NAMES),
        "contacts": motion.contacts,
        "contact_names": np.array(CONTACT_NAMES),
    }
    with atomic_file(path) as scratch:
        with scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays, **more_arrays)
        _add_joints(scratch, motion)


def _add_joints(path: Path, motion: Motion) -> None:
    """Piece by piece, since they are as large as the motion itself."""
    header = {"descr": "<f8", "fortran_order": False, "shape": (len(motion), len(JOINT_NAMES), 3)}
    with zipfile.ZipFile(path, "a") as archive, archive.open("joints.npy", "w", force_zip64=True) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for rows in chunks(len(motion)):
            file.write(motion[rows].joints().astype("<f8", copy=False).tobytes())


def read_motion(path: Path, model: BodyModel | None = None) -> Motion:
    """Read a motion back. One made with the user's own body model needs that model again."""
    fields = read_arrays(path, ("format_version", "body_model", "betas", "times", "poses", "trans", "contacts"))
    if "format_version" not in fields:
        raise InputError(f"{path}: was not written by hps-fg. Turn it into a motion.npz with `hps-fg convert`.")
    if (version := numbers(fields, "format_version", path).max(initial=0)) > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version:g}, newer than this hps-fg reads. Update hps-fg.")
    body = _model_named(word(fields, "body_model"), model, path).shaped(numbers(fields, "betas", path, None))
    times = numbers(fields, "times", path, None)
    if len(times) == 0 or (np.diff(times) <= 0).any():
        raise InputError(f"{path}: 'times' is empty or does not increase. Make the file again.")
    poses, trans, contacts = (
        numbers(fields, key, path, len(times), width) for key, width in (("poses", 72), ("trans", 3), ("contacts", 5))
    )
    return Motion(times, poses.reshape(-1, 24, 3), trans, body, contacts.astype(bool))


def _model_named(name: str, given: BodyModel | None, path: Path) -> BodyModel:
    if name == EMBEDDED_NAME:
        return embedded_body()
    if given is None or given.name != name:
        other = "" if given is None or given.name == EMBEDDED_NAME else f", not '{given.name}'"
        raise InputError(f"{path}: was made with the body model '{name}'{other}. Pass that model's file with --body.")
    return given
