"""What files of SMPL's joint angles share: they have no bones, so a body is posed to get a suit recording."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.model import EMBEDDED_NAME, BodyModel, ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.errors import InputError
from hps_fg.formats.suits import tracks as suit_tracks
from hps_fg.formats.suits.world import NO_HINTS, SuitHints, is_up_instead

# About where each family's average body has its pelvis, which is what its translation moves.
PELVES = {"smpl": np.array([0.0, -0.23, 0.025]), "smplx": np.array([0.0, -0.35, 0.012])}


@dataclass(frozen=True, eq=False)
class SmplAngles:
    path: Path
    times: np.ndarray  # (T,)
    poses: np.ndarray  # (T,66 or more) rotation vectors
    trans: np.ndarray  # (T,3)
    trans_is_pelvis: bool = False
    betas: np.ndarray = field(default_factory=lambda: np.zeros(0))
    family: str = "smpl"  # or "smplx"; SMPL-H is shaped like SMPL
    up: str | None = None  # "Y" or "Z" where the format fixes it
    notes: tuple[str, ...] = ()


def shares_shape(model: BodyModel, family: str) -> bool:
    """Whether a family's betas mean the same on the model."""
    return model.name != EMBEDDED_NAME and model.name.startswith("smplx") == (family == "smplx")


def posed_suit(angles: SmplAngles, body: ShapedBody, hints: SuitHints = NO_HINTS) -> SuitRecording:
    """Pose the body, with the file's betas if it has none of its own and is of the file's family."""
    angles = replace(angles, trans=angles.trans * (hints.unit or 1), up=hints.up or angles.up)
    _check(angles)
    name, own = body.model.name, shares_shape(body.model, angles.family)
    body = body.model.shaped(angles.betas) if own and not body.betas.any() else body
    origin = 0 if angles.trans_is_pelvis else body.joints[bones.PELVIS] if own else PELVES[angles.family]
    count = len(angles.times)
    poses = np.pad(angles.poses[:, :66], ((0, 0), (0, 6))).reshape(count, 24, 3)
    motion = Motion(
        angles.times, poses, angles.trans + origin - body.joints[bones.PELVIS], body, np.zeros((count, 5), bool)
    )
    raw = replace(suit_from_motion(motion), body=body if own else None, source=str(angles.path), notes=angles.notes)
    raw = suit_tracks.in_time_order(replace(raw, times=angles.times, from_smpl=True))
    y_up = angles.up == "Y" or (angles.up is None and is_up_instead(raw, 1, usual=2))
    notes = []
    if y_up and angles.up is None:
        notes.append(
            f"The body stands along Y in {angles.path.name}, so Y was taken as up. For lying down, give --suit-up z."
        )
    if own and hints.height:
        raise InputError(f"{angles.path}: its betas give the size of a body of its own model. Leave out --height.")
    if not own:
        size = hints.height / np.ptp(body.vertices[:, 1]) if hints.height else _size_from_strides(raw)
        pelvis = raw.positions[:, :1].copy()
        raw.positions[:] = pelvis + size * (raw.positions - pelvis)
        notes.append(
            f"The suit file has joint angles but no bones, so {name} was posed at {size:.0%} of its size. "
            "For the person's own shape, pass the file's model with --body."
        )
    raw = replace(raw, notes=(*raw.notes, *notes))
    return suit_tracks.standardise(raw, np.eye(3), bones.Z_UP_FROM_Y_UP if y_up else np.eye(3))


def _check(angles: SmplAngles) -> None:
    suit_tracks.check_frame_count(len(angles.times), angles.path)
    if np.median(np.abs(angles.poses[:, 3:66]).max(1)) > 2 * np.pi:
        raise InputError(f"{angles.path}: its angles look like degrees. SMPL's are rotation vectors in radians.")
    order = np.argsort(angles.times)
    travel = np.linalg.norm(np.diff(angles.trans[order], axis=0), axis=1).sum()
    if travel > 1 + 15 * np.ptp(angles.times):
        raise InputError(
            f"{angles.path}: the body moves at over 15 m/s. Give times in seconds, "
            "and positions in metres or their unit with --suit-unit."
        )


def _size_from_strides(suit: SuitRecording) -> float:
    """The size at which the legs make the file's travel without the feet sliding; 1 without a second of walking."""
    if len(suit) < 2:
        return 1.0
    travel = np.gradient(suit.positions[:, bones.PELVIS], suit.times, axis=0)[:, None]
    feet = np.gradient(suit.positions[:, bones.ANKLES], suit.times, axis=0)
    pace = np.linalg.norm(travel, axis=2)
    planted = (pace > 0.4) & (np.linalg.norm(feet, axis=2) < 0.25 * pace)
    if planted.sum() * np.median(np.diff(suit.times)) < 1:
        return 1.0
    push = (travel - feet)[planted]
    return float(
        np.median(np.sum(np.broadcast_to(travel, feet.shape)[planted] * push, axis=1) / np.sum(push**2, axis=1))
    )
