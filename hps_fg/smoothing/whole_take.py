"""A whole take fed to the smoother."""

from dataclasses import replace
from functools import partial
from itertools import count, pairwise

import numpy as np

from hps_fg.calibration import screening
from hps_fg.calibration.calibrate import AlignedTake
from hps_fg.memo import Memo
from hps_fg.progress import Progress
from hps_fg.records import Fixes
from hps_fg.settings import Settings
from hps_fg.smoothing.estimate import Solution
from hps_fg.smoothing.head_fixes import MoreFixes
from hps_fg.smoothing.smoother import Extension, ExtraFactors, Foresight, Smoother, Snapshot

_BLOCK = 5.0  # seconds; one update a frame is forty times slower


def smooth_take(
    take: AlignedTake,
    settings: Settings,
    memo: Memo,
    progress: Progress,
    extensions: tuple[Extension, ...] = (),
    extra_factors: ExtraFactors | None = None,
) -> Solution:
    def solve() -> Solution:
        snapshots: list[Snapshot] = []
        while snapshot := memo.load(f"window-{len(snapshots)}", Snapshot):
            snapshots.append(snapshot)
        keep = partial(_keep, memo, count(len(snapshots)))
        second = () if take.second is None else (MoreFixes(take, *take.second, settings.graph.fix),)
        foresight = Foresight(take.guide, take.odometry.breaks, (*extensions, *second), tuple(snapshots), keep)
        smoother = Smoother(take.alignment.calibration, take.scene, settings, extra_factors, foresight)
        times = take.suit.times
        borders = np.unique(np.r_[np.searchsorted(times, np.arange(times[0], times[-1], _BLOCK)), len(times)])
        for start, end in pairwise(borders):
            smoother.add(take.suit[start:end], None if start else _chosen(take, settings))
            progress("graph", end / len(times))
        return smoother._finish()

    return memo.recall("graph", Solution, solve)


def _keep(memo: Memo, numbers: count, snapshot: Snapshot) -> None:
    memo.save(f"window-{next(numbers)}", snapshot)


def _chosen(take: AlignedTake, settings: Settings) -> Fixes:
    fixes, rows = take.fixes, take.verdicts(settings) == screening.USED
    covariances, inliers = (None if each is None else each[rows] for each in (fixes.covariances, fixes.inliers))
    return replace(fixes, poses=fixes.poses[rows], covariances=covariances, inliers=inliers)
