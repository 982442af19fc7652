"""How the camera's data relate to the suit's."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Clock:
    """Suit time = (camera time - offset) * (1 + drift), less what the suit's file has lost by then.

    A negative loss is the camera's: a video that drops frames falls behind, if its frames are its clock.
    """

    offset: float  # the camera's time at the suit's time 0
    drift: float = 0.0
    losses: tuple[tuple[float, float], ...] = ()  # (suit time, seconds) where frames are missing without a mark

    def suit_times(self, camera_times: np.ndarray) -> np.ndarray:
        times = (camera_times - self.offset) * (1 + self.drift)
        for place, seconds in self.losses:
            times = times - (np.clip(times - place, 0, seconds) if seconds > 0 else seconds * (times > place))
        return times

    def camera_times(self, suit_times: np.ndarray) -> np.ndarray:
        lost = sum(
            seconds * (suit_times > place) if seconds > 0 else -np.clip(suit_times - place, 0, -seconds)
            for place, seconds in self.losses
        )
        return (suit_times + lost) / (1 + self.drift) + self.offset


@dataclass(frozen=True)
class ErrorModel:
    """How the fixes and the suit disagree, in metres or radians for each axis."""

    white: float  # the part of a fix's error that is new in every fix
    slow: float  # the part that neighbouring fixes share
    memory: float  # seconds for which they share it
    horizontal_drift: float  # the suit's random walk along or about X and Y, for each root of progress
    vertical_drift: float  # the same for Z
    vertical: float = 1.0  # the slow part in Z over that in X and Y, which is large for radio tags and GNSS

    @property
    def total(self) -> float:
        return float(np.hypot(self.white, self.slow))

    @property
    def drift(self) -> np.ndarray:
        return np.array([self.horizontal_drift, self.horizontal_drift, self.vertical_drift])

    @property
    def slow_sigmas(self) -> np.ndarray:
        return self.slow * np.array([1.0, 1.0, self.vertical])

    @property
    def axes(self) -> np.ndarray:
        """The whole error along X, Y and Z, over `total`."""
        return np.hypot(self.white, self.slow_sigmas) / self.total

    def unmodelled(self, interval: float) -> np.ndarray:
        """The white noise (3,), plus what the slow error does within an interval over which it is taken as steady."""
        return np.sqrt(self.white**2 + self.slow_sigmas**2 * min(1.0, 0.3 * interval / self.memory))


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
    scale: float  # the body's true size over the suit's
    noise: Noise = Noise()
    start: np.ndarray = field(default_factory=lambda: np.eye(4))  # the head's pose in the scan at the first frame
    lever_covariance: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    stride: float = 1.0  # true travel along the ground over the suit's, once that has the true size
    worn_on: str = "head"  # the joint that carries the camera, for which "head" stands above
    world_from_fixes: np.ndarray = field(default_factory=lambda: np.eye(4))  # where the suit levels and scales them
