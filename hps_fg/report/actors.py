"""Who appears on a page: a body, measured keypoints, or both."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.skeleton import JOINT_NAMES, PELVIS
from hps_fg.evaluation.records import Joints
from hps_fg.multiview.layouts import bones_among
from hps_fg.multiview.rays import masked_median

_GAP = 3.5  # usual steps between two frames that mean an absence


@dataclass(frozen=True)
class Actor:
    """In a world with Z up. Where there are `joints`, they make the skeleton and the plots; else the body's own do."""

    name: str
    motion: Motion | None
    joints: Joints | None = None
    sigmas: np.ndarray | None = None  # (T,J) metres, for the skeleton's frames and joints
    views: np.ndarray | None = None  # (T,J) how many cameras see each joint
    result: Result | None = None
    delay: float = 0.0  # seconds from the actor's own clock to the page's
    is_truth: bool = False

    @classmethod
    def of_result(cls, name: str, result: Result) -> "Actor":
        return cls(name, result.motion, sigmas=result.joint_sigmas, result=result)

    @property
    def times(self) -> np.ndarray:
        """Of the skeleton, on the page's clock."""
        return (self.joints or self._body).times + self.delay

    @property
    def joint_names(self) -> tuple[str, ...]:
        return self.joints.names if self.joints else JOINT_NAMES

    @property
    def bones(self) -> list[tuple[int, int]]:
        return bones_among(self.joint_names)

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        """The page's times (N,) at which the actor is there, and the pelvis or the middle of the joints (N,3)."""
        if self.motion is not None or self.joints is None:
            return self._body.times + self.delay, self._body.trans + self._body.body.joints[PELVIS]
        there = np.isfinite(self.joints.positions).any((1, 2))
        return self.times[there], masked_median(self.joints.positions[there].swapaxes(1, 2))

    def stays(self) -> list[tuple[float, float]]:
        """When the actor is there. Only keypoints tell an absence from a suit's dropped frames."""
        times = self.path()[0]
        if self.joints is None or len(times) < 2:
            return [(float(times[0]), float(times[-1]))]
        breaks = np.flatnonzero(np.diff(times) > _GAP * np.median(np.diff(self.times))) + 1
        return [(float(part[0]), float(part[-1])) for part in np.split(times, breaks)]

    @property
    def _body(self) -> Motion:
        assert self.motion is not None
        return self.motion
