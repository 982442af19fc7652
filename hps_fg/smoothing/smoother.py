"""Incremental smoothing with bounded cost."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

import gtsam
import numpy as np

import factors
from hps_fg.body.motion import Motion
from hps_fg.calibration import screening
from hps_fg.calibration.odometry import Breaks
from hps_fg.calibration.record import Calibration
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.records import Fixes, Scan
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings
from hps_fg.smoothing import keys
from hps_fg.smoothing.estimate import Estimate, Solution, estimate_from, merged
from hps_fg.smoothing.fix_factors import FixQueue, fix_factors, queued
from hps_fg.smoothing.frames import GraphFrames
from hps_fg.smoothing.intake import Intake
from hps_fg.smoothing.solvers import BatchSolver, Build, Poses, SingularError, Window, WindowSolver
from hps_fg.smoothing.suit_factors import Factors, SuitFactors, kernel_of
from hps_fg.trajectory import Trajectory

ExtraFactors = Callable[[GraphFrames], Iterable[gtsam.NonlinearFactor]]

_LONGEST_WAIT = 600.0  # seconds without fixes, after which the past is settled all the same
_COVARIANCE_STRIDE = 5  # graph frames; the covariance is interpolated between
_START_SIGMAS = np.array([1.0]), np.array([10.0])  # radians, metres: holds a take that starts blind, and no more


class Extension(Protocol):
    """More variables and factors for each block. `frames` is led by the frame before the block."""

    def guesses(self, frames: GraphFrames) -> Poses: ...

    def build(self, frames: GraphFrames, widening: float) -> Factors: ...


@dataclass(frozen=True)
class Snapshot:
    """What a smoother settled at one time, and the window that it went on with."""

    until: float  # the time of the last suit frame that it had been given
    settled: Solution
    window: Window


@dataclass(frozen=True)
class Foresight:
    """What a pass over the whole take knows and a live stream cannot."""

    guide: Callable[[np.ndarray], Trajectory] | None = None  # roughly the head in the scan, at any times
    breaks: Breaks = field(default_factory=Breaks)
    extensions: tuple[Extension, ...] = ()
    snapshots: tuple[Snapshot, ...] = ()  # of a run on the same blocks that was cut short
    keep: Callable[[Snapshot], None] | None = None


class Smoother:
    """Takes suit frames and fixes block by block, and gives the current estimate and the settled past."""

    def __init__(
        self,
        calibration: Calibration,
        scan: Scan | Scene | None = None,
        settings: Settings | None = None,
        extra_factors: ExtraFactors | None = None,
        _foresight: Foresight | None = None,
    ) -> None:
        settings = settings or Settings()
        self._calibration, self._graph, self._extra_factors = calibration, settings.graph, extra_factors
        self._scene = Scene(scan) if isinstance(scan, Scan) else scan
        self._foresight, self._guided = _foresight or Foresight(), settings.screening.enabled
        self._intake = Intake(self._graph.rate, calibration.scale, self._foresight.breaks)
        self._solver = (BatchSolver if self._graph.solver == "batch" else WindowSolver)(self._graph.graduated)
        self._waiting = queued(self._intake.head, np.empty(0), calibration)
        self._last_fix, self._fix_times = -np.inf, np.empty(0)
        self._settled = [snapshot.settled for snapshot in self._foresight.snapshots]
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
        if self._finished or self._intake.frames is None:
            return self._estimate([])
        with self._worded_singularity():
            return self._estimate([self._with_covariances(self._solver.solve())])

    def finish(self) -> Estimate:
        """Settle what is left, and give the whole take."""
        return self._estimate([self._finish()])

    def _finish(self) -> Solution:
        if not self._finished and self._intake.frames is not None:
            with self._worded_singularity():
                self._settled.append(self._with_covariances(self._solver.solve()))
        self._finished = True
        return merged(self._settled)

    def _add(self, block: GraphFrames) -> None:
        now, snapshots = self._intake.head.times[-1], self._foresight.snapshots
        if snapshots and now <= snapshots[-1].until and isinstance(self._solver, WindowSolver):
            self._replay(block, self._solver, snapshots[-1])
            return
        reckoned = self._dead_reckoned(block)
        guide = self._foresight.guide(block.times) if self._foresight.guide else reckoned
        self._solver.add(self._builder(block, guide), self._guesses(block, guide if self._guided else reckoned))
        if isinstance(self._solver, WindowSolver) and (cut := self._cut()) is not None:
            poses = self._solver.solve()
            window = self._solver.marginalise(poses, cut - block.origin)
            self._settled.append(self._with_covariances(poses[keys.elapsed_of(poses.keys) < window.cut]))
            if self._foresight.keep:
                self._foresight.keep(Snapshot(float(now), self._settled[-1], window))
            self._restart(self._solver, window)

    def _replay(self, block: GraphFrames, solver: WindowSolver, snapshot: Snapshot) -> None:
        """Go over a block that an earlier run has solved, keeping only the factors that its window held."""
        assert self._foresight.guide is not None
        build = self._builder(block, self._foresight.guide(block.times))
        if self._intake.head.times[-1] - block.origin >= snapshot.window.cut:
            solver.remember(build)
        else:
            self._intake.forget_before(block.times[-1])
        if self._intake.head.times[-1] == snapshot.until:
            self._restart(solver, snapshot.window)

    def _restart(self, solver: WindowSolver, window: Window) -> None:
        solver.restart(window)
        self._intake.forget_before(self._frames.origin + window.cut)
        self._fix_times = self._fix_times[self._fix_times >= self._frames.times[0]]

    @property
    def _frames(self) -> GraphFrames:
        assert self._intake.frames is not None
        return self._intake.frames

    def _builder(self, block: GraphFrames, guess: Trajectory) -> Build:
        suit = SuitFactors(block, self._calibration.noise, self._foresight.breaks, self._scene, guess)
        frames, head, fixes = self._frames, self._intake.head, self._due_fixes()
        own = block[suit.own_rows]

        def build(widening: float) -> Factors:
            built = suit.build(self._graph, widening) + self._start_factors(own)
            if self._graph.fix.enabled:
                built += fix_factors(fixes, frames, head, self._calibration, kernel_of(self._graph.fix, widening))
            if len(own):
                built += [each for more in self._foresight.extensions for each in more.build(block, widening)]
                built += self._extra_factors(own) if self._extra_factors else []
            return built

        return build

    def _due_fixes(self) -> FixQueue:
        times = self._waiting.poses.times
        due = times <= self._intake.head.times[-1]
        fixes, self._waiting = self._waiting[due & (times >= self._frames.times[0])], self._waiting[~due]
        self._fix_times = np.r_[self._fix_times, fixes.poses.times]
        return fixes

    def _start_factors(self, frames: GraphFrames) -> Factors:
        if not len(frames) or frames.times[0] != frames.origin:
            return []
        start, root_on_head = self._calibration.start[None], frames.head.inverse().matrices() @ frames.root.matrices()
        head = factors.fix_factors(frames.head_keys, start, np.eye(4)[None], *_START_SIGMAS)
        return head + factors.fix_factors(frames.root_keys, start @ root_on_head, np.eye(4)[None], *_START_SIGMAS)

    def _dead_reckoned(self, block: GraphFrames) -> Trajectory:
        """The block's head, carried on from the frame that leads it."""
        if len(self._frames) == 1 and block.times[0] == block.origin:
            move = self._calibration.start @ block.head[:1].inverse().matrices()[0]
        else:
            move = self._solver.pose(block.root_keys[0]) @ block.root[:1].inverse().matrices()[0]
        return block.head.moved(move[:3, :3], move[:3, 3])

    def _guesses(self, block: GraphFrames, head: Trajectory) -> Poses:
        heads = head.matrices()
        new = slice(0 if len(self._intake.head) == 1 and block.times[0] == block.origin else 1, None)
        parts = [Poses(np.array(block.head_keys[new], np.int64), heads[new])]
        if block.has_body:
            roots = heads @ block.head.inverse().matrices() @ block.root.matrices()
            parts.append(Poses(np.array(block.root_keys[new], np.int64), roots[new]))
        if len(heads[new]):
            parts += [more.guesses(block) for more in self._foresight.extensions]
        return Poses(np.concatenate([part.keys for part in parts]), np.concatenate([part.matrices for part in parts]))

    def _cut(self) -> float | None:
        """The time before which to settle, once the window is full and enough fixes follow that time."""
        times, graph = self._frames.times, self._graph
        if times[-1] - times[0] < graph.window + graph.lag:
            return None
        seen_seconds, needed = np.unique(np.floor(self._fix_times)), int(np.ceil(graph.lag)) + 1
        limit = max(seen_seconds[-needed] if len(seen_seconds) >= needed else -np.inf, times[-1] - _LONGEST_WAIT)
        first_open = np.searchsorted(times, limit, side="right") - 1
        return float(times[first_open] - 1e-4) if limit - times[0] >= graph.window / 2 and first_open > 0 else None

    def _with_covariances(self, poses: Poses) -> Solution:
        kinds, heads = keys.kind_of(poses.keys), poses.keys[keys.kind_of(poses.keys) == keys.HEAD]
        chosen = np.unique(np.r_[heads[::_COVARIANCE_STRIDE], heads[-1:], poses.keys[kinds >= keys.FIRST_OBJECT]])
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
                f"Nothing tells where the body is from {start:.1f} s to {end:.1f} s of the suit's recording. "
                "Switch graph.motion and graph.link on, use a kernel that keeps some pull, or bring fixes for that span."
            ) from error
