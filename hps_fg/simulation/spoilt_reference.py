"""Fixes made from a reference trajectory, for trying `smooth` on real odometry."""

from dataclasses import replace

import numpy as np

from hps_fg.core.trajectory import Trajectory, exp_rotation
from hps_fg.simulation.signals import wander

RATE, NOISE, ANGLE_NOISE, WRONG_SHARE, CLOCK_OFFSET = 5.0, 0.02, np.radians(0.4), 0.3, 12.3


def thinned_and_spoilt(reference: Trajectory, seed: int = 0) -> Trajectory:
    """A few noisy poses a second on another clock, some of them wild."""
    kept, random = reference[np.unique(reference.times * RATE // 1, return_index=True)[1]], np.random.default_rng(seed)
    sigmas = np.where(random.random((len(kept), 1)) < WRONG_SHARE, [1.0, 0.3], [NOISE, ANGLE_NOISE])
    shifts, turns = random.normal(size=(2, len(kept), 3)) * sigmas.T[..., None]
    return Trajectory(kept.times + CLOCK_OFFSET, kept.rotations @ exp_rotation(turns), kept.positions + shifts)


def with_slow_noise(reference: Trajectory, seed: int = 0, noise: float = 0.01) -> Trajectory:
    """Thirty good poses a second, whose errors last for a second as a real localiser's do."""
    kept, random = reference[np.unique(reference.times * 30 // 1, return_index=True)[1]], np.random.default_rng(seed)
    turns, shifts = (sigma * wander(random, kept.times, 1.0, 3) for sigma in (ANGLE_NOISE, noise))
    return replace(kept, rotations=kept.rotations @ exp_rotation(turns), positions=kept.positions + shifts)
