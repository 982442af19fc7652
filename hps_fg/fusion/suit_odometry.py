"""A body's motion as the odometry that calibration works on."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import HEAD
from hps_fg.fusion.odometry import KNOT_RATE, Breaks, MountPrior, Odometry


def suit_odometry(motion: Motion, breaks: Breaks, prior: MountPrior, source: str) -> Odometry:
    sampled = motion[:: max(1, round(motion.frame_rate / KNOT_RATE))]
    frames, parts = np.nonzero(sampled.contacts[:, :4])
    points = lowest_points(sole_patches(sampled)[frames, parts])
    return Odometry(motion.trajectory(HEAD), prior, breaks, sampled.times[frames], points, source)


def sole_patches(motion: Motion) -> np.ndarray:
    """The vertices (T,4,K,3) of the left heel, the left toe, the right heel and the right toe."""
    ids = body_regions(motion.body).contacts[:4]
    return motion.vertices(ids.ravel()).reshape(len(motion), *ids.shape, 3)


def lowest_points(patches: np.ndarray) -> np.ndarray:
    """The lowest vertex (N,3) of each patch (N,K,3): the one that touches."""
    return patches[np.arange(len(patches)), patches[..., 2].argmin(axis=1)]
