"""What `fuse` returns."""

from dataclasses import dataclass, field

from hps_fg.body.motion import Motion
from hps_fg.core.track import ObjectTrack, Track
from hps_fg.core.trajectory import Trajectory


@dataclass(frozen=True)
class Result(Track):
    """A fused take: the camera's track, the body and the objects."""

    motion: Motion
    objects: tuple[ObjectTrack, ...] = ()
    inputs: dict[str, str] = field(default_factory=dict)  # the files read, by flag name: "suit", "scan", ...

    @property
    def root(self) -> Trajectory:
        """The pose of the pelvis."""
        return self.motion.trajectory(0)
