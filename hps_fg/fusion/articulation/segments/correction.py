"""A take whose suit has its constant errors taken out."""

from dataclasses import replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import ANKLES, HEAD, JOINT_NAMES, NECK, PELVIS, SPINE
from hps_fg.body.skinning import joint_positions, local_rotations
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import exp_rotation, log_rotation, rotate, yaw_rotation
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.evidence import head_errors
from hps_fg.fusion.articulation.segments.fit import SegmentFit
from hps_fg.fusion.articulation.segments.slopes import root_shifts
from hps_fg.fusion.calibration.calibrate import AlignedTake

_DRIFT_LEFT = 0.7  # of the suit's drift along the ground; the legs' fixed errors caused the rest
_TRUNK = [PELVIS, *SPINE, NECK]


def corrected_take(take: AlignedTake, fit: SegmentFit) -> AlignedTake:
    """The camera stays where calibration found it, and the body moves under it."""
    assert isinstance(take.suit, Motion)
    found, old, constants = take.alignment, take.alignment.calibration, fit.constants
    turns = np.tile(np.eye(3), (len(JOINT_NAMES), 1, 1))
    turns[list(at.TURNED)] = exp_rotation(constants[at.TURNS].reshape(-1, 3))
    back, shift = turns[take.carrier].T, constants[at.LEVER]
    remount, heading = back @ exp_rotation(constants[at.MOUNT]), yaw_rotation(constants[at.HEADING])
    drift = replace(old.noise.position, horizontal_drift=_DRIFT_LEFT * old.noise.position.horizontal_drift)
    calibration = replace(
        old,
        lever_arm=back @ (old.lever_arm + shift),
        mount_rotation=remount @ old.mount_rotation,
        heading=old.heading + constants[at.HEADING],
        stride=old.stride + constants[at.STRIDE],
        noise=replace(old.noise, position=drift),
    )
    mounts = replace(
        found.mounts, rotations=remount @ found.mounts.rotations, positions=(found.mounts.positions + shift) @ back.T
    )
    positions = found.path.positions - rotate(take.guide(found.path.times).rotations, shift)
    path = replace(found.path, rotations=heading @ found.path.rotations, positions=positions)
    suit = _corrected_motion(take.suit, turns, fit.betas @ constants[at.SHAPE], _trunk_leans(take, constants[at.PIVOT]))
    grown = np.ptp(suit.body.vertices[:, 1]) / np.ptp(take.suit.body.vertices[:, 1])
    return take.with_body(suit, replace(found, calibration=calibration, mounts=mounts, path=path), grown)


def _trunk_leans(take: AlignedTake, pivot: float) -> np.ndarray:
    """The turns (T,3) of the trunk that go with the error that the camera shows in the head's tilt.

    A real suit's trunk errs as a whole, and swings the head about a pivot far below it.
    """
    assert isinstance(take.suit, Motion)
    times, rest = take.suit.times, take.suit.body.joints
    tilts = head_errors(take, times)[0] * [1, 1, 0] * (take.carrier == HEAD)
    share = np.clip(pivot / np.linalg.norm(rest[HEAD] - rest[PELVIS]), 0, 1)
    return -share * rotate(take.alignment.path.turns(times).swapaxes(1, 2), tilts)


def _corrected_motion(motion: Motion, turns: np.ndarray, betas: np.ndarray, leans: np.ndarray) -> Motion:
    body = motion.body.model.shaped(motion.body.betas + betas)
    trans = motion.trans + motion.body.joints[PELVIS] - body.joints[PELVIS]
    poses, ankle_moves = np.empty_like(motion.poses), np.empty((len(motion), 2, 3))
    for rows in chunks(len(motion)):
        world, joints = motion[rows].kinematics()
        world[:, _TRUNK] = exp_rotation(leans[rows, None]) @ world[:, _TRUNK]
        world[:, at.TURNED] = world[:, at.TURNED] @ turns[list(at.TURNED)]
        poses[rows] = log_rotation(local_rotations(world))
        ankle_moves[rows] = (joint_positions(world, trans[rows], body.joints) - joints)[:, ANKLES]
    return replace(motion, poses=poses, trans=trans + root_shifts(motion, ankle_moves), body=body)
