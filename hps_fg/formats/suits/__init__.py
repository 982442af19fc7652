"""Reads a suit recording in any format."""

from dataclasses import replace
from pathlib import Path

from hps_fg.body.model import ShapedBody, embedded_body
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import read_arrays
from hps_fg.formats.common.text import check_file
from hps_fg.formats.suits import smpl_motion
from hps_fg.formats.suits.bvh import read_bvh
from hps_fg.formats.suits.ireplica_motion import read_ireplica
from hps_fg.formats.suits.joint_names import read_joint_map
from hps_fg.formats.suits.motion_npz import read_motion
from hps_fg.formats.suits.mvnx import read_mvnx
from hps_fg.formats.suits.smpl_angles import posed_suit
from hps_fg.formats.suits.tracks import frame_rate, open_text
from hps_fg.formats.suits.world import NO_HINTS, SuitHints

_ANGLE_READERS = {
    ".npz": smpl_motion.read_amass,
    ".smpl": smpl_motion.read_smpl_codec,
    ".pkl": smpl_motion.read_hps_pickle,
    "_pose.txt": smpl_motion.read_hps_text,
    "_trans.txt": smpl_motion.read_hps_text,
    ".json": read_ireplica,
    ".zip": read_ireplica,
}


def read_suit(
    path: Path,
    fps: float | None = None,
    joint_map: Path | None = None,
    body: ShapedBody | None = None,
    hints: SuitHints = NO_HINTS,
) -> SuitRecording:
    """Read a recording. `fps` replaces the file's rate; `body` is posed where the file has angles but no bones."""
    kind, body = suit_format(path), body or embedded_body().shaped()
    if kind == ".bvh":
        return read_bvh(path, fps, None if joint_map is None else read_joint_map(joint_map), hints)
    if joint_map is not None:
        raise InputError(f"{path}: only BVH files take a joint map. Leave out --joint-map.")
    if kind == ".mvnx":
        return read_mvnx(path, fps, hints)
    if kind == ".npz" and read_arrays(path, ["format_version"]):
        if hints != NO_HINTS:
            raise InputError(
                f"{path}: was written by hps-fg, in metres with Z up. Leave out the flags for its size and axes."
            )
        return _read_own_motion(path, fps, body)
    return posed_suit(_ANGLE_READERS[kind](path, fps), body, hints)


def suit_format(path: Path) -> str:
    """The ending of the format's usual name, from the file's name or else from how its text starts."""
    check_file(path)
    for ending in (".bvh", ".mvnx", *_ANGLE_READERS):
        if path.name.lower().endswith(ending):
            return ending
    with open_text(path) as file:
        start = file.read(4096).lower()
    if "hierarchy" in start or "<mvnx" in start:
        return ".mvnx" if "<mvnx" in start else ".bvh"
    raise InputError(
        f"{path}: is not a suit format that hps-fg reads. Export the recording as BVH or MVNX, or give SMPL motion "
        "(.npz, .smpl, iReplica's .json, or the HPS dataset's .pkl or _pose.txt)."
    )


def _read_own_motion(path: Path, fps: float | None, body: ShapedBody) -> SuitRecording:
    motion = read_motion(path, body.model)
    rate, notes = frame_rate(path, motion.frame_rate, fps)
    suit = suit_from_motion(replace(motion, times=motion.times * (motion.frame_rate / rate)))
    return replace(suit, contacts=motion.contacts[:, :4], body=motion.body, source=str(path), notes=tuple(notes))
