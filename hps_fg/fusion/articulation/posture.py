"""A window of motion under a correction, and points that ride on it.

A correction (T,25,3) turns each of the 24 segments by a rotation vector in the world, then shifts the pelvis.
Segments rather than joints, because each of a suit's sensors errs on its own.
"""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import PARENTS
from hps_fg.body.skinning import joint_positions, local_rotations
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import exp_rotation, interpolate, log_rotation

SHIFT = 24  # the row of a correction that moves the pelvis


@dataclass(frozen=True)
class BodyPoints:
    """Points on the body, each in one frame and moved by one segment."""

    frames: np.ndarray  # (N,)
    segments: np.ndarray  # (N,)
    positions: np.ndarray  # (N,3) in the world

    def __getitem__(self, rows: np.ndarray) -> "BodyPoints":
        return BodyPoints(self.frames[rows], self.segments[rows], self.positions[rows])


class Posture:
    """The body posed exactly, so that each round starts free of the last one's linearisation error."""

    def __init__(self, motion: Motion, rotations: np.ndarray, correction: np.ndarray) -> None:
        self.motion = motion
        self.rotations = exp_rotation(correction[:, :SHIFT]) @ rotations if correction.any() else rotations
        self._trans = motion.trans + correction[:, SHIFT]
        self.joints = joint_positions(self.rotations, self._trans, motion.body.joints)

    @property
    def bones(self) -> np.ndarray:
        """From each joint's parent to the joint, (T,24,3); zero for the pelvis."""
        return self.joints - self.joints[:, np.maximum(PARENTS, 0)]

    def posed(self, frames: slice) -> Motion:
        poses = log_rotation(local_rotations(self.rotations[frames]))
        return replace(self.motion[frames], poses=poses, trans=self._trans[frames])

    def vertices(self, ids: np.ndarray, frames: slice = slice(None)) -> np.ndarray:
        """Vertices (T,*ids.shape,3) in the world."""
        skin = self.motion.body.skin(ids.ravel())
        rotations = self.rotations[frames]
        local = None if skin.posedirs is None else local_rotations(rotations)
        posed = skin.pose(local, rotations, self.joints[frames])
        return posed.reshape(len(posed), *ids.shape, 3)

    def segments(self, ids: np.ndarray) -> np.ndarray:
        """The segment that moves each vertex most."""
        return self.motion.body.weights[ids].argmax(axis=-1)


def apply_correction(motion: Motion, times: np.ndarray, correction: np.ndarray) -> Motion:
    """The motion under a correction that is known at the given times."""
    poses, trans = np.empty_like(motion.poses), motion.trans.copy()
    for rows in chunks(len(motion)):
        here = interpolate(times, correction, motion.times[rows])
        poses[rows] = log_rotation(local_rotations(exp_rotation(here[:, :SHIFT]) @ motion[rows].kinematics()[0]))
        trans[rows] += here[:, SHIFT]
    return replace(motion, poses=poses, trans=trans)
