"""The drifting side of a calibration: a suit's head, or any other odometry."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hps_fg.core.trajectory import Trajectory

KNOT_RATE = 4.0  # poses a second in the coarse path of a calibration
IDLE_SPEED = 0.1  # m/s: standing still drifts as much as travelling at this speed
_LONGEST_INTERPOLATION = 0.25  # seconds


@dataclass(frozen=True)
class MountPrior:
    """What is known before a take about the camera's place on the odometry's frame."""

    mount_rotation: np.ndarray
    mount_sigma: float
    lever_arm: np.ndarray
    lever_sigmas: tuple[float, float, float]
    scale_sigma: float
    level: bool  # whether the odometry's Z is the world's
    clock_sigma: float = 0.1  # seconds around the offset that the search found
    drift_sigma: float = 1e-4


# The head's X is left, Y up and Z forward; the camera looks forward from the forehead.
HEAD_CAMERA = MountPrior(
    np.diag([-1.0, -1.0, 1.0]), 0.5, np.array([0.0, 0.10, 0.11]), (0.03, 0.05, 0.04), 0.02, level=True
)
HEAD_ITSELF = MountPrior(
    np.eye(3), 0.003, np.zeros(3), (0.002,) * 3, 0.02, level=True, clock_sigma=0.002, drift_sigma=1e-5
)
ANY_ODOMETRY = MountPrior(np.eye(3), 2.0, np.zeros(3), (0.3,) * 3, 0.1, level=False)


@dataclass(frozen=True)
class Breaks:
    """Steps of the odometry that are less sure than the others, because it jumped there."""

    times: np.ndarray = field(default_factory=lambda: np.empty(0))  # (B,) midway between the two frames
    position_sigmas: np.ndarray = field(default_factory=lambda: np.empty(0))
    angle_sigmas: np.ndarray = field(default_factory=lambda: np.empty(0))

    def variances_until(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of position and angle that the breaks before each time add up to."""
        count = np.searchsorted(self.times, times)
        return np.r_[0, np.cumsum(self.position_sigmas**2)][count], np.r_[0, np.cumsum(self.angle_sigmas**2)][count]


@dataclass(frozen=True)
class Odometry:
    head: Trajectory  # the frame that carries the camera, in the odometry's own world and on its clock
    prior: MountPrior
    breaks: Breaks = field(default_factory=Breaks)
    sole_times: np.ndarray = field(default_factory=lambda: np.empty(0))  # (S,) of samples of planted soles
    sole_points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    source: str = "the suit"

    @cached_property
    def _travel(self) -> np.ndarray:
        return np.r_[0, np.linalg.norm(np.diff(self.head.positions, axis=0), axis=1).cumsum()]

    def progress(self, times: np.ndarray) -> np.ndarray:
        """The metres travelled until each time, with an allowance for standing: what position drift grows with."""
        return np.interp(times, self.head.times, self._travel) + IDLE_SPEED * times

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether each time lies between two frames that follow each other without a gap or a jump."""
        own = self.head.times
        sound = np.diff(own) < max(_LONGEST_INTERPOLATION, 2.5 * np.median(np.diff(own)))
        sound[
            np.searchsorted(own, self.breaks.times[(self.breaks.times > own[0]) & (self.breaks.times < own[-1])]) - 1
        ] = False
        steps = (np.searchsorted(own, times) - 1).clip(0, len(sound) - 1)
        return sound[steps] & (times >= own[0]) & (times <= own[-1])

    def frames(self, rate: float) -> np.ndarray:
        """Frames at about this rate at most, with both ends and both sides of each break."""
        times = self.head.times
        stride = max(1, int(np.ceil(1 / (rate * np.median(np.diff(times))) - 0.05)))
        after = np.searchsorted(times, self.breaks.times)
        after = after[(after > 0) & (after < len(times))]
        return np.unique(np.r_[np.arange(0, len(times), stride), len(times) - 1, after - 1, after])
