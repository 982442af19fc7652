"""The drifting side of a calibration: the segment of a suit that carries the camera, or any other odometry."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.fusion.odometry.faults import Mend
from hps_fg.fusion.odometry.slack import Slack

KNOT_RATE = 4.0  # poses a second in the coarse path of a calibration
IDLE_SPEED = 0.1  # m/s: standing still drifts as much as travelling at this speed
_LONGEST_INTERPOLATION = 0.25  # seconds
_MOST_KNOTS = 8000  # longer takes get fewer a second, which bounds the memory


@dataclass(frozen=True)
class MountPrior:
    """What is known before a take about the camera's place on the odometry's frame."""

    mount_rotation: np.ndarray
    mount_sigma: float
    lever_arm: np.ndarray
    lever_sigmas: tuple[float, float, float]
    level: bool  # whether the odometry is a body's, whose Z is the world's and whose unit is near the metre
    clock_sigma: float = 0.1  # seconds around the offset that the search found
    drift_sigma: float = 1e-4


# The head's X is left, Y up and Z forward; the camera looks forward from the forehead.
HEAD_CAMERA = MountPrior(np.diag([-1.0, -1.0, 1.0]), 0.5, np.array([0.0, 0.10, 0.11]), (0.03, 0.05, 0.04), level=True)
HEAD_ITSELF = MountPrior(np.eye(3), 0.003, np.zeros(3), (0.002,) * 3, level=True, clock_sigma=0.002, drift_sigma=1e-5)
ON_SEGMENT = MountPrior(np.diag([-1.0, -1.0, 1.0]), 2.0, np.zeros(3), (0.12,) * 3, level=True)
ANY_ODOMETRY = MountPrior(np.eye(3), 2.0, np.zeros(3), (0.3,) * 3, level=False)


@dataclass(frozen=True)
class Repairs:
    """What was mended in the odometry before any fix was seen."""

    breaks: np.ndarray = field(default_factory=lambda: np.empty(0))  # times midway between two frames that jump
    slack: Slack = field(default_factory=Slack)
    mends: tuple[Mend, ...] = ()
    shortfall: float = 0.0  # the share of the feet's travel that the root lacked throughout

    def __add__(self, other: "Repairs") -> "Repairs":
        breaks, slack = np.union1d(self.breaks, other.breaks), self.slack + other.slack
        return Repairs(breaks, slack, self.mends + other.mends, self.shortfall + other.shortfall)


@dataclass(frozen=True)
class Odometry:
    head: Trajectory  # the frame that carries the camera, in the odometry's own world and on its clock
    prior: MountPrior
    repairs: Repairs = field(default_factory=Repairs)
    sole_times: np.ndarray = field(default_factory=lambda: np.empty(0))  # (S,) of samples of planted soles
    sole_points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    source: str = "the suit"
    pelvis: np.ndarray | None = None  # (T,3) of a body

    @cached_property
    def _travel(self) -> np.ndarray:
        points = self.head.positions if self.pelvis is None else self.pelvis[:, :2]
        return np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]

    def progress(self, times: np.ndarray) -> np.ndarray:
        """The metres travelled until each time, with an allowance for standing: what position drift grows with."""
        return np.interp(times, self.head.times, self._travel) + IDLE_SPEED * times

    def ground_track(self, times: np.ndarray) -> np.ndarray:
        """The point under the pelvis (N,3), whose path a longer stride lengthens. Zeros without a body."""
        if self.pelvis is None:
            return np.zeros((len(times), 3))
        return interpolate(self.head.times, self.pelvis, times) * [1, 1, 0]

    def with_stride(self, stride: float) -> "Odometry":
        """The same body taking longer steps."""
        if self.pelvis is None or stride == 1:
            return self
        longer = np.array([stride, stride, 1.0])
        head = replace(self.head, positions=self.head.positions + (longer - 1) * self.pelvis)
        return replace(self, head=head, sole_points=longer * self.sole_points, pelvis=longer * self.pelvis)

    def covers(self, times: np.ndarray) -> np.ndarray:
        """Whether each time lies between two frames that follow each other without a gap or a jump."""
        own, breaks = self.head.times, self.repairs.breaks
        sound = np.diff(own) < max(_LONGEST_INTERPOLATION, 2.5 * np.median(np.diff(own)))
        sound[np.searchsorted(own, breaks[(breaks > own[0]) & (breaks < own[-1])]) - 1] = False
        steps = (np.searchsorted(own, times) - 1).clip(0, len(sound) - 1)
        return sound[steps] & (times >= own[0]) & (times <= own[-1])

    @property
    def knot_rate(self) -> float:
        return min(KNOT_RATE, _MOST_KNOTS / float(np.ptp(self.head.times)))

    def knots(self) -> np.ndarray:
        """The frames of the coarse path, with both ends and both sides of each break."""
        times = self.head.times
        stride = max(1, int(np.ceil(1 / (self.knot_rate * np.median(np.diff(times))) - 0.05)))
        after = np.searchsorted(times, self.repairs.breaks)
        after = after[(after > 0) & (after < len(times))]
        return np.unique(np.r_[np.arange(0, len(times), stride), len(times) - 1, after - 1, after])
