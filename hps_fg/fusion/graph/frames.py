"""The frames of the graph, as the suit gives them."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.graph import keys


@dataclass(frozen=True)
class GraphFrames:
    """A run of graph frames. Poses are the suit's own, at the calibrated size, in the suit's world."""

    origin: float  # the time of the take's first frame
    root: Trajectory  # for odometry without a body, the same as `head`
    head: Trajectory
    progress: np.ndarray  # (N,) metres that drift grows with
    soles: np.ndarray  # (N,4,K,3) vertices of the heels and toes; K is 0 without a body
    planted: np.ndarray  # (N,4) bool
    led: bool = False  # whether the first row is the last frame of the block before

    def __len__(self) -> int:
        return len(self.progress)

    def __getitem__(self, rows: slice | np.ndarray) -> "GraphFrames":
        parts = self.root[rows], self.head[rows], self.progress[rows], self.soles[rows], self.planted[rows]
        return GraphFrames(self.origin, *parts)

    def __add__(self, later: "GraphFrames") -> "GraphFrames":
        progress, soles = np.r_[self.progress, later.progress], np.concatenate([self.soles, later.soles])
        poses = self.root.joined(later.root), self.head.joined(later.head)
        return GraphFrames(self.origin, *poses, progress, soles, np.r_[self.planted, later.planted])

    @property
    def is_first(self) -> bool:
        """Whether this is the take's first frame alone, the one block that no earlier frame leads."""
        return not self.led and self.times[0] == self.origin

    @property
    def own_rows(self) -> slice:
        """The rows of a block that are new."""
        return slice(int(self.led), None)

    def root_on_head(self) -> np.ndarray:
        return self.head.inverse().matrices() @ self.root.matrices()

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
