"""The frames of the graph, as the suit gives them."""

from dataclasses import dataclass

import numpy as np

from hps_fg.smoothing import keys
from hps_fg.trajectory import Trajectory


@dataclass(frozen=True)
class GraphFrames:
    """A run of graph frames. Poses are the suit's own, at the calibrated size, in the suit's world."""

    origin: float  # the time of the take's first frame
    root: Trajectory  # for odometry without a body, the same as `head`
    head: Trajectory
    progress: np.ndarray  # (N,) metres that drift grows with
    soles: np.ndarray  # (N,4,K,3) vertices of the heels and toes; K is 0 without a body
    planted: np.ndarray  # (N,4) bool

    def __len__(self) -> int:
        return len(self.progress)

    def __getitem__(self, rows: slice | np.ndarray) -> "GraphFrames":
        parts = self.root[rows], self.head[rows], self.progress[rows], self.soles[rows], self.planted[rows]
        return GraphFrames(self.origin, *parts)

    def __add__(self, later: "GraphFrames") -> "GraphFrames":
        arrays = (
            np.concatenate([getattr(self, name), getattr(later, name)]) for name in ("progress", "soles", "planted")
        )
        return GraphFrames(self.origin, self.root.joined(later.root), self.head.joined(later.head), *arrays)

    @property
    def has_body(self) -> bool:
        return self.soles.shape[2] > 0

    @property
    def times(self) -> np.ndarray:
        """Seconds on the suit's clock."""
        return self.head.times

    @property
    def head_keys(self) -> list[int]:
        """The GTSAM key of each frame's head, a Pose3 in the scan."""
        return keys.keys_at(keys.HEAD, self.times - self.origin)

    @property
    def root_keys(self) -> list[int]:
        """The GTSAM key of each frame's pelvis, a Pose3 in the scan."""
        return keys.keys_at(keys.ROOT if self.has_body else keys.HEAD, self.times - self.origin)
