"""Screening for a live stream, which cannot look ahead: a fix must lie where the suit can have drifted to."""

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.fusion.graph.fix_factors import FixQueue
from hps_fg.fusion.graph.frames import GraphFrames

_GATE = 5.0  # standard deviations
_START_SIGMA = 0.1  # metres, until the first fix is let in


class Gate:
    def __init__(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self._last: tuple[float, float] | None = None  # the time and the progress of the last fix let in

    def admit(self, fixes: FixQueue, frames: GraphFrames, head: Trajectory, move: np.ndarray) -> FixQueue:
        """The fixes near the suit's `head`, once `move` (4,4) has put that where the estimate has it."""
        times, noise = fixes.poses.times, self._calibration.noise
        camera = head.at(times).attach(np.eye(3), self._calibration.lever_arm).moved(move[:3, :3], move[:3, 3])
        progress = interpolate(frames.times, frames.progress, times)
        since, before = self._last or (frames.origin, 0.0)
        way, wait = np.abs(progress - before), np.abs(times - since)
        variance = 2 * (noise.position.total * fixes.spreads) ** 2 + (self._last is None) * _START_SIGMA**2
        variance += noise.position.drift.max() ** 2 * way + noise.angle.drift.max() ** 2 * wait * way**2 / 3
        near = np.flatnonzero(np.sum((fixes.poses.positions - camera.positions) ** 2, axis=1) < _GATE**2 * variance)
        if len(near):
            self._last = float(times[near[-1]]), float(progress[near[-1]])
        return fixes[near]
