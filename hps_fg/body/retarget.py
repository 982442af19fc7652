"""From a suit's own skeleton to a body's poses."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body import stance
from hps_fg.body.contacts import detect_contacts
from hps_fg.body.geometry import swing
from hps_fg.body.model import BodyModel, ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.reach import TRUNK_ENDS, aim_limb, bend_trunk
from hps_fg.body.shape_fit import fit_head_offset, fit_shape
from hps_fg.body.skinning import local_rotations, world_rotations
from hps_fg.body.suit import SuitRecording, spread_rows
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import exp_rotation, log_rotation, rotate

_REACHED = [*TRUNK_ENDS, *bones.LIMB_JOINTS]
_NEAR_ENOUGH = 0.001  # metres


@dataclass(frozen=True)
class Build:
    """What a suit shows of the person's bones, from which a body of any size is fitted."""

    start: ShapedBody
    keeps_shape: bool  # whether the user gave it
    is_own: bool  # whether the suit's joints are this very body's
    world: np.ndarray  # (N,24,3,3) in frames that are spread over the recording
    targets: np.ndarray  # (N,22,3) the suit's joints in them, from the middle of the hips
    ankle_height: float | None

    def body(self, scale: float) -> tuple[ShapedBody, np.ndarray]:
        """The body, and the point of the suit's head that its head joint follows."""
        body, targets = self.start, scale * self.targets
        if not (self.keeps_shape or (self.is_own and scale == 1)):
            height = stance.USUAL_ANKLE_HEIGHT if self.ankle_height is None else scale * self.ankle_height
            body = fit_shape(body, self.world, targets, height)
        return body, fit_head_offset(body, self.world, targets)


@dataclass(frozen=True)
class Sizing:
    """What a change of size needs of the suit, in a tenth of its memory."""

    build: Build
    goals: np.ndarray  # (T,11,3) the suit's joints that the body reaches for, from the hips and in the pelvis's axes

    def __getitem__(self, rows: slice | np.ndarray) -> "Sizing":
        return Sizing(self.build, self.goals[rows])

    def resized(self, motion: Motion, scale: float) -> Motion:
        """The retargeted motion, wherever its root has been moved, with bones and travel multiplied by `scale`."""
        body, head_offset = self.build.body(scale)
        root, rest = motion.trajectory(bones.PELVIS), motion.body.joints
        hips = root.positions - rotate(root.rotations, rest[bones.PELVIS] - _hips(rest))
        sized = replace(motion, trans=_trans(body, root.rotations, scale * hips), body=body)
        # A body that grew evenly reaches the larger targets in the same poses.
        some = spread_rows(len(motion))
        misses = sized[some].joints() - scale * motion[some].joints()
        if np.linalg.norm(misses[:, _REACHED], axis=2).mean() < _NEAR_ENOUGH:
            return sized
        poses = np.empty_like(motion.poses)
        for rows in chunks(len(motion)):
            world = world_rotations(exp_rotation(motion.poses[rows]))
            targets = np.zeros((len(world), bones.SUIT_JOINTS, 3))
            targets[:, _REACHED] = scale * self.goals[rows] @ world[:, bones.PELVIS].swapaxes(1, 2)
            _reach(world, body, head_offset, targets)
            poses[rows] = log_rotation(local_rotations(world))
        return replace(sized, poses=poses)


def retarget(suit: SuitRecording, model: BodyModel, scale: float = 1.0, betas: np.ndarray | None = None) -> Motion:
    """Pose a body so that its limbs' joints land on the suit's and its head is rigid with the suit's.

    `scale` multiplies the suit's bones and travel. Without `betas` the shape is fitted to those bones.
    """
    motion = pose_body(suit, model, scale, betas)[0]
    return with_contacts(replace(motion, poses=motion.poses.astype(float)), suit)


def pose_body(
    suit: SuitRecording, model: BodyModel, scale: float = 1.0, betas: np.ndarray | None = None
) -> tuple[Motion, Sizing]:
    """As `retarget`, but without contacts, and with poses in single precision, as the suit's rotations are."""
    own_body = suit.body if suit.body is not None and suit.body.model.name == model.name else None
    start = (own_body or model.shaped()) if betas is None else model.shaped(betas)
    planted = stance.planted_feet(suit)
    soles = {} if own_body else stance.sole_axes(suit, planted, start.joints)
    sample = _copy_pose(suit, spread_rows(len(suit)), start, soles)[:2]
    build = Build(start, betas is not None, own_body is not None, *sample, stance.ankle_height(suit, planted))
    body, head_offset = build.body(scale)

    poses, trans = np.empty((len(suit), 24, 3), np.float32), np.empty((len(suit), 3))
    goals = np.empty((len(suit), len(_REACHED), 3), np.float32)
    for rows in chunks(len(suit)):
        world, targets, hips = _copy_pose(suit, rows, body, soles)
        goals[rows] = targets[:, _REACHED] @ world[:, bones.PELVIS]
        _reach(world, body, head_offset, scale * targets)
        poses[rows] = log_rotation(local_rotations(world))
        trans[rows] = _trans(body, world[:, bones.PELVIS], scale * hips)
    contacts = np.zeros((len(suit), len(bones.CONTACT_NAMES)), bool)
    return Motion(suit.times, poses, trans, body, contacts), Sizing(build, goals)


def with_contacts(motion: Motion, suit: SuitRecording) -> Motion:
    has_legs = suit.names[bones.KNEES[0]]
    return replace(motion, contacts=detect_contacts(motion, suit.contacts)) if has_legs else motion


def limb_error(motion: Motion, suit: SuitRecording, scale: float = 1.0) -> float:
    """The mean distance in metres of the knees, ankles, elbows and wrists from the suit's."""
    rows = spread_rows(len(suit), 2000)
    misses = (motion[rows].joints()[:, : bones.SUIT_JOINTS] - scale * suit.positions[rows])[:, bones.LIMB_JOINTS]
    return float(np.linalg.norm(misses, axis=2).mean())


def _copy_pose(
    suit: SuitRecording, rows: slice | np.ndarray, body: ShapedBody, soles: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The suit's rotations for the body's 24 joints, its joints relative to the middle of its hips, and that middle."""
    by_joint = suit.rotations[rows].swapaxes(0, 1)[[*range(bones.SUIT_JOINTS), *bones.WRISTS]]
    world = by_joint.astype(float, order="C").swapaxes(0, 1)
    for joint, axes in soles.items():
        world[:, joint] = world[:, joint] @ axes
    positions, (left, right) = suit.positions[rows], bones.HIPS
    # Some skeletons let the hips move within the pelvis. Following their line keeps both legs within reach.
    across = rotate(world[:, bones.PELVIS], body.joints[left] - body.joints[right])
    world[:, bones.PELVIS] = swing(across, positions[:, left] - positions[:, right]) @ world[:, bones.PELVIS]
    hips = (positions[:, left] + positions[:, right]) / 2
    return world, positions - hips[:, None], hips


def _reach(world: np.ndarray, body: ShapedBody, head_offset: np.ndarray, targets: np.ndarray) -> None:
    """Turn the segments in `world` towards the targets (T,22,3)."""
    ends = targets[:, TRUNK_ENDS].reshape(-1, 9)
    ends[:, :3] += rotate(world[:, bones.HEAD], head_offset)
    bend_trunk(world, body.joints, ends)
    for limb in (*bones.LEGS, *bones.ARMS):
        aim_limb(world, body.joints, limb, targets)


def _hips(rest: np.ndarray) -> np.ndarray:
    return rest[list(bones.HIPS)].mean(0)


def _trans(body: ShapedBody, pelvis_rotations: np.ndarray, hips: np.ndarray) -> np.ndarray:
    pelvis = body.joints[bones.PELVIS]
    return hips + rotate(pelvis_rotations, pelvis - _hips(body.joints)) - pelvis
