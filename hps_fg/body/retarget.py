"""From a suit's own skeleton to a body's poses."""

from dataclasses import replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body import stance
from hps_fg.body.contacts import detect_contacts
from hps_fg.body.geometry import swing
from hps_fg.body.model import BodyModel, ShapedBody
from hps_fg.body.motion import Motion, chunks
from hps_fg.body.reach import TRUNK_ENDS, aim_limb, bend_trunk
from hps_fg.body.shape_fit import fit_head_offset, fit_shape
from hps_fg.body.skinning import local_rotations
from hps_fg.body.suit import SuitRecording, spread_rows
from hps_fg.core.trajectory import log_rotation


def retarget(
    suit: SuitRecording, model: BodyModel, scale: float = 1.0, betas: np.ndarray | None = None, contacts: bool = True
) -> Motion:
    """Pose a body so that its limbs' joints land on the suit's and its head is rigid with the suit's.

    `scale` multiplies the suit's bones and travel. Without `betas` the shape is fitted to those bones.
    """
    own_body = suit.body if suit.body is not None and suit.body.model.name == model.name else None
    body = (own_body or model.shaped()) if betas is None else model.shaped(betas)
    planted = stance.planted_feet(suit)
    soles = {} if own_body else stance.sole_axes(suit, planted, body.joints)
    world, targets, _ = _copy_pose(suit, spread_rows(len(suit)), body, soles, scale)
    if betas is None and not (own_body and scale == 1):
        height = stance.ankle_height(suit, planted)
        body = fit_shape(body, world, targets, stance.USUAL_ANKLE_HEIGHT if height is None else scale * height)
    head_offset = fit_head_offset(body, world, targets)

    poses, trans = np.empty((len(suit), 24, 3)), np.empty((len(suit), 3))
    for rows in chunks(len(suit)):
        world, targets, hips = _copy_pose(suit, rows, body, soles, scale)
        targets[:, bones.HEAD] += world[:, bones.HEAD] @ head_offset
        bend_trunk(world, body.joints, targets[:, TRUNK_ENDS].reshape(-1, 9))
        for limb in (*bones.LEGS, *bones.ARMS):
            aim_limb(world, body.joints, limb, targets)
        poses[rows] = log_rotation(local_rotations(world))
        pelvis = hips + world[:, bones.PELVIS] @ (body.joints[bones.PELVIS] - body.joints[list(bones.HIPS)].mean(0))
        trans[rows] = pelvis - body.joints[bones.PELVIS]
    motion = Motion(suit.times, poses, trans, body, np.zeros((len(suit), len(bones.CONTACT_NAMES)), bool))
    has_legs = suit.names[bones.KNEES[0]]
    return replace(motion, contacts=detect_contacts(motion, suit.contacts)) if has_legs and contacts else motion


def limb_error(motion: Motion, suit: SuitRecording, scale: float = 1.0) -> float:
    """The mean distance in metres of the knees, ankles, elbows and wrists from the suit's."""
    rows = spread_rows(len(suit), 2000)
    misses = (motion[rows].joints()[:, : bones.SUIT_JOINTS] - scale * suit.positions[rows])[:, bones.LIMB_JOINTS]
    return float(np.linalg.norm(misses, axis=2).mean())


def _copy_pose(
    suit: SuitRecording, rows: slice | np.ndarray, body: ShapedBody, soles: dict[int, np.ndarray], scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The suit's rotations for the body's 24 joints, its joints relative to the middle of its hips, and that middle."""
    world = suit.rotations[rows][:, [*range(bones.SUIT_JOINTS), *bones.WRISTS]].astype(float)
    for joint, axes in soles.items():
        world[:, joint] = world[:, joint] @ axes
    positions, (left, right) = scale * suit.positions[rows], bones.HIPS
    # Some skeletons let the hips move within the pelvis. Following their line keeps both legs within reach.
    across = world[:, bones.PELVIS] @ (body.joints[left] - body.joints[right])
    world[:, bones.PELVIS] = swing(across, positions[:, left] - positions[:, right]) @ world[:, bones.PELVIS]
    hips = (positions[:, left] + positions[:, right]) / 2
    return world, positions - hips[:, None], hips
