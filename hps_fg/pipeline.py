"""The order of the stages."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording
from hps_fg.calibration.calibrate import calibrate_body, calibrate_odometry
from hps_fg.calibration.jumps import held_frames
from hps_fg.memo import Memo
from hps_fg.objects.records import Movable
from hps_fg.objects.tracking import ObjectTracking, without_objects
from hps_fg.progress import Progress, silent
from hps_fg.records import Fixes, Scan
from hps_fg.result import Result, Track
from hps_fg.settings import Settings
from hps_fg.smoothing.block_graph import ExtraFactors
from hps_fg.smoothing.placement import placed_body
from hps_fg.smoothing.whole_take import smooth_take
from hps_fg.stopwatch import Stopwatch
from hps_fg.verdict import assess


@dataclass(frozen=True)
class More:
    """What a take may bring besides a suit, fixes and a scan."""

    betas: np.ndarray | None = None
    head_fixes: Fixes | None = None  # poses of the head joint on the suit's clock, from fixed cameras
    objects: tuple[Movable, ...] = ()
    extra_factors: ExtraFactors | None = None


def fuse_take(
    suit: SuitRecording,
    fixes: Fixes | None,
    scan: Scan | None,
    model: BodyModel,
    settings: Settings,
    progress: Progress = silent,
    more: More | None = None,
    memo: Memo | None = None,
) -> Result:
    more, memo, stage = more or More(), memo or Memo(), Stopwatch(progress)
    with stage("retargeting"):
        whole = retarget(suit, model, betas=more.betas)
        live = ~held_frames(whole)
        motion = whole if live.all() else whole[live]
    with stage("calibration"):
        still = without_objects(scan, more.objects)
        take = calibrate_body(motion, suit.source, fixes, still, settings, memo, more.head_fixes)
        calibration = take.alignment.calibration
    with stage("graph"):
        objects = ObjectTracking(more.objects, take, settings.graph)
        solution = smooth_take(take, settings, memo, progress, objects.graphs, more.extra_factors)
        tracked = objects.tracked(solution, suit.times)
        track = assess(take, solution, suit.times, settings, tracked.doubts)
    with stage("retargeting"):
        body = placed_body(take, solution, motion, retarget(suit, model, calibration.scale, more.betas)[live])
    with stage("refinement"):
        if settings.refinement.enabled:
            from hps_fg.refinement.refine import refine  # Torch takes seconds to import

            body = refine(body, tracked.ground, settings.refinement, tracked.holds, memo, progress)
    warnings = (*suit.notes, *(scan.notes if scan else ()), *track.warnings, *tracked.notes)
    track = replace(track, warnings=warnings, timings=stage.seconds)
    return Result(**vars(track), motion=body if live.all() else body.at(suit.times), objects=tracked.objects)


def smooth_odometry(
    odometry: Fixes, fixes: Fixes, settings: Settings, progress: Progress = silent, memo: Memo | None = None
) -> Track:
    """The same calibration and graph without a body. The track's times count from the odometry's first pose."""
    memo, stage = memo or Memo(), Stopwatch(progress)
    path = replace(odometry.poses, times=odometry.poses.times - odometry.poses.times[0])
    with stage("calibration"):
        take = calibrate_odometry(path, odometry.source, fixes, settings, memo)
    with stage("graph"):
        track = assess(take, smooth_take(take, settings, memo, progress), path.times, settings)
    return replace(track, warnings=(*odometry.notes, *track.warnings), timings=stage.seconds)
