"""The fused path of the camera and of the objects, with the evidence for it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Event, Interaction, Scan, Span
from hps_fg.core.trajectory import Trajectory


@dataclass(frozen=True)
class FixTable:
    """What became of each fix, in time order."""

    camera_times: np.ndarray  # (N,) as read
    times: np.ndarray  # (N,) on the suit's clock
    positions: np.ndarray  # (N,3)
    residuals: np.ndarray  # (N,) metres from the fused camera; NaN outside the suit's recording
    angle_residuals: np.ndarray  # (N,) radians
    weights: np.ndarray  # (N,) from 0 (ignored) to 1
    reasons: np.ndarray  # (N,) text: why the fix was rejected, or empty

    @property
    def used(self) -> np.ndarray:
        return self.reasons == ""


@dataclass(frozen=True)
class ObjectTrack:
    """A moved object."""

    name: str
    model: Scan  # in the scan's frame, as scanned
    displacement: Trajectory  # from where it was scanned, for each suit frame
    sigmas: np.ndarray  # (T,) metres: the standard deviation of its centre
    interactions: tuple[Interaction, ...] = ()
    proposed: bool = False  # whether the interactions were found rather than given


@dataclass(frozen=True)
class Track:
    """The fused path of the camera, with the evidence for it. Poses are in the scan's frame, on the suit's clock."""

    camera: Trajectory
    camera_covariance: np.ndarray  # (T,3,3) of the position
    suit_path: np.ndarray  # (T,3) the camera by the suit alone, placed at the fused start
    fixes: FixTable
    calibration: Calibration
    gaps: tuple[Span, ...]  # without a used fix
    untrusted: tuple[Span, ...]
    warnings: tuple[str, ...]
    timings: dict[str, float]  # seconds for each stage
    settings: dict[str, Any]
    events: tuple[Event, ...] = field(default=(), kw_only=True)  # mended, and so not among the untrusted spans
