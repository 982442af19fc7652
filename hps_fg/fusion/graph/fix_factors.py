"""Fixes as factors on the head."""

from dataclasses import dataclass, replace

import numpy as np

import factors
from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.suit_factors import Factors


@dataclass(frozen=True)
class FixQueue:
    """Fixes on the suit's clock, each with its weight."""

    poses: Trajectory
    spreads: np.ndarray  # (N,) each one's noise, relative to the calibrated noise
    intervals: np.ndarray  # (N,) seconds since the fix before

    def __getitem__(self, rows: slice | np.ndarray) -> "FixQueue":
        return FixQueue(self.poses[rows], self.spreads[rows], self.intervals[rows])

    def __add__(self, later: "FixQueue") -> "FixQueue":
        poses = self.poses.joined(later.poses)
        return FixQueue(poses, np.r_[self.spreads, later.spreads], np.r_[self.intervals, later.intervals])


def queued(poses: Trajectory, spreads: np.ndarray, calibration: Calibration, previous: float = -np.inf) -> FixQueue:
    """Queue fixes that are on the camera's clock. `previous` is the camera's time of the fix before them."""
    intervals = np.abs(np.diff(poses.times, prepend=previous)).clip(1e-3)
    return FixQueue(replace(poses, times=calibration.clock.suit_times(poses.times)), spreads, intervals)


def fix_factors(
    fixes: FixQueue, frames: GraphFrames, head: Trajectory, calibration: Calibration, kernel: factors.Kernel
) -> Factors:
    """Tie each fix to the graph frame before it, through the motion of the suit's `head` in between."""
    if not len(fixes.poses):
        return []
    anchors = frames[np.searchsorted(frames.times, fixes.poses.times, side="right") - 1]
    camera = head.at(fixes.poses.times).attach(calibration.mount_rotation, calibration.lever_arm)
    position, angle = calibration.noise.position, calibration.noise.angle
    return factors.fix_factors(
        anchors.head_keys,
        fixes.poses.matrices(),
        anchors.head.inverse().matrices() @ camera.matrices(),
        angle.total * fixes.spreads,
        position.total * fixes.spreads,
        kernel,
        position.shares(fixes.intervals),
    )
