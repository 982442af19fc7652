"""The graph on a live stream."""

from hps_fg.body.motion import Motion
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.graph.estimate import Estimate, Solution, estimate_from, merged
from hps_fg.fusion.graph.gate import Gate
from hps_fg.fusion.graph.incremental import IncrementalGraph
from hps_fg.fusion.odometry import Breaks
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings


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
        self._graph = IncrementalGraph(calibration, settings.graph, scene, Breaks(), (), extra_factors)
        self._gate = Gate(calibration) if settings.screening.enabled else None
        self._settled: list[Solution] = []
        self._finished = False

    def add(self, suit: Motion | Trajectory, fixes: Fixes | None = None) -> None:
        """Add the next suit frames, and any fixes on the camera's clock.

        Fixes may run ahead of the suit or behind it. Those for the settled past are ignored.
        """
        if self._finished:
            raise InputError("This smoother is finished. Make a new one for more frames.")
        graph = self._graph
        if fixes is not None:
            graph.queue(fixes)
        for block, due in graph.blocks(suit):
            if self._gate and len(due.poses):
                due = self._gate.admit(due, graph.frames, graph.intake.head, graph.T_scan_suit(block))
            reckoned = graph.dead_reckoning(block)
            if snapshot := graph.add(block, due, reckoned, reckoned):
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
        return estimate_from(merged(solutions), origin, self._calibration)
