"""The names and the settings of the paper's methods."""

import math
from dataclasses import dataclass

METHODS = ("imu", "imu-cam", "imu-cam-filtered", "hps-no-scene", "hps", "hps-supplement")
OPTIMISING = METHODS[3:]
FRAME_RATE = 30.0  # of the paper's recordings, for which its weights and thresholds were made


@dataclass(frozen=True)
class PaperOptions:
    """The authors' released settings."""

    window: int = 100  # frames
    steps: int = 500
    learning_rate: float = 0.001
    contact: float = 300.0
    slide: float = 500.0
    seat_contact: float = 100.0
    seat_slide: float = 10.0
    penetration: float = 10.0
    root_smoothness: float = 400.0
    step_length: float = 800.0
    head: float = 10.0
    pose: float = 2000.0
    spans: tuple[tuple[float, float], ...] = ((-math.inf, math.inf),)  # seconds; other frames stay as initialised
    literal_step_length: bool = False  # equation 8 as printed, in place of the hinge that its weight was released for
