"""How points of a posed body move with the unknowns."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.geometry import skew
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import chain
from hps_fg.core.trajectory import interpolate
from hps_fg.fusion.articulation.segments import unknowns as at

_HANDOVER = 0.05  # seconds in which the weight passes from foot to foot


class BodySlopes:
    def __init__(self, motion: Motion, betas: np.ndarray) -> None:
        """`betas` (B,S) is the change of shape for each column of SHAPE."""
        self.motion, self.betas = motion, betas
        self.rotations, self.joints = motion.kinematics()
        self._rest_slopes = motion.body.model.joint_shapedirs @ betas

    def camera_slopes(self, frames: np.ndarray, carrier: int) -> np.ndarray:
        """The lever arm is counted in the carrier's segment as the suit gives it, so that its turn plays no part."""
        slopes = self.joint_slopes(frames, carrier)
        slopes[..., at.LEVER] = self.rotations[frames, carrier]
        return slopes

    def joint_slopes(self, frames: np.ndarray, joint: int) -> np.ndarray:
        """How a joint moves against the pelvis, (N,3,C)."""
        slopes, path = np.zeros((len(frames), 3, at.COUNT)), chain(joint)
        for segment, end in pairwise(path):
            self._add_arm(slopes, frames, segment, self.joints[frames, end], self._rest_slopes[end])
        return slopes

    def point_slopes(self, frames: np.ndarray, segment: int, points: np.ndarray) -> np.ndarray:
        """The same for points (N,3) that ride on a segment."""
        slopes = self.joint_slopes(frames, segment)
        self._add_arm(slopes, frames, segment, points, self._rest_slopes[segment])
        return slopes

    def vertex_slopes(self, frames: np.ndarray, ids: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The same for one vertex in each frame, which is at the given point."""
        body, slopes = self.motion.body, np.empty((len(frames), 3, at.COUNT))
        segments = body.weights[ids].argmax(axis=1)
        for segment in np.unique(segments).tolist():
            rows = segments == segment
            part = self.joint_slopes(frames[rows], segment)
            self._add_arm(part, frames[rows], segment, points[rows], body.model.shapedirs[ids[rows]] @ self.betas)
            slopes[rows] = part
        return slopes

    def _add_arm(
        self, slopes: np.ndarray, frames: np.ndarray, segment: int, ends: np.ndarray, rest_slopes: np.ndarray
    ) -> None:
        rotations = self.rotations[frames, segment]
        if segment in at.TURNED:
            slopes[..., at.turn_of(segment)] = skew(self.joints[frames, segment] - ends) @ rotations
        slopes[..., at.SHAPE] += rotations @ (rest_slopes - self._rest_slopes[segment])


def root_shifts(motion: Motion, ankle_moves: np.ndarray) -> np.ndarray:
    """How the pelvis must move (T,3,...) if the ankles move (T,2,3,...) against it, for planted feet to stay put.

    The height is not summed from step to step, since many suits hold their feet at one level.
    """
    planted = motion.contacts[:, :4].reshape(-1, 2, 2).any(axis=2).astype(float)
    planted = gaussian_filter1d(planted, _HANDOVER * motion.frame_rate, axis=0)
    standing, shifts = planted.sum(axis=1) > 0.5, np.zeros_like(ankle_moves[:, 0])
    if standing.any():
        both = planted[:-1] * planted[1:]
        shares = both / (both.sum(axis=1, keepdims=True) + 1e-3)
        shifts[1:, :2] = -np.einsum("tf,tf...->t...", shares, np.diff(ankle_moves[:, :, :2], axis=0)).cumsum(axis=0)
        shares = planted[standing] / planted[standing].sum(axis=1, keepdims=True)
        heights = np.einsum("tf,tf...->t...", shares, ankle_moves[standing, :, 2])
        shifts[:, 2] = -interpolate(motion.times[standing], heights, motion.times)
    return shifts
