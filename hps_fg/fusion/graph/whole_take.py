"""The graph on a whole take, with what only a whole take offers: a guide, known jumps and checkpoints."""

from itertools import pairwise

import numpy as np

from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph.block_graph import Extension, ExtraFactors
from hps_fg.fusion.graph.estimate import Solution, merged
from hps_fg.fusion.graph.head_fixes import FixedCameraFactors
from hps_fg.fusion.graph.incremental import IncrementalGraph, Snapshot
from hps_fg.fusion.screening import outliers
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings

_BLOCK = 10.0  # seconds; one update a frame is forty times slower


def smooth_take(
    take: AlignedTake,
    settings: Settings,
    checkpoint: Checkpoint,
    progress: Progress,
    extensions: tuple[Extension, ...] = (),
    extra_factors: ExtraFactors | None = None,
) -> Solution:
    second = () if take.second is None else (FixedCameraFactors(take, *take.second, settings.graph.fix),)
    calibration, breaks = take.alignment.calibration, take.odometry.breaks
    graph = IncrementalGraph(calibration, settings.graph, take.scene, breaks, (*extensions, *second), extra_factors)
    return checkpoint.recall("graph", Solution, lambda: _solve(graph, take, settings, checkpoint, progress))


def _solve(
    graph: IncrementalGraph, take: AlignedTake, settings: Settings, checkpoint: Checkpoint, progress: Progress
) -> Solution:
    snapshots: list[Snapshot] = []
    while snapshot := checkpoint.load(f"window-{len(snapshots)}", Snapshot):
        snapshots.append(snapshot)
    times = take.suit.times
    graph.queue(take.fixes[take.verdicts(settings) == outliers.USED])
    borders = np.unique(np.r_[np.searchsorted(times, np.arange(times[0], times[-1], _BLOCK)), len(times)])
    for first, end in pairwise(borders):
        for block, fixes in graph.blocks(take.suit[first:end]):
            guide = take.guide(block.times)
            if snapshots and times[end - 1] <= snapshots[-1].until:
                graph.replay(block, fixes, guide, snapshots[-1])
                continue
            # Without screening the solver must not start from the screened path, or no kernel could be seen to fail.
            start = guide if settings.screening.enabled else graph.dead_reckoning(block)
            if snapshot := graph.add(block, fixes, guide, start):
                checkpoint.save(f"window-{len(snapshots)}", snapshot)
                snapshots.append(snapshot)
        progress("graph", end / len(times))
    return merged([*(each.past for each in snapshots), graph.solve()])
