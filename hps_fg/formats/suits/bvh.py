"""BVH files of any family as suit recordings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.rest_pose import t_pose_axes, upright_axes
from hps_fg.body.skeleton import ANKLES, HEAD, PELVIS, UP, Z_UP_FROM_Y_UP
from hps_fg.body.suit import SuitRecording
from hps_fg.formats.suits import tracks as suit_tracks
from hps_fg.formats.suits.bvh_file import BvhHeader, bvh_kinematics, open_bvh
from hps_fg.formats.suits.joint_names import match_joints, stand_ins

_XSENS_NAMES = {"Chest4", "LeftCollar", "LeftElbow", "LeftKnee"}
_XSENS_WORLD = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])  # back to the axes of its MVNX export


@dataclass(frozen=True)
class BvhRig:
    """A file's skeleton, and the conventions that were found in it."""

    header: BvhHeader
    matched: list[int | None]  # the file's joint for each of SMPL's first 22
    metres: float  # the length of the file's unit
    world: np.ndarray  # (3,3) the recording's world from the file's


def read_bvh(path: Path, fps: float | None = None, joint_map: Mapping[str, str] | None = None) -> SuitRecording:
    return read_bvh_with_rig(path, fps, joint_map)[0]


def read_bvh_with_rig(
    path: Path, fps: float | None = None, joint_map: Mapping[str, str] | None = None
) -> tuple[SuitRecording, BvhRig]:
    header, blocks = open_bvh(path)
    all_names = [joint.name for joint in header.joints]
    matched = match_joints(all_names, [joint.parent for joint in header.joints], path, joint_map)
    rate, notes = suit_tracks.frame_rate(path, header.frame_rate, fps)
    posed = (bvh_kinematics(header.joints, rows, stand_ins(matched)) for rows in blocks)
    rotations, positions = suit_tracks.gather(posed, path)
    if len(positions) != header.frame_count:
        notes.append(f"The suit file announces {header.frame_count} frames but holds {len(positions)}; all were read.")
    names = tuple("" if index is None else all_names[index] for index in matched)
    raw = SuitRecording(np.arange(len(positions)) / rate, rotations, positions, names, source=str(path))
    unit, z_up = suit_tracks.length_unit(raw), _is_z_up(raw)
    if z_up or unit not in ("metres", "centimetres", "millimetres"):
        notes.append(f"The suit file was read in {unit} with {'Z' if z_up else 'Y'} up, judging by its skeleton.")
    world = np.eye(3) if z_up else _XSENS_WORLD if _XSENS_NAMES.issubset(all_names) else Z_UP_FROM_Y_UP
    rig = BvhRig(header, matched, suit_tracks.UNITS[unit], world)
    return suit_tracks.standardise(replace(raw, notes=tuple(notes)), t_pose_axes(raw), world, rig.metres), rig


def _is_z_up(raw: SuitRecording) -> bool:
    """BVH has Y up, but Blender writes Z up. A body along Z that stays near the plane Y = 0 is only lying down."""
    upright = upright_axes(raw.offsets())
    if upright is not None and upright[2] @ UP > 0.5:
        return not suit_tracks.stands_along(raw, 1)
    height = np.linalg.norm(raw.positions[0, HEAD] - raw.positions[0, ANKLES[0]])
    above_floor = raw.positions[:, PELVIS, 1] / height
    return suit_tracks.stands_along(raw, 2) and bool(above_floor.min() < -0.05 or above_floor.max() > 1)
