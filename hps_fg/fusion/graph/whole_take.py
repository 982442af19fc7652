"""The graph on a whole take, with what only a whole take offers: a guide, known jumps and checkpoints."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hps_fg.body.skeleton import HEAD
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.block_graph import Extension, ExtraFactors
from hps_fg.fusion.graph.estimate import Solution, merged
from hps_fg.fusion.graph.fix_factors import FixQueue, FixSource, SecondSource
from hps_fg.fusion.graph.incremental import IncrementalGraph, Snapshot
from hps_fg.fusion.graph.intake import true_to_size
from hps_fg.fusion.screening import outliers
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings

_BLOCKS = 10.0, 30.0  # seconds, at least and at most; one update a frame is forty times slower


def smooth_take(
    take: AlignedTake,
    settings: Settings,
    checkpoint: Checkpoint,
    progress: Progress,
    extensions: tuple[Extension, ...] = (),
    extra_factors: ExtraFactors | None = None,
) -> Solution:
    found, repairs = take.alignment, replace(take.odometry.repairs, slack=take.alignment.slack)
    graph = IncrementalGraph(
        found.calibration, settings, take.scene, repairs, found.mounts, extensions, extra_factors, _second_source(take)
    )
    return checkpoint.recall("graph", Solution, lambda: _solve(graph, take, settings, checkpoint, progress))


def _second_source(take: AlignedTake) -> SecondSource | None:
    if take.second is None:
        return None
    fixes, found = take.second
    source = FixSource(keys.SECOND_FIX_ERROR, found.calibration, found.mounts, 0.0)
    queue = FixQueue.of(fixes[found.verdicts == outliers.USED], found.calibration)
    return SecondSource(source, queue, true_to_size(take.suit, take.alignment.calibration, HEAD))


def _solve(
    graph: IncrementalGraph, take: AlignedTake, settings: Settings, checkpoint: Checkpoint, progress: Progress
) -> Solution:
    snapshots: list[Snapshot] = []
    while snapshot := checkpoint.load(f"window-{len(snapshots)}", Snapshot):
        snapshots.append(snapshot)
    times = take.suit.times
    graph.queue(take.graph_fixes(settings))
    # Dead reckoning is a poor start for a long block.
    seconds = np.clip(settings.graph.window / 3 * settings.screening.enabled, *_BLOCKS)
    borders = np.unique(np.r_[np.searchsorted(times, np.arange(times[0], times[-1], seconds)), len(times)])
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
