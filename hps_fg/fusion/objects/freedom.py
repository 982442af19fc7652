"""The motions that a hinge, a floor or a rail allows, in a frame of the object whose Z is their axis."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.movable import Movable
from hps_fg.core.trajectory import Trajectory, nearest_rotation, rotate, yaw_rotation

_LEAST_ARM = 0.25  # metres from the centre to a probe, so that the turn of a small object counts too
_FREE_AXES = {
    "hinge": (False, False, True, False, False, False),
    "planar": (False, False, True, True, True, False),
    "sliding": (False, False, False, False, False, True),
    "free": (True,) * 6,
}


@dataclass(frozen=True)
class Freedom:
    motion: str
    rotation: np.ndarray  # (3,3) scan from the object's frame, as scanned
    origin: np.ndarray  # (3,) on the hinge, or else the object's centre
    limits: tuple[float, float]
    probes: np.ndarray  # (6,3) points in the object's frame that stand for its extent

    @property
    def free_axes(self) -> tuple[bool, ...]:
        return _FREE_AXES[self.motion]

    def scanned(self) -> Trajectory:
        return Trajectory(np.zeros(1), self.rotation[None], self.origin[None])

    def poses(self, displacements: Trajectory) -> Trajectory:
        """The object's frame in the scan, after each displacement."""
        return displacements.attach(self.rotation, self.origin)

    def displacements(self, poses: Trajectory) -> Trajectory:
        return poses.attach(self.rotation.T, -self.origin @ self.rotation)

    def fit(self, times: np.ndarray, own: np.ndarray, seen: np.ndarray) -> Trajectory:
        """The allowed poses that best bring points (K,3) of the object's frame to points (T,K,3) in the scan."""
        seen = (seen - self.origin) @ self.rotation
        own_centre, centres = (np.zeros(3), 0 * seen[:, 0]) if self.motion == "hinge" else (own.mean(0), seen.mean(1))
        spread = np.einsum("tki,kj->tij", seen - centres[:, None], own - own_centre)
        turns = self._turns(spread)
        shifts = (centres - rotate(turns, own_centre)) * self.free_axes[3:]
        if self.motion == "sliding":
            shifts[:, 2] = shifts[:, 2].clip(*self.limits)
        return Trajectory(times, turns, shifts).moved(self.rotation, self.origin)

    def allowed(self, poses: Trajectory) -> Trajectory:
        """The nearest poses that the object can take."""
        return self.fit(poses.times, self.probes, self.placed(poses))

    def placed(self, poses: Trajectory) -> np.ndarray:
        """The probes (T,6,3) in the scan."""
        return poses.positions[:, None] + rotate(poses.rotations[:, None], self.probes)

    def apart(self, first: Trajectory, second: Trajectory) -> np.ndarray:
        """How far the object's points lie between two poses, on average."""
        return np.linalg.norm(self.placed(first) - self.placed(second), axis=2).mean(axis=1)

    def _turns(self, spread: np.ndarray) -> np.ndarray:
        if self.motion == "free":
            return nearest_rotation(spread)
        angles = np.arctan2(spread[:, 1, 0] - spread[:, 0, 1], spread[:, 0, 0] + spread[:, 1, 1])
        if self.motion == "hinge" and np.isfinite(self.limits).all():
            middle = np.mean(self.limits)
            angles = (middle + (angles - middle + np.pi) % (2 * np.pi) - np.pi).clip(*self.limits)
        return yaw_rotation(angles * (self.motion != "sliding"))


def freedom_of(thing: Movable) -> Freedom:
    points = thing.model.points.astype(float)
    centre, rotation = points.mean(axis=0), Rotation.align_vectors([thing.axis], [[0, 0, 1]])[0].as_matrix()
    origin = centre
    if thing.pivot is not None:
        origin = thing.pivot + rotation[:, 2] * ((centre - thing.pivot) @ rotation[:, 2])
    own = (points - origin) @ rotation
    arms = np.diag(np.sqrt(3 * own.var(axis=0)).clip(_LEAST_ARM))
    return Freedom(thing.motion, rotation, origin, thing.limits, own.mean(axis=0) + np.r_[arms, -arms])
