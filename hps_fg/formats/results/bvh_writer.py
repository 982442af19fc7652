"""Writes BVH files."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hps_fg.body.skeleton import FORWARD, LEFT, PARENTS, SUIT_JOINTS, UP, Z_UP_FROM_Y_UP
from hps_fg.body.suit import SuitRecording
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import interpolate, interpolate_rotations, rotate
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.suits.bvh_file import CHANNELS, OUR_DECIMALS, BvhJoint

_NAMES = (
    "Hips", "LeftUpLeg", "RightUpLeg", "Spine", "LeftLeg", "RightLeg", "Spine1", "LeftFoot", "RightFoot", "Spine2",
    "LeftToeBase", "RightToeBase", "Neck", "LeftShoulder", "RightShoulder", "Head", "LeftArm", "RightArm",
    "LeftForeArm", "RightForeArm", "LeftHand", "RightHand",
)  # fmt: skip
_END_SITES = {10: 6 * FORWARD, 11: 6 * FORWARD, 15: 15 * UP, 20: 17 * LEFT, 21: -17 * LEFT}  # centimetres
_ROTATIONS = ("Zrotation", "Xrotation", "Yrotation")


def write_bvh(path: Path, suit: SuitRecording) -> None:
    """Write a recording in centimetres with Y up, a T-pose at rest and the usual names. Gaps are interpolated."""
    order = _depth_first(0)
    joints = _skeleton(suit, order)
    times = even_times(suit.times)

    def blocks() -> Iterator[np.ndarray]:
        for rows in chunks(len(times)):
            rotations = Z_UP_FROM_Y_UP.T @ interpolate_rotations(suit.times, suit.rotations, times[rows])[:, order]
            positions = 100 * interpolate(suit.times, suit.positions, times[rows])[:, order] @ Z_UP_FROM_Y_UP
            yield channel_values(joints, rotations, positions)

    write_channels(path, joints, times, blocks())


def even_times(times: np.ndarray) -> np.ndarray:
    """Times at the usual rate over the same span, since BVH knows no gaps."""
    count = round((times[-1] - times[0]) / np.median(np.diff(times))) if len(times) > 1 else 0
    return np.linspace(times[0], times[-1], count + 1)


def channel_values(joints: list[BvhJoint], rotations: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The rows that give every joint its world rotation (T,J,3,3) and, where it has the channels, position."""
    rows = np.zeros((len(rotations), sum(len(joint.channels) for joint in joints)))
    for index, joint in enumerate(joints):
        local, offset = rotations[:, index], positions[:, index]
        if joint.parent >= 0:
            back = rotations[:, joint.parent].swapaxes(1, 2)
            local, offset = back @ local, rotate(back, offset - positions[:, joint.parent])
        for axis, column in joint.columns("position"):
            rows[:, column] = offset[:, axis]
        turning = joint.columns("rotation")
        order = list(dict.fromkeys([*(axis for axis, _ in turning), 0, 1, 2]))
        rows[:, [column for _, column in turning]] = _euler_degrees(local, *order)[:, : len(turning)]
    return rows


def write_channels(path: Path, joints: list[BvhJoint], times: np.ndarray, blocks: Iterable[np.ndarray]) -> None:
    """Write a hierarchy and its frames. Angles run on past 180 degrees, so that rigs can interpolate them."""
    period = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1 / 30
    roots = [line for index, joint in enumerate(joints) if joint.parent < 0 for line in _hierarchy(joints, index)]
    angles = [column for joint in joints for _, column in joint.columns("rotation")]
    with atomic_file(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        timing = [f"Frames: {len(times)}", f"Frame Time: {period:.{OUR_DECIMALS}f}"]
        file.write("\n".join(["HIERARCHY", *roots, "MOTION", *timing, ""]))
        last = np.zeros((1, len(angles)))
        for rows in blocks:
            rows[:, angles] = np.unwrap(np.vstack([last, rows[:, angles]]), period=360, axis=0)[1:]
            last = rows[-1:, angles]
            np.savetxt(file, rows, fmt="%.4f")


def _euler_degrees(rotations: np.ndarray, i: int, j: int, k: int) -> np.ndarray:
    """Angles (T,3) about the axes i, j and k, each turned by those before it. Exact at gimbal lock too."""
    sign = 1 if (j - i) % 3 == 1 else -1
    first = np.arctan2(-sign * rotations[:, j, k], rotations[:, k, k])
    second = np.arctan2(sign * rotations[:, i, k], np.hypot(rotations[:, j, k], rotations[:, k, k]))
    rest = np.cos(first)[:, None] * rotations[:, j] + sign * np.sin(first)[:, None] * rotations[:, k]
    return np.degrees(np.column_stack([first, second, np.arctan2(sign * rest[:, i], rest[:, j])]))


def _depth_first(joint: int) -> list[int]:
    children = [child for child in range(SUIT_JOINTS) if PARENTS[child] == joint]
    return [joint, *(below for child in children for below in _depth_first(child))]


def _skeleton(suit: SuitRecording, order: list[int]) -> list[BvhJoint]:
    """A joint gets position channels only if it moves within its parent."""
    joints: list[BvhJoint] = []
    offsets = suit.offsets()
    for joint in order:
        parent = PARENTS[joint]
        rigid = suit.positions[:, parent] + suit.rotations[:, parent] @ offsets[joint]
        moves = parent < 0 or np.abs(rigid - suit.positions[:, joint]).max() > 1e-4
        channels = (*CHANNELS[:3], *_ROTATIONS) if moves else _ROTATIONS
        column, above = sum(len(other.channels) for other in joints), order.index(parent) if parent >= 0 else -1
        joints.append(BvhJoint(_NAMES[joint], above, 100 * offsets[joint], channels, column, _END_SITES.get(joint)))
    return joints


def _hierarchy(joints: list[BvhJoint], index: int) -> list[str]:
    joint = joints[index]
    inside = [_offset(joint.offset), " ".join(["CHANNELS", str(len(joint.channels)), *joint.channels])]
    inside += [
        line for child, other in enumerate(joints) if other.parent == index for line in _hierarchy(joints, child)
    ]
    if joint.end_site is not None:
        inside += ["End Site", "{", "\t" + _offset(joint.end_site), "}"]
    return [f"{'ROOT' if joint.parent < 0 else 'JOINT'} {joint.name}", "{", *("\t" + line for line in inside), "}"]


def _offset(offset: np.ndarray) -> str:
    return "OFFSET " + " ".join(f"{value:.6f}" for value in offset)
