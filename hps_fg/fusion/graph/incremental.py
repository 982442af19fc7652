"""The graph, grown block by block, with its past settled so that the cost of a frame stays bounded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.block_graph import BlockGraph, Extension, ExtraFactors
from hps_fg.fusion.graph.estimate import Solution
from hps_fg.fusion.graph.fix_factors import FixQueue, FixSource, SecondSource
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.intake import Intake
from hps_fg.fusion.graph.solvers import BatchSolver, Poses, SingularError, Window, WindowSolver
from hps_fg.fusion.graph.suit_factors import SuitFactors, head_share
from hps_fg.fusion.odometry.record import Repairs
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings

_LONGEST_WAIT = 600.0  # seconds without fixes, after which the past is settled all the same
_COVARIANCE_STRIDE = 8  # graph frames; the covariance is interpolated between


@dataclass(frozen=True)
class Snapshot:
    """What the graph settled at one time, and the window that it went on with."""

    until: float  # the time of the last suit frame that it had been given
    past: Solution
    window: Window


class IncrementalGraph:
    """Its owner chooses the fixes and the first guesses: a stream from the past alone, a take with hindsight."""

    def __init__(
        self,
        calibration: Calibration,
        settings: Settings,
        scene: Scene | None,
        repairs: Repairs,
        mounts: Trajectory,
        extensions: tuple[Extension, ...] = (),
        extra_factors: ExtraFactors | None = None,
        second: SecondSource | None = None,
    ) -> None:
        self._calibration, self._settings, self._sensors = calibration, settings.graph, settings.noise
        self._scene, self._extensions, self._extra_factors, self._second = scene, extensions, extra_factors, second
        self.intake = Intake(settings.graph.rate, calibration, repairs)
        self._solver = (BatchSolver if settings.graph.solver == "batch" else WindowSolver)(settings.graph.graduated)
        self._waiting = FixQueue.of(Fixes(self.intake.head), calibration)
        self._last_fix, self._fix_times, self._mounts = -np.inf, np.empty(0), mounts
        self._source: FixSource | None = None

    @property
    def frames(self) -> GraphFrames:
        """The frames that are not settled."""
        assert self.intake.frames is not None
        return self.intake.frames

    def queue(self, fixes: Fixes) -> None:
        """Hold fixes, on the camera's clock, until the suit reaches their time."""
        if len(fixes.poses):
            self._waiting += FixQueue.of(fixes, self._calibration, self._last_fix)
            self._last_fix = float(fixes.poses.times[-1])

    def blocks(self, suit: Motion | Trajectory) -> Iterator[tuple[GraphFrames, FixQueue]]:
        """The next suit frames as blocks, each with the fixes that are due. Add each before taking the next."""
        # The take's first frame is a block of its own, so that every other block is led by a frame.
        for part in (suit[:1], suit[1:]) if self.intake.frames is None else (suit,):
            if len(part):
                block, times = self.intake.take(part), self._waiting.poses.times
                due = times <= self.intake.head.times[-1]
                # A slice spares a long take a copy of all its fixes for each block.
                later = ~due if due[due.sum() :].any() else slice(due.sum(), None)
                fixes, self._waiting = self._waiting[due & (times >= self.frames.times[0])], self._waiting[later]
                yield block, fixes

    def T_scan_suit(self, block: GraphFrames) -> np.ndarray:
        """The scan from the suit's world, as estimated where the block starts."""
        if block.is_first:
            return self._calibration.start @ block.head.inverse().matrices()[0]
        with self._worded_singularity():
            return self._solver.pose(block.root_keys[0]) @ block.root[:1].inverse().matrices()[0]

    def dead_reckoning(self, block: GraphFrames) -> Trajectory:
        """The head in the scan by the suit's motion alone."""
        move = self.T_scan_suit(block)
        return block.head.moved(move[:3, :3], move[:3, 3])

    def add(self, block: GraphFrames, fixes: FixQueue, guide: Trajectory, start: Trajectory) -> Snapshot | None:
        """Solve a block, and settle the past if the window is full.

        `guide` and `start` are the head in the scan: one to find the ground under the feet, one to start the solver.
        """
        graph = self._block_graph(block, fixes, guide)
        with self._worded_singularity():
            self._solver.add(graph.build, graph.guesses(start))
            if not isinstance(self._solver, WindowSolver) or (cut := self._cut()) is None:
                return None
            poses = self._solver.solve()
            window = self._solver.marginalise(poses, cut - block.origin)
            past = self._with_covariances(poses[keys.elapsed_of(poses.keys) < window.cut])
            self._restart(window)
        return Snapshot(float(self.intake.head.times[-1]), past, window)

    def replay(self, block: GraphFrames, fixes: FixQueue, guide: Trajectory, snapshot: Snapshot) -> None:
        """Pass over a block that an earlier run solved. Its factors are built, as the window may still hold some."""
        assert isinstance(self._solver, WindowSolver)
        self._solver.remember(self._block_graph(block, fixes, guide).build, snapshot.window.cut)
        self.intake.forget_before(min(block.times[-1], block.origin + snapshot.window.cut))
        if self.intake.head.times[-1] == snapshot.until:
            self._restart(snapshot.window)

    def solve(self) -> Solution:
        """The frames that are not settled, as they are estimated now."""
        with self._worded_singularity():
            return self._with_covariances(self._solver.solve())

    def _block_graph(self, block: GraphFrames, fixes: FixQueue, guide: Trajectory) -> BlockGraph:
        self._fix_times = np.r_[self._fix_times, fixes.poses.times]
        suit = SuitFactors(block, self._calibration.noise, self._sensors, self.intake.repairs, self._scene, guide)
        if self._source is None:
            share = head_share(self._calibration.noise.angle) * block.has_body
            self._source = FixSource(keys.FIX_ERROR, self._calibration, self._mounts, share)
        sources = []
        if self._settings.fix.enabled:
            sources.append(self._source.block(block, guide, fixes, self.frames, self.intake.head))
            sources += [self._second.block(block, guide)] if self._second else []
        return BlockGraph(
            suit, tuple(sources), self._calibration, self._settings, self._extensions, self._extra_factors
        )

    def _cut(self) -> float | None:
        """The time before which to settle, once the window is full and enough fixes follow that time."""
        times, graph = self.frames.times, self._settings
        if times[-1] - times[0] < graph.window + graph.lag:
            return None
        seen_seconds, needed = np.unique(np.floor(self._fix_times)), int(np.ceil(graph.lag)) + 1
        limit = max(seen_seconds[-needed] if len(seen_seconds) >= needed else -np.inf, times[-1] - _LONGEST_WAIT)
        first_open = np.searchsorted(times, limit, side="right") - 1
        return float(times[first_open] - 1e-4) if limit - times[0] >= graph.window / 2 and first_open > 0 else None

    def _restart(self, window: Window) -> None:
        assert isinstance(self._solver, WindowSolver)
        self._solver.restart(window)
        self.intake.forget_before(self.frames.origin + window.cut)
        self._fix_times = self._fix_times[self._fix_times >= self.frames.times[0]]

    def _with_covariances(self, poses: Poses) -> Solution:
        kinds = keys.kind_of(poses.keys)
        heads, objects = poses.keys[kinds == keys.HEAD], poses.keys[kinds >= keys.FIRST_OBJECT]
        chosen = np.unique(np.r_[heads[::_COVARIANCE_STRIDE], heads[-1:], objects])
        errors = kinds == keys.FIX_ERROR
        if self._source and errors.any():
            poses = Poses(poses.keys, poses.matrices.copy())
            poses.matrices[errors, :3, 3] -= self._source.origins.of(poses.keys[errors].tolist())[:, :3, 3]
        return Solution(poses, chosen, self._solver.covariances(chosen.tolist()))

    @contextmanager
    def _worded_singularity(self) -> Iterator[None]:
        try:
            yield
        except SingularError as error:
            time, known = self.frames.origin + error.elapsed, self._fix_times
            start = known[known < time].max(initial=self.frames.times[0])
            end = known[known > time + 1 / self._settings.rate].min(initial=self.intake.head.times[-1])
            raise UntrustworthyError(
                f"Nothing tells where the body is from {start:.1f} s to {end:.1f} s of the suit's recording. Switch "
                "graph.motion and graph.link on, use a softer kernel such as cauchy, or add fixes for that span."
            ) from error
