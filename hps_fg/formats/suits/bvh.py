"""BVH files of any family as suit recordings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.rest_pose import t_pose_axes, upright_axes
from hps_fg.body.skeleton import UP, WRISTS, Z_UP_FROM_Y_UP
from hps_fg.body.suit import SuitRecording
from hps_fg.formats.suits import tracks as suit_tracks
from hps_fg.formats.suits.bvh_file import BvhHeader, BvhJoint, bvh_kinematics, open_bvh
from hps_fg.formats.suits.joint_names import end_of, match_joints, places, stand_ins
from hps_fg.formats.suits.world import NO_HINTS, SuitHints, check_proportions, is_up_instead, stands_along, suit_size

_XSENS_NAMES = {"Chest4", "LeftCollar", "LeftElbow", "LeftKnee"}
_XSENS_WORLD = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])  # back to the axes of its MVNX export


@dataclass(frozen=True)
class BvhRig:
    """A file's skeleton, and the conventions that were found in it."""

    header: BvhHeader
    matched: list[int | None]  # the file's joint for each of SMPL's first 22
    metres: float  # the length of the file's unit
    world: np.ndarray  # (3,3) the recording's world from the file's


def read_bvh(
    path: Path, fps: float | None = None, joint_map: Mapping[str, str] | None = None, hints: SuitHints = NO_HINTS
) -> SuitRecording:
    return read_bvh_with_rig(path, fps, joint_map, hints)[0]


def read_bvh_with_rig(
    path: Path, fps: float | None = None, joint_map: Mapping[str, str] | None = None, hints: SuitHints = NO_HINTS
) -> tuple[SuitRecording, BvhRig]:
    header, blocks = open_bvh(path)
    joints = _with_limb_ends(header.joints)
    all_names, parents = [joint.name for joint in joints], [joint.parent for joint in joints]
    matched = match_joints(all_names, parents, path, joint_map)
    rate, notes = suit_tracks.frame_rate(path, header.frame_rate, fps)
    segments, starts = stand_ins(matched), places(matched, parents)
    posed = (bvh_kinematics(joints, rows, segments, starts) for rows in blocks)
    rotations, positions = suit_tracks.gather(posed, path)
    if len(positions) != header.frame_count:
        notes.append(f"The suit file announces {header.frame_count} frames but holds {len(positions)}; all were read.")
    names = tuple("" if index is None else all_names[index] for index in matched)
    raw = SuitRecording(np.arange(len(positions)) / rate, rotations, positions, names, source=str(path))
    check_proportions(raw)
    axes = t_pose_axes(raw, _fingertips(joints, matched))
    size, z_up = suit_size(raw, axes, hints), hints.up == "Z" if hints.up else _is_z_up(raw)
    if z_up and not hints.up:
        notes.append(
            "The body stands along Z in the suit file, so Z was taken as up. For lying down, give --suit-up y."
        )
    from_xsens = _XSENS_NAMES.issubset(all_names) and not header.written_by_us
    rig = BvhRig(header, matched, size.metres, np.eye(3) if z_up else _XSENS_WORLD if from_xsens else Z_UP_FROM_Y_UP)
    raw = replace(raw, notes=(*notes, *size.notes), size_known=size.known)
    return suit_tracks.standardise(raw, axes, rig.world, rig.metres), rig


def _with_limb_ends(joints: list[BvhJoint]) -> list[BvhJoint]:
    parents = {joint.parent for joint in joints}
    return joints + [
        BvhJoint(name, index, joint.end_site)
        for index, joint in enumerate(joints)
        if joint.end_site is not None and index not in parents and (name := end_of(joint.name))
    ]


def _fingertips(joints: list[BvhJoint], matched: list[int | None]) -> dict[int, np.ndarray]:
    """Which way each hand points in its own segment: to its End Site, or else to its fingers' roots."""
    tips = {}
    for wrist in WRISTS:
        if (hand := matched[wrist]) is not None:
            fingers = [joint.offset for joint in joints if joint.parent == hand and "thumb" not in joint.name.lower()]
            tip = joints[hand].end_site
            tips[wrist] = sum(fingers, np.zeros(3)) if tip is None else tip
    return tips


def _is_z_up(raw: SuitRecording) -> bool:
    """BVH has Y up, but Blender and others write Z up."""
    upright = upright_axes(raw.offsets())
    if upright is not None and upright[2] @ UP > 0.5:
        return not stands_along(raw, 1)
    return is_up_instead(raw, 2, usual=1)
