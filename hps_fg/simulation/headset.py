"""Wrists as a headset tracks them: noisy, lost now and then, and sometimes far off."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import WRISTS
from hps_fg.core.calibration import Clock
from hps_fg.core.records import SeenJoints
from hps_fg.core.trajectory import Trajectory
from hps_fg.simulation.signals import wander

_SLOW_NOISE, _WHITE_NOISE, _OUTLIER_SIZE = 0.01, 0.006, 0.2  # metres
_LOST_ABOVE, _WRONG_ABOVE = 0.6, 1.9  # sigmas of a wandering signal: a quarter and a fortieth of the time


def track_wrists(motion: Motion, camera: Trajectory, clock: Clock, rng: np.random.Generator) -> SeenJoints:
    """In the camera's axes and on its clock, at the motion's frames."""
    times = motion.times
    positions = np.stack([camera.within(motion.trajectory(wrist).positions) for wrist in WRISTS], axis=1)
    positions += _SLOW_NOISE * wander(rng, times, 1.0, 2, 3) + rng.normal(0, _WHITE_NOISE, positions.shape)
    positions += (wander(rng, times, 0.3, 2, 1) > _WRONG_ABOVE) * _OUTLIER_SIZE * wander(rng, times, 1.0, 2, 3)
    positions[wander(rng, times, 1.5, 2) > _LOST_ABOVE] = np.nan
    return SeenJoints(clock.camera_times(times), WRISTS, positions, source="the simulated wrists")
