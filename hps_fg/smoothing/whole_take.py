"""The smoother on a whole take, with what only a whole take offers: a guide, known jumps and checkpoints."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hps_fg.calibration import screening
from hps_fg.calibration.calibrate import AlignedTake
from hps_fg.memo import Memo
from hps_fg.progress import Progress
from hps_fg.settings import Settings
from hps_fg.smoothing.block_graph import Extension, ExtraFactors
from hps_fg.smoothing.estimate import Solution, merged
from hps_fg.smoothing.frames import GraphFrames
from hps_fg.smoothing.head_fixes import MoreFixes
from hps_fg.smoothing.smoother import Smoother
from hps_fg.smoothing.solvers import Window, WindowSolver
from hps_fg.trajectory import Trajectory

_BLOCK = 10.0  # seconds; one update a frame is forty times slower


@dataclass(frozen=True)
class Snapshot:
    """What the smoother settled at one time, and the window that it went on with."""

    until: float  # the time of the last suit frame that it had been given
    past: Solution
    window: Window


class TakeSmoother(Smoother):
    def __init__(
        self,
        take: AlignedTake,
        settings: Settings,
        memo: Memo,
        extensions: tuple[Extension, ...],
        extra_factors: ExtraFactors | None,
    ) -> None:
        super().__init__(take.alignment.calibration, settings=settings, extra_factors=extra_factors)
        second = () if take.second is None else (MoreFixes(take, *take.second, settings.graph.fix),)
        self._scene, self._extensions, self._intake.breaks = take.scene, (*extensions, *second), take.odometry.breaks
        self._take, self._settings, self._memo = take, settings, memo
        self._gate = None  # the whole take has been screened, and better
        self._resumed: Snapshot | None = None
        while snapshot := memo.load(f"window-{len(self._settled)}", Snapshot):
            self._settled.append(snapshot.past)
            self._resumed = snapshot

    def run(self, progress: Progress) -> Solution:
        take, times = self._take, self._take.suit.times
        fixes = take.fixes[take.verdicts(self._settings) == screening.USED]
        borders = np.unique(np.r_[np.searchsorted(times, np.arange(times[0], times[-1], _BLOCK)), len(times)])
        for start, end in pairwise(borders):
            self.add(take.suit[start:end], None if start else fixes)
            progress("graph", end / len(times))
        return merged([*self._settled, *self._open_part()])

    def _add(self, block: GraphFrames) -> None:
        now, resumed = self._intake.head.times[-1], self._resumed
        if resumed is None or now > resumed.until or not isinstance(self._solver, WindowSolver):
            return super()._add(block)
        # An earlier run solved this block. Its factors are built again, since its window may still hold some.
        self._solver.remember(self._block_graph(block, self._take.guide(block.times)).build, resumed.window.cut)
        self._intake.forget_before(min(block.times[-1], block.origin + resumed.window.cut))
        if now == resumed.until:
            self._restart(resumed.window)

    def _guesses(self, block: GraphFrames) -> tuple[Trajectory, Trajectory]:
        """Without screening the solver must not start from the screened path, or no kernel could be seen to fail."""
        guide = self._take.guide(block.times)
        return guide, guide if self._settings.screening.enabled else super()._guesses(block)[1]

    def _settle(self, past: Solution, window: Window) -> None:
        self._memo.save(f"window-{len(self._settled)}", Snapshot(float(self._intake.head.times[-1]), past, window))
        super()._settle(past, window)


def smooth_take(
    take: AlignedTake,
    settings: Settings,
    memo: Memo,
    progress: Progress,
    extensions: tuple[Extension, ...] = (),
    extra_factors: ExtraFactors | None = None,
) -> Solution:
    return memo.recall(
        "graph", Solution, lambda: TakeSmoother(take, settings, memo, extensions, extra_factors).run(progress)
    )
