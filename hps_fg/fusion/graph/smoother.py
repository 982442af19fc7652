"""The graph on a live stream."""

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.calibration.world import moved_fixes
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.graph.estimate import Estimate, Solution, estimate_from, merged
from hps_fg.fusion.graph.gate import Gate
from hps_fg.fusion.graph.incremental import IncrementalGraph
from hps_fg.fusion.graph.intake import true_to_size
from hps_fg.fusion.odometry.jumps import new_jumps
from hps_fg.fusion.odometry.record import Repairs
from hps_fg.fusion.odometry.suit import new_slides
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings

_CONTEXT = 1.5  # seconds of earlier frames that show which foot stands


class Smoother:
    """Takes suit frames and fixes block by block, and gives the current estimate and the settled past."""

    def __init__(
        self,
        calibration: Calibration,
        scan: Scan | None = None,
        *,
        settings: Settings | None = None,
        extra_factors: ExtraFactors | None = None,
    ) -> None:
        settings, scene = settings or Settings(), None if scan is None else Scene(scan)
        self._calibration = calibration
        self._sensors = settings.noise
        mount = Trajectory(np.zeros(1), calibration.mount_rotation[None], calibration.lever_arm[None])
        self._graph = IncrementalGraph(calibration, settings, scene, Repairs(), mount, (), extra_factors)
        self._gate = Gate(calibration) if settings.screening.enabled else None
        self._settled: list[Solution] = []
        self._recent: Motion | None = None
        self._finished = False

    def add(self, suit: Motion | Trajectory, fixes: Fixes | None = None) -> None:
        """Add the next suit frames, and any fixes on the camera's clock.

        Fixes may run ahead of the suit or behind it. Those for the settled past are ignored.
        """
        if self._finished:
            raise InputError("This smoother is finished. Make a new one for more frames.")
        graph = self._graph
        if fixes is not None:
            graph.queue(moved_fixes(fixes, self._calibration.world_from_fixes))
        intake = graph.intake
        intake.repairs += new_jumps(intake.head, true_to_size(suit, self._calibration))
        for block, due in graph.blocks(suit):
            if isinstance(suit, Motion) and not block.is_first:
                past = self._recent or suit[:0]
                intake.repairs += new_slides(past, suit)
                recent = past.joined(suit)
                self._recent = recent[recent.times > recent.times[-1] - _CONTEXT]
            guess = graph.dead_reckoning(block)
            if self._gate:
                move = graph.T_scan_suit(block)
                admission = self._gate.admit(due, block, graph.frames, intake.head, intake.repairs.slack, move)
                intake.repairs += Repairs(slack=admission.slack)
                due, guess = admission.fixes, admission.guess
            if snapshot := graph.add(block, due, guess, guess):
                self._settled.append(snapshot.past)

    @property
    def settled(self) -> Estimate:
        """The past that no later fix will change."""
        return self._estimate(self._settled)

    @property
    def current(self) -> Estimate:
        """The frames after the settled past, as they are estimated now."""
        return self._estimate(self._open_part())

    def finish(self) -> Estimate:
        """Settle what is left, and give the whole take."""
        self._settled += self._open_part()
        self._finished = True
        return self.settled

    def _open_part(self) -> list[Solution]:
        return [] if self._finished or self._graph.intake.frames is None else [self._graph.solve()]

    def _estimate(self, solutions: list[Solution]) -> Estimate:
        origin = 0.0 if self._graph.intake.frames is None else self._graph.frames.origin
        return estimate_from(merged(solutions), origin, self._calibration, self._sensors)
