"""A body in motion, in SMPL's parameters."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from hps_fg.body.model import ShapedBody
from hps_fg.body.skeleton import PELVIS, chain
from hps_fg.body.skinning import forward_kinematics
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import (
    Trajectory,
    asked_times,
    exp_rotation,
    interpolate,
    interpolate_rotations,
    log_rotation,
)


@dataclass(frozen=True, eq=False)
class Motion:
    """Poses of one body in a world with Z up."""

    times: np.ndarray  # (T,) seconds, strictly increasing, not always evenly
    poses: np.ndarray  # (T,24,3) rotation vectors, each relative to the parent; the pelvis's to the world
    trans: np.ndarray  # (T,3) as in SMPL: the pelvis is at trans + body.joints[0]
    body: ShapedBody
    contacts: np.ndarray  # (T,5) bool: left heel, left toe, right heel, right toe, seat

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: int | slice | np.ndarray) -> "Motion":
        """As with an array, one index gives a frame without the axis of time."""
        return Motion(self.times[rows], self.poses[rows], self.trans[rows], self.body, self.contacts[rows])

    @property
    def frame_rate(self) -> float:
        """The usual number of frames a second; 30 for a single frame."""
        return float(1 / np.median(np.diff(self.times))) if len(self) > 1 else 30.0

    def kinematics(self) -> tuple[np.ndarray, np.ndarray]:
        """World rotations (T,24,3,3) and positions (T,24,3) of all joints."""
        return forward_kinematics(exp_rotation(self.poses), self.trans, self.body.joints)

    def joints(self) -> np.ndarray:
        """The joints in the world, (T,24,3)."""
        if self.poses.ndim == 2:
            return self._as_sequence().joints()[0]
        joints = np.empty((len(self), 24, 3))
        for rows in chunks(len(self)):
            joints[rows] = self[rows].kinematics()[1]
        return joints

    def vertices(self, ids: np.ndarray | None = None) -> np.ndarray:
        """The chosen vertices, or all of them, in the world, (T,N,3)."""
        if self.poses.ndim == 2:
            return self._as_sequence().vertices(ids)[0]
        skin = self.body.skin(ids)
        vertices = np.empty((len(self), len(skin.vertices), 3))
        for rows in chunks(len(self)):
            local = exp_rotation(self.poses[rows])
            vertices[rows] = skin.pose(local, *forward_kinematics(local, self.trans[rows], skin.joints))
        return vertices

    def trajectory(self, joint: int) -> Trajectory:
        """The pose of one joint's frame, whose axes at rest are X left, Y up and Z forward."""
        rest, path = self.body.joints, chain(joint)
        frame = Trajectory(self.times, exp_rotation(self.poses[:, PELVIS]), self.trans + rest[PELVIS])
        for parent, child in pairwise(path):
            frame = frame.attach(exp_rotation(self.poses[:, child]), rest[child] - rest[parent])
        return frame

    def at(self, times: ArrayLike) -> "Motion":
        """The motion interpolated as by `Trajectory.at`. Contacts are the nearest frame's."""
        times = asked_times(self.times, times)
        poses = np.empty((len(times), 24, 3))
        for joint in range(24):
            poses[:, joint] = log_rotation(interpolate_rotations(self.times, exp_rotation(self.poses[:, joint]), times))
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self)))).astype(int)
        return Motion(times, poses, interpolate(self.times, self.trans, times), self.body, self.contacts[nearest])

    def joined(self, later: "Motion") -> "Motion":
        times, poses, trans, contacts = (
            np.concatenate([getattr(self, name), getattr(later, name)])
            for name in ("times", "poses", "trans", "contacts")
        )
        return Motion(times, poses, trans, self.body, contacts)

    def with_root(self, root: Trajectory) -> "Motion":
        """The same articulation with the pelvis at other poses, one for each frame."""
        poses = self.poses.copy()
        poses[:, PELVIS] = log_rotation(root.rotations)
        return Motion(self.times, poses, root.positions - self.body.joints[PELVIS], self.body, self.contacts)

    def _as_sequence(self) -> "Motion":
        return Motion(np.array([self.times]), self.poses[None], self.trans[None], self.body, self.contacts[None])
