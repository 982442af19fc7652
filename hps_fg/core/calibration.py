"""How the camera's data relate to the suit's."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Clock:
    """Suit time = (camera time - offset) * (1 + drift), less what the suit's file has lost by then."""

    offset: float  # the camera's time at the suit's time 0
    drift: float = 0.0
    losses: tuple[tuple[float, float], ...] = ()  # (suit time, seconds) where frames are missing without a mark

    def suit_times(self, camera_times: np.ndarray) -> np.ndarray:
        times = (camera_times - self.offset) * (1 + self.drift)
        for place, seconds in self.losses:
            times = times - np.clip(times - place, 0, seconds)
        return times

    def camera_times(self, suit_times: np.ndarray) -> np.ndarray:
        lost = sum(seconds * (suit_times > place) for place, seconds in self.losses)
        return (suit_times + lost) / (1 + self.drift) + self.offset


@dataclass(frozen=True)
class ErrorModel:
    """How the fixes and the suit disagree, in metres or radians for each axis."""

    white: float  # the part of a fix's error that is new in every fix
    slow: float  # the part that neighbouring fixes share
    memory: float  # seconds for which they share it
    horizontal_drift: float  # the suit's random walk along or about X and Y, for each root of progress
    vertical_drift: float  # the same for Z

    @property
    def total(self) -> float:
        return float(np.hypot(self.white, self.slow))

    @property
    def drift(self) -> np.ndarray:
        return np.array([self.horizontal_drift, self.horizontal_drift, self.vertical_drift])

    def shares(self, intervals: np.ndarray) -> np.ndarray:
        """How much of an independent measurement a fix is, when fixes come at these intervals."""
        return self.total**2 / (self.white**2 + self.slow**2 / np.tanh(intervals / (2 * self.memory)))


@dataclass(frozen=True)
class Noise:
    """The errors of one take. Position drifts with the way travelled, and angle with time."""

    position: ErrorModel = ErrorModel(0.01, 0.02, 1.0, 0.022, 0.01)
    angle: ErrorModel = ErrorModel(0.005, 0.012, 1.5, 0.001, 0.004)
    wobble: float = 0.002  # metres: the part of the suit's error that does not grow, and that fixes do not remove


@dataclass(frozen=True)
class Calibration:
    """Everything that is constant over a take."""

    clock: Clock
    heading: float  # radians about Z from the suit's frame to the scan's, at the suit's first frame
    mount_rotation: np.ndarray  # (3,3) head from camera
    lever_arm: np.ndarray  # (3,) the camera in the head's frame
    scale: float  # true lengths over the suit's
    noise: Noise = Noise()
    start: np.ndarray = field(default_factory=lambda: np.eye(4))  # the head's pose in the scan at the first frame
    lever_covariance: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
