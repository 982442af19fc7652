"""A motion as AMASS writes it, for its loaders and for Blender's SMPL add-ons."""

from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HANDS, PELVIS, SUIT_JOINTS
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.suits.body_models import FAMILIES
from hps_fg.formats.suits.smpl_angles import PELVES, shares_shape

FORMAT_VERSION = 1
LAYOUTS = {family: (count, hands) for count, (family, hands) in FAMILIES.items() if family != "smpl"}
_BETAS, _DMPLS = 16, 8


def write_amass(path: Path, motion: Motion, family: str, origin: np.ndarray) -> None:
    """The frames must be evenly spaced. Betas that the family would misread become zeros, about the same pelvis."""
    (count, hands), body = LAYOUTS[family], motion.body
    turns = np.zeros((len(motion), count, 3))
    turns[:, :SUIT_JOINTS], turns[:, hands] = motion.poses[:, :SUIT_JOINTS], motion.poses[:, HANDS]
    poses, betas, trans = turns.reshape(len(motion), -1), body.betas, motion.trans
    if not shares_shape(body.model, family):
        betas, trans = np.zeros(0), trans + body.joints[PELVIS] - PELVES["smplx" if family == "smplx" else "smpl"]
    betas, rate = np.pad(betas, (0, max(_BETAS - len(betas), 0))), round(motion.frame_rate, 4)
    arrays: dict[str, Any] = {
        "poses": poses,
        "trans": trans,
        "betas": betas,
        "gender": body.model.gender,
        "surface_model_type": family,
        "mocap_framerate": rate,  # as AMASS's SMPL-H files spell it
        "mocap_frame_rate": rate,  # and its SMPL-X files
        "hps_fg_format_version": FORMAT_VERSION,
        "scan_origin": origin,
    }
    if family == "smplh":
        arrays["dmpls"] = np.zeros((len(motion), _DMPLS))
    else:
        parts = "root_orient", "pose_body", "pose_jaw", "pose_eye", "pose_hand"
        arrays |= dict(zip(parts, np.split(poses, [3, 66, 69, 75], axis=1), strict=True))
        arrays |= {"num_betas": len(betas), "mocap_time_length": len(motion) / rate}
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
