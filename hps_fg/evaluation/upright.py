"""Alignment of a path that has a frame of its own, but must be level."""

import numpy as np

from hps_fg.core.trajectory import yaw_rotation
from hps_fg.evaluation.alignment import Similarity


def fit_upright(points: np.ndarray, targets: np.ndarray) -> Similarity:
    """The shift, turn about Z and scale that bring points (N,3) nearest to their targets."""
    ours, theirs = points - points.mean(axis=0), targets - targets.mean(axis=0)
    turn = yaw_rotation(np.angle(np.vdot(ours @ (1, 1j, 0), theirs @ (1, 1j, 0))))
    scale = np.asarray(np.sum(ours @ turn.T * theirs) / np.sum(ours**2))
    return Similarity(turn, targets.mean(axis=0) - scale * turn @ points.mean(axis=0), scale)
