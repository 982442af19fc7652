"""The order of the stages."""

from dataclasses import replace

from hps_fg.body.result import Result
from hps_fg.body.retarget import retarget
from hps_fg.core.camera_axes import in_opencv_axes
from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.fusion.calibration.calibrate import calibrate_body, calibrate_odometry
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.graph.placement import placed_body
from hps_fg.fusion.graph.whole_take import smooth_take
from hps_fg.fusion.objects.tracking import ObjectTracking, without_objects
from hps_fg.fusion.screening.jumps import held_frames
from hps_fg.fusion.take import Take
from hps_fg.fusion.trust.assessment import assess
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress, silent
from hps_fg.runtime.stopwatch import Stopwatch
from hps_fg.settings import Settings


def fuse_take(
    take: Take,
    settings: Settings,
    progress: Progress = silent,
    checkpoint: Checkpoint | None = None,
    extra_factors: ExtraFactors | None = None,
) -> Result:
    checkpoint, stage, suit = checkpoint or Checkpoint(), Stopwatch(progress), take.suit
    with stage("retargeting"):
        whole = retarget(suit, take.model, betas=take.betas)
        live = ~held_frames(whole)
        motion = whole if live.all() else whole[live]
    with stage("calibration"):
        still = without_objects(take.scan, take.objects)
        aligned = calibrate_body(motion, suit.source, take.fixes, still, settings, checkpoint, take.head_fixes)
    with stage("graph"):
        objects = ObjectTracking(take.objects, aligned, settings.graph)
        solution = smooth_take(aligned, settings, checkpoint, progress, objects.graphs, extra_factors)
        tracked = objects.tracked(solution, suit.times)
        track = assess(aligned, solution, suit.times, settings, tracked.doubts)
    with stage("retargeting"):
        sized = retarget(suit, take.model, aligned.alignment.calibration.scale, take.betas)[live]
        body = placed_body(aligned, solution, motion, sized)
    with stage("refinement"):
        if settings.refinement.enabled:
            from hps_fg.fusion.articulation.refine import refine  # Torch takes seconds to import

            body = refine(body, tracked.ground, settings.refinement, tracked.holds, checkpoint, progress)
    track = in_opencv_axes(track)
    warnings = (*suit.notes, *(take.scan.notes if take.scan else ()), *track.warnings, *tracked.notes)
    track = replace(track, warnings=warnings, timings=stage.seconds)
    return Result(**vars(track), motion=body if live.all() else body.at(suit.times), objects=tracked.objects)


def smooth_odometry(
    odometry: Fixes, fixes: Fixes, settings: Settings, progress: Progress = silent, checkpoint: Checkpoint | None = None
) -> Track:
    """The same calibration and graph without a body. The track's times count from the odometry's first pose."""
    checkpoint, stage = checkpoint or Checkpoint(), Stopwatch(progress)
    path = replace(odometry.poses, times=odometry.poses.times - odometry.poses.times[0])
    with stage("calibration"):
        take = calibrate_odometry(path, odometry.source, fixes, settings, checkpoint)
    with stage("graph"):
        track = assess(take, smooth_take(take, settings, checkpoint, progress), path.times, settings)
    return replace(track, warnings=(*odometry.notes, *track.warnings), timings=stage.seconds)
