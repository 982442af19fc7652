"""Timed rigid poses."""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hps_fg.core.chunks import in_chunks

UP = np.array([0.0, 0.0, 1.0])


def rotate(rotations: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Apply matrices (...,3,3) to vectors (...,3), with broadcasting."""
    if np.ndim(vectors) == 1:  # one product for all, which is many times as fast
        return (rotations.reshape(-1, 3) @ vectors).reshape(rotations.shape[:-1])
    return np.einsum("...ij,...j->...i", rotations, vectors)


def exp_rotation(vectors: np.ndarray) -> np.ndarray:
    """Rotation vectors (...,3) to matrices (...,3,3)."""
    flat = np.array(vectors, float).reshape(-1, 3)
    return Rotation.from_rotvec(flat).as_matrix().reshape(*np.shape(vectors), 3)


def log_rotation(rotations: np.ndarray) -> np.ndarray:
    """Matrices (...,3,3) to rotation vectors (...,3)."""
    # Directly, which is four times as fast as SciPy. Near a half turn only its way is exact.
    flat = np.asarray(rotations, float).reshape(-1, 9)
    axes = np.stack([flat[:, 7] - flat[:, 5], flat[:, 2] - flat[:, 6], flat[:, 3] - flat[:, 1]], axis=1)
    sines, cosines = np.sqrt(np.einsum("ni,ni->n", axes, axes)), flat[:, 0] + flat[:, 4] + flat[:, 8] - 1
    axes *= (np.arctan2(sines, cosines) / np.maximum(sines, 1e-300))[:, None]
    if (large := cosines < -1.8).any():
        axes[large] = Rotation.from_matrix(flat[large].reshape(-1, 3, 3), assume_valid=True).as_rotvec()
    return axes.reshape(rotations.shape[:-1])


def yaw_rotation(angles: np.ndarray | float) -> np.ndarray:
    """Rotations (...,3,3) about Z."""
    return exp_rotation(np.multiply.outer(angles, [0.0, 0.0, 1.0]))


def nearest_rotation(matrices: np.ndarray) -> np.ndarray:
    """The rotations closest to matrices (...,3,3): of a sum of rotations, their mean."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def quaternions(rotations: np.ndarray) -> np.ndarray:
    return Rotation.from_matrix(rotations, assume_valid=True).as_quat() if len(rotations) else np.empty((0, 4))


def angles_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The angles between unit quaternions (...,4)."""
    return 2 * np.arccos(np.minimum(np.abs(np.einsum("...i,...i->...", first, second)), 1))


def interpolate(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Linear interpolation of values (N,...) along their first axis; the ends are held."""

    def some(rows: slice) -> np.ndarray:
        before, after, share = _brackets(times, at[rows])
        share = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[before] * (1 - share) + values[after] * share

    return in_chunks(len(at), some)


def interpolate_rotations(times: np.ndarray, rotations: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Geodesic interpolation of matrices (N,...,3,3) along their first axis; the ends are held."""

    def some(rows: slice) -> np.ndarray:
        before, after, share = _brackets(times, at[rows])
        starts = rotations[before].astype(float, copy=False)
        if not share.any():  # all are samples already
            return starts
        _, firsts, steps = np.unique(before, return_index=True, return_inverse=True)
        turn = log_rotation(starts[firsts].swapaxes(-1, -2) @ rotations[after[firsts]])[steps]
        return starts @ exp_rotation(turn * share.reshape(-1, *[1] * (turn.ndim - 1)))

    return in_chunks(len(at), some)


def asked_times(known: np.ndarray, asked: ArrayLike) -> np.ndarray:
    """The argument of an `at` method as an array. A user's program is warned of times beyond the known ones.

    The stages hold the ends on purpose, so calls from within the package are not.
    """
    times = np.atleast_1d(asked)
    if not sys._getframe(2).f_globals.get("__name__", "").startswith("hps_fg.") and len(known):
        half_step = (known[-1] - known[0]) / (2 * len(known)) + 1e-6
        if outside := np.count_nonzero(~((times >= known[0] - half_step) & (times <= known[-1] + half_step))):
            span = f"{known[0]:.3f} to {known[-1]:.3f} s"
            warnings.warn(f"{outside} of the times lie outside {span}; the nearest end is held there.", stacklevel=3)
    return times


def _brackets(times: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    before = (np.searchsorted(times, at, side="right") - 1).clip(0)
    after = np.minimum(before + 1, len(times) - 1)
    return (
        before,
        after,
        ((at - times[before]) / np.where(after > before, times[after] - times[before], np.inf)).clip(0, 1),
    )


@dataclass(frozen=True)
class Trajectory:
    """Poses that map a moving frame's points into the world: x_world = rotations @ x + positions."""

    times: np.ndarray  # (N,) seconds, strictly increasing
    rotations: np.ndarray  # (N,3,3)
    positions: np.ndarray  # (N,3) metres

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "Trajectory":
        return Trajectory(self.times[rows], self.rotations[rows], self.positions[rows])

    def joined(self, later: "Trajectory") -> "Trajectory":
        """These poses, followed by others."""
        pairs = (self.times, later.times), (self.rotations, later.rotations), (self.positions, later.positions)
        return Trajectory(*map(np.concatenate, pairs))

    def at(self, times: ArrayLike) -> "Trajectory":
        """The poses interpolated at other times, or at one. Outside their span the ends are held, with a warning."""
        times = asked_times(self.times, times)
        rotations = interpolate_rotations(self.times, self.rotations, times)
        return Trajectory(times, rotations, interpolate(self.times, self.positions, times))

    def attach(self, rotation: np.ndarray, position: np.ndarray) -> "Trajectory":
        """The trajectory of a frame that sits at the given pose within the moving frame."""
        return Trajectory(self.times, self.rotations @ rotation, self.positions + rotate(self.rotations, position))

    def moved(self, rotation: np.ndarray, translation: np.ndarray) -> "Trajectory":
        """The trajectory after a rigid motion of the world: one for all poses, or one for each."""
        return Trajectory(self.times, rotation @ self.rotations, rotate(rotation, self.positions) + translation)

    def inverse(self) -> "Trajectory":
        """The poses that map the world into the moving frame."""
        back = self.rotations.swapaxes(1, 2)
        return Trajectory(self.times, back, -rotate(back, self.positions))

    def within(self, points: np.ndarray) -> np.ndarray:
        """Points (N,3) of the world in the moving frame: each at its own pose, or all at the only one."""
        return rotate(self.rotations.swapaxes(1, 2), points - self.positions)

    def matrices(self) -> np.ndarray:
        """The poses as homogeneous matrices (N,4,4)."""
        matrices = np.tile(np.eye(4), (len(self), 1, 1))
        matrices[:, :3, :3], matrices[:, :3, 3] = self.rotations, self.positions
        return matrices
