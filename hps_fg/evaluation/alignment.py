"""Least-squares alignment of points (Umeyama)."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.trajectory import Trajectory


@dataclass(frozen=True)
class Similarity:
    """x becomes scale * rotation @ x + translation. Leading axes, if any, give one for each frame."""

    rotation: np.ndarray
    translation: np.ndarray
    scale: np.ndarray

    def points(self, points: np.ndarray) -> np.ndarray:
        return self.scale[..., None, None] * points @ self.rotation.swapaxes(-1, -2) + self.translation[..., None, :]

    def trajectory(self, poses: Trajectory) -> Trajectory:
        return Trajectory(poses.times, self.rotation @ poses.rotations, self.points(poses.positions))


IDENTITY = Similarity(np.eye(3), np.zeros(3), np.ones(()))


def fit_similarity(points: np.ndarray, targets: np.ndarray, scaled: bool) -> Similarity:
    """The motion that brings points (...,N,3) nearest to their targets. Pairs with a NaN are left out."""
    known = np.isfinite(points + targets).all(-1, keepdims=True)
    centres = [np.where(known, cloud, 0).sum(-2) / known.sum(-2) for cloud in (points, targets)]
    source, goal = (
        np.where(known, cloud - centre[..., None, :], 0)
        for cloud, centre in zip((points, targets), centres, strict=True)
    )
    left, strengths, right = np.linalg.svd(goal.swapaxes(-1, -2) @ source)
    signs = np.ones_like(strengths)
    signs[..., 2] = np.sign(np.linalg.det(left @ right))  # never a mirror image
    rotation = left * signs[..., None, :] @ right
    variance = np.maximum((source**2).sum((-1, -2)), 1e-30)
    scale = np.asarray((strengths * signs).sum(-1) / variance if scaled else np.ones_like(variance))
    return Similarity(rotation, centres[1] - scale[..., None] * (rotation @ centres[0][..., None])[..., 0], scale)


def fit_start(estimate: Trajectory, truth: Trajectory) -> Similarity:
    """The rigid motion that makes the first poses equal."""
    rotation = truth.rotations[0] @ estimate.rotations[0].T
    return Similarity(rotation, truth.positions[0] - rotation @ estimate.positions[0], np.ones(()))
