"""What is compared, and the errors that come of it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.trajectory import Trajectory


@dataclass(frozen=True)
class Joints:
    times: np.ndarray  # (T,)
    names: tuple[str, ...]
    positions: np.ndarray  # (T,J,3), NaN where unknown

    def named(self, names: list[str]) -> np.ndarray:
        return self.positions[:, [self.names.index(name) for name in names]]


@dataclass(frozen=True)
class Clouds:
    """A point cloud for each of some moments, read when it is needed."""

    times: np.ndarray
    points: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class MovedObject:
    displacement: Trajectory
    points: np.ndarray | None = None  # (N,3) on its surface, as scanned


@dataclass(frozen=True)
class ProbeTrack:
    """Where points on an object truly were, while it was being moved."""

    probes: np.ndarray  # (N,3) as scanned
    times: np.ndarray  # (T,)
    track: np.ndarray  # (T,N,3)


@dataclass(frozen=True)
class Capture:
    """An estimate or a truth: whichever of these its files hold."""

    source: str
    camera: Trajectory | None = None  # or any other trajectory
    root: Trajectory | None = None
    joints: Joints | None = None
    motion: Motion | None = None
    clouds: Clouds | None = None
    objects: dict[str, MovedObject] = field(default_factory=dict)
    probes: dict[str, ProbeTrack] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    positions_only: bool = False  # of the camera's trajectory, whose rotations then mean nothing


@dataclass(frozen=True)
class Errors:
    """One metric's value at some moments."""

    unit: str  # "m", "deg" or "m/s^3"
    times: np.ndarray
    values: np.ndarray

    @property
    def readable_unit(self) -> tuple[float, str]:
        """The factor and the unit for showing the values to people."""
        return (100, "cm") if self.unit == "m" else (1, self.unit)

    def statistics(self) -> dict[str, float]:
        values = self.values
        return {
            "mean": float(values.mean()),
            "median": float(np.median(values)),
            "rmse": float(np.sqrt(np.mean(values**2))),
            "std": float(values.std()),
            "min": float(values.min()),
            "max": float(values.max()),
            "count": len(values),
        }


@dataclass(frozen=True)
class Stretch:
    """The mean error over one part of the way."""

    start: float  # metres travelled
    end: float
    error: float


@dataclass
class Evaluation:
    """Every metric that the inputs allow."""

    metrics: dict[str, Errors] = field(default_factory=dict)
    per_joint: dict[str, float] = field(default_factory=dict)  # MPJPE in metres
    pckh: dict[str, float] = field(default_factory=dict)  # percent, by share of the head's length
    by_distance: list[Stretch] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)  # each name ends in its unit
    paths: tuple[np.ndarray, np.ndarray] | None = None  # the estimate's and the truth's, as compared
    notes: list[str] = field(default_factory=list)
