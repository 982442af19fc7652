"""What `fuse` returns."""

from dataclasses import dataclass, field

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.track import ObjectTrack, Track
from hps_fg.core.trajectory import Trajectory


@dataclass(frozen=True)
class SegmentError:
    """How far off a segment of the suit was, all through the take."""

    name: str
    turn: float  # radians, of its bone's direction
    length: float  # the share by which the bone was too long


@dataclass(frozen=True)
class Result(Track):
    """A fused take: the camera's track, the body and the objects."""

    motion: Motion
    objects: tuple[ObjectTrack, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)  # the files read, by flag name: "suit", "scan", ...
    joint_sigmas: np.ndarray | None = (
        None  # (T,24) metres on each axis; the papers' methods and older results have none
    )
    badly_calibrated: tuple[SegmentError, ...] = ()

    @property
    def root(self) -> Trajectory:
        """The pose of the pelvis."""
        return self.motion.trajectory(0)
