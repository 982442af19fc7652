"""A fused motion on the user's own BVH skeleton."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.motion import Motion
from hps_fg.body.retarget import limb_error, retarget
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.core.trajectory import rotate
from hps_fg.errors import InputError
from hps_fg.formats.results.bvh_writer import channel_values, write_bvh, write_channels
from hps_fg.formats.suits import suit_format
from hps_fg.formats.suits.bvh import BvhRig, read_bvh_with_rig
from hps_fg.formats.suits.bvh_file import BvhJoint, bvh_kinematics, open_bvh
from hps_fg.formats.suits.joint_names import read_joint_map, stand_ins
from hps_fg.formats.suits.world import NO_HINTS, SuitHints


def export_bvh(
    path: Path,
    motion: Motion,
    suit_path: Path | None,
    joint_map: Path | None = None,
    fps: float | None = None,
    hints: SuitHints = NO_HINTS,
    is_part: bool = False,
) -> tuple[str, ...]:
    """Write the motion on the skeleton of the BVH file it came from, or else on the body's. Returns notes.

    Each of the file's joints is turned by as much as fusion turned the body there, so fingers and props keep their
    motion. All bones are scaled alike to the fused body's size, without which the feet would leave the floor.
    If the motion `is_part` of the recording, its times say which.
    """
    if suit_path is None or not suit_path.is_file() or suit_format(suit_path) != ".bvh":
        write_bvh(path, suit_from_motion(motion))
        return ("There is no BVH recording to take a skeleton from, so this is the body's own, in centimetres.",)
    if path.resolve() == suit_path.resolve():
        raise InputError(f"{path}: is the suit recording itself. Choose another name with --out.")
    names = None if joint_map is None else read_joint_map(joint_map)
    whole, rig = read_bvh_with_rig(suit_path, fps or motion.frame_rate, names, hints)
    first = round(motion.times[0] * motion.frame_rate) if is_part else 0
    part = slice(first, first + len(motion) if is_part else len(whole))
    if len(suit := whole[part]) != len(motion):
        raise InputError(
            f"{suit_path}: has {len(whole)} frames but the motion has {len(motion)}"
            f"{f' after the first {first}' if first else ''}. Name the file that was fused."
        )
    scale = _size_ratio(motion, suit)
    joints = [_scaled(joint, scale) for joint in rig.header.joints]
    unfused = retarget(suit, motion.body.model, scale, motion.body.betas)
    blocks = _recorded_frames(suit_path, whole, part)
    write_channels(path, joints, motion.times, _corrected_frames(suit_path, blocks, rig, unfused, motion, scale))
    notes = [
        f"The skeleton is that of {suit_path.name}, with every bone scaled by {scale:.4f} to the fused body's size."
    ]
    if (miss := limb_error(unfused, suit, scale)) > 0.005:
        notes.append(f"Its proportions are not the body's, so its limbs are about {100 * miss:.1f} cm from the body's.")
    return tuple(notes)


def _size_ratio(motion: Motion, suit: SuitRecording) -> float:
    ends = [*bones.KNEES, *bones.ANKLES]
    legs = motion.body.joints[ends] - motion.body.joints[[*bones.HIPS, *bones.KNEES]]
    return float(np.linalg.norm(legs, axis=1).sum() / np.linalg.norm(suit.offsets()[ends], axis=1).sum())


def _scaled(joint: BvhJoint, scale: float) -> BvhJoint:
    return replace(
        joint, offset=scale * joint.offset, end_site=None if joint.end_site is None else scale * joint.end_site
    )


def _recorded_frames(suit_path: Path, whole: SuitRecording, part: slice) -> Iterator[np.ndarray]:
    """The file's channels in those frames, block by block."""
    held, passed = int(np.argmax((whole.positions[:1001] != whole.positions[0]).any(axis=(1, 2)))) - 1, 0
    for values in open_bvh(suit_path)[1]:
        if passed == 0 and held > 0:
            values[:held] = values[held]  # as the reader did with a leading calibration pose
        if len(within := values[max(part.start - passed, 0) : max(part.stop - passed, 0)]):
            yield within
        passed += len(values)


def _corrected_frames(
    suit_path: Path, blocks: Iterator[np.ndarray], rig: BvhRig, unfused: Motion, fused: Motion, scale: float
) -> Iterator[np.ndarray]:
    joints, (leaders, carried) = rig.header.joints, _leaders(rig, suit_path)
    to_file = np.eye(3) if np.array_equal(rig.world, np.eye(3)) else bones.Z_UP_FROM_Y_UP.T
    rows, hips = slice(0, 0), [stand_ins(rig.matched)[hip] for hip in bones.HIPS]
    for values in blocks:
        rows = slice(rows.stop, rows.stop + len(values))
        rotations, positions = bvh_kinematics(joints, values, list(range(len(joints))))
        after, places = fused[rows].kinematics()
        turns = (to_file @ after @ unfused[rows].kinematics()[0].swapaxes(2, 3) @ rig.world)[:, leaders]
        turns[:, ~carried] = np.eye(3)
        moved = scale * positions
        for index, joint in enumerate(joints):
            if joint.parent >= 0:
                bone = scale * (positions[:, index] - positions[:, joint.parent])
                moved[:, index] = moved[:, joint.parent] + rotate(turns[:, joint.parent], bone)
        moved[:, carried] += (places[:, bones.HIPS] @ to_file.T / rig.metres - moved[:, hips]).mean(1, keepdims=True)
        yield channel_values(joints, turns @ rotations, moved)


def _leaders(rig: BvhRig, suit_path: Path) -> tuple[list[int], np.ndarray]:
    """The body's joint that each of the file's follows, and which are at or below the one that carries the travel."""
    joints, carrier = rig.header.joints, stand_ins(rig.matched)[bones.PELVIS]
    while len(joints[carrier].channels) < 6:
        if (carrier := joints[carrier].parent) < 0:
            raise InputError(
                f"{suit_path}: its root has no position channels to carry the travel. Export it with them."
            )
    roles = {index: role for role, index in enumerate(rig.matched) if index is not None}
    leaders: list[int] = []
    carried = np.zeros(len(joints), bool)
    for index, joint in enumerate(joints):
        leaders.append(roles.get(index, leaders[joint.parent] if joint.parent >= 0 else bones.PELVIS))
        carried[index] = index == carrier or (joint.parent >= 0 and carried[joint.parent])
    return leaders, carried
