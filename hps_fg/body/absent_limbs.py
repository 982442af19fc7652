"""Stand-ins for the limbs that a suit does not have: they hang straight down, rigid with the trunk."""

from dataclasses import replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.suit import SuitRecording
from hps_fg.core.trajectory import exp_rotation

_ARM_DROP = np.radians(78)  # from the T-pose; clear of the thighs
_USUAL_BALL = np.array([0.0, -0.055, 0.14])  # from the ankle


def with_whole_body(suit: SuitRecording, leg_length: float) -> SuitRecording:
    """Fill in toes, arms and legs where a recording in metres, with T-pose axes, has none. Reuses its arrays."""
    rest, absent = embedded_body().shaped().joints, []
    rest = rest * leg_length / np.linalg.norm(rest[bones.ANKLES[0]] - rest[bones.HIPS[0]])
    for side, sign, collar, arm in zip(("left", "right"), (-1, 1), bones.COLLARS, bones.ARMS, strict=True):
        if not suit.names[arm[1]]:
            absent.append(f"{side} arm")
            drop = exp_rotation(sign * _ARM_DROP * bones.FORWARD)
            _hang(suit, (collar,), bones.CHEST, np.eye(3), rest, bones.NECK, rest[bones.NECK])
            _hang(suit, arm, bones.CHEST, drop, rest, collar, rest[collar])
    if not suit.names[bones.KNEES[0]]:
        absent.append("legs")
        for leg, foot in zip(bones.LEGS, bones.FEET, strict=True):
            _hang(suit, (*leg, foot), bones.PELVIS, np.eye(3), rest, bones.PELVIS, rest[list(bones.HIPS)].mean(0))
    for ankle, foot in zip(bones.ANKLES, bones.FEET, strict=True):
        if not suit.names[foot]:
            suit.positions[:, foot] = suit.positions[:, ankle] + suit.rotations[:, ankle] @ _USUAL_BALL
    if not absent:
        return suit
    note = f"The suit file has no {' and no '.join(absent)}. Those limbs hang from the trunk, and are not measured."
    return replace(suit, notes=(*suit.notes, note))


def _hang(
    suit: SuitRecording,
    joints: tuple[int, ...],
    segment: int,
    turn: np.ndarray,
    rest: np.ndarray,
    anchor: int,
    anchor_at_rest: np.ndarray,
) -> None:
    """Fix joints to a segment, placed from the anchor joint as at rest, and turned about the first of them."""
    for joint in joints:
        offset = rest[joints[0]] - anchor_at_rest + turn @ (rest[joint] - rest[joints[0]])
        suit.positions[:, joint] = suit.positions[:, anchor] + suit.rotations[:, segment] @ offset
        suit.rotations[:, joint] = suit.rotations[:, segment] @ turn
