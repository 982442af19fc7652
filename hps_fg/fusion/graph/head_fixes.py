"""A second source of fixes, such as fixed cameras that saw the head."""

from dataclasses import replace

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.fusion.calibration.alignment import Alignment
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph.fix_factors import fix_factors, queued
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.solvers import Poses
from hps_fg.fusion.graph.suit_factors import Factors, kernel_of
from hps_fg.fusion.screening import outliers
from hps_fg.settings import FactorSettings


class FixedCameraFactors:
    """Priors on the head from fixes that have a calibration of their own."""

    def __init__(self, take: AlignedTake, fixes: Fixes, alignment: Alignment, settings: FactorSettings) -> None:
        used, head = alignment.verdicts == outliers.USED, take.odometry.head
        self._calibration, self._settings = alignment.calibration, settings
        self._fixes = queued(fixes.poses[used], outliers.spreads(fixes)[used], alignment.calibration)
        self._head = replace(head, positions=take.alignment.calibration.scale * head.positions)

    def guesses(self, frames: GraphFrames) -> Poses:
        return Poses(np.empty(0, np.int64), np.empty((0, 4, 4)))

    def build(self, frames: GraphFrames, widening: float) -> Factors:
        due = self._fixes[slice(*np.searchsorted(self._fixes.poses.times, frames.times[[0, -1]]))]
        kernel = kernel_of(self._settings, widening)
        return fix_factors(due, frames, self._head, self._calibration, kernel) if self._settings.enabled else []
