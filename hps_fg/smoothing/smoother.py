"""Incremental smoothing with bounded cost."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.calibration import screening
from hps_fg.calibration.odometry import Breaks
from hps_fg.calibration.record import Calibration
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.records import Fixes, Scan
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings
from hps_fg.smoothing import keys
from hps_fg.smoothing.block_graph import BlockGraph, Extension, ExtraFactors
from hps_fg.smoothing.estimate import Estimate, Solution, estimate_from, merged
from hps_fg.smoothing.fix_factors import queued
from hps_fg.smoothing.frames import GraphFrames
from hps_fg.smoothing.gate import Gate
from hps_fg.smoothing.intake import Intake
from hps_fg.smoothing.solvers import BatchSolver, Poses, SingularError, Window, WindowSolver
from hps_fg.smoothing.suit_factors import SuitFactors
from hps_fg.trajectory import Trajectory

_LONGEST_WAIT = 600.0  # seconds without fixes, after which the past is settled all the same
_COVARIANCE_STRIDE = 5  # graph frames; the covariance is interpolated between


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
        settings = settings or Settings()
        self._calibration, self._graph, self._extra_factors = calibration, settings.graph, extra_factors
        self._gate = Gate(calibration) if settings.screening.enabled else None
        self._scene = None if scan is None else Scene(scan)
        self._extensions: tuple[Extension, ...] = ()
        self._intake = Intake(self._graph.rate, calibration.scale, Breaks())
        self._solver = (BatchSolver if self._graph.solver == "batch" else WindowSolver)(self._graph.graduated)
        self._waiting = queued(self._intake.head, np.empty(0), calibration)
        self._last_fix, self._fix_times = -np.inf, np.empty(0)
        self._settled: list[Solution] = []
        self._finished = False

    def add(self, suit: Motion | Trajectory, fixes: Fixes | None = None) -> None:
        """Add the next suit frames, and any fixes on the camera's clock.

        Fixes may run ahead of the suit or behind it. Those for the settled past are ignored.
        """
        if self._finished:
            raise InputError("This smoother is finished. Make a new one for more frames.")
        if fixes is not None and len(fixes.poses):
            self._waiting += queued(fixes.poses, screening.spreads(fixes), self._calibration, self._last_fix)
            self._last_fix = float(fixes.poses.times[-1])
        # The take's first frame is a block of its own, so that every other block is led by a frame.
        for part in (suit[:1], suit[1:]) if self._intake.frames is None else (suit,):
            if len(part):
                with self._worded_singularity():
                    self._add(self._intake.take(part))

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

    def _add(self, block: GraphFrames) -> None:
        for_ground, for_start = self._guesses(block)
        graph = self._block_graph(block, for_ground)
        self._solver.add(graph.build, graph.guesses(for_start))
        if isinstance(self._solver, WindowSolver) and (cut := self._cut()) is not None:
            poses = self._solver.solve()
            window = self._solver.marginalise(poses, cut - block.origin)
            self._settle(self._with_covariances(poses[keys.elapsed_of(poses.keys) < window.cut]), window)

    def _guesses(self, block: GraphFrames) -> tuple[Trajectory, Trajectory]:
        """The head in the scan, for finding the ground and to start the solver: here both by dead reckoning."""
        move = self._move(block)
        reckoned = block.head.moved(move[:3, :3], move[:3, 3])
        return reckoned, reckoned

    def _move(self, block: GraphFrames) -> np.ndarray:
        """The scan from the suit's world, as estimated where the block starts."""
        if block.is_first:
            return self._calibration.start @ block.head.inverse().matrices()[0]
        return self._solver.pose(block.root_keys[0]) @ block.root[:1].inverse().matrices()[0]

    def _block_graph(self, block: GraphFrames, guess: Trajectory) -> BlockGraph:
        times, head, window = self._waiting.poses.times, self._intake.head, self._frames
        due = times <= head.times[-1]
        fixes, self._waiting = self._waiting[due & (times >= window.times[0])], self._waiting[~due]
        if self._gate and len(fixes.poses):
            fixes = self._gate.admit(fixes, window, head, self._move(block))
        self._fix_times = np.r_[self._fix_times, fixes.poses.times]
        suit = SuitFactors(block, self._calibration.noise, self._intake.breaks, self._scene, guess)
        return BlockGraph(
            suit, fixes, window, head, self._calibration, self._graph, self._extensions, self._extra_factors
        )

    def _cut(self) -> float | None:
        """The time before which to settle, once the window is full and enough fixes follow that time."""
        times, graph = self._frames.times, self._graph
        if times[-1] - times[0] < graph.window + graph.lag:
            return None
        seen_seconds, needed = np.unique(np.floor(self._fix_times)), int(np.ceil(graph.lag)) + 1
        limit = max(seen_seconds[-needed] if len(seen_seconds) >= needed else -np.inf, times[-1] - _LONGEST_WAIT)
        first_open = np.searchsorted(times, limit, side="right") - 1
        return float(times[first_open] - 1e-4) if limit - times[0] >= graph.window / 2 and first_open > 0 else None

    def _settle(self, past: Solution, window: Window) -> None:
        self._settled.append(past)
        self._restart(window)

    def _restart(self, window: Window) -> None:
        assert isinstance(self._solver, WindowSolver)
        self._solver.restart(window)
        self._intake.forget_before(self._frames.origin + window.cut)
        self._fix_times = self._fix_times[self._fix_times >= self._frames.times[0]]

    @property
    def _frames(self) -> GraphFrames:
        assert self._intake.frames is not None
        return self._intake.frames

    def _open_part(self) -> list[Solution]:
        if self._finished or self._intake.frames is None:
            return []
        with self._worded_singularity():
            return [self._with_covariances(self._solver.solve())]

    def _with_covariances(self, poses: Poses) -> Solution:
        kinds = keys.kind_of(poses.keys)
        heads, objects = poses.keys[kinds == keys.HEAD], poses.keys[kinds >= keys.FIRST_OBJECT]
        chosen = np.unique(np.r_[heads[::_COVARIANCE_STRIDE], heads[-1:], objects])
        return Solution(poses, chosen, self._solver.covariances(chosen.tolist()))

    def _estimate(self, solutions: list[Solution]) -> Estimate:
        origin = 0.0 if self._intake.frames is None else self._frames.origin
        return estimate_from(merged(solutions), origin, self._calibration)

    @contextmanager
    def _worded_singularity(self) -> Iterator[None]:
        try:
            yield
        except SingularError as error:
            time, known = self._frames.origin + error.elapsed, self._fix_times
            start = known[known < time].max(initial=self._frames.times[0])
            end = known[known > time + 1 / self._graph.rate].min(initial=self._intake.head.times[-1])
            raise UntrustworthyError(
                f"Nothing tells where the body is from {start:.1f} s to {end:.1f} s of the suit's recording. Switch "
                "graph.motion and graph.link on, use a kernel that keeps some pull, or bring fixes for that span."
            ) from error
