"""How the camera's data relate to the suit's."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Clock:
    """Suit time = (camera time - offset) * (1 + drift)."""

    offset: float  # the camera's time at the suit's time 0
    drift: float = 0.0

    def suit_times(self, camera_times: np.ndarray) -> np.ndarray:
        return (camera_times - self.offset) * (1 + self.drift)

    def camera_times(self, suit_times: np.ndarray) -> np.ndarray:
        return suit_times / (1 + self.drift) + self.offset


@dataclass(frozen=True)
class Calibration:
    """Everything that is constant over a take."""

    clock: Clock
    heading: float  # radians about Z from the suit's frame to the scan's, at the first used fix
    mount_rotation: np.ndarray  # (3,3) head from camera
    lever_arm: np.ndarray  # (3,) the camera in the head's frame
    scale: float  # true lengths over the suit's
