"""The order of the stages."""

from dataclasses import replace

from hps_fg.body.result import Result
from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import PELVIS
from hps_fg.core.camera_axes import in_opencv_axes
from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.fusion.articulation.stage import Articulation
from hps_fg.fusion.calibration.calibrate import calibrate_body, calibrate_odometry
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.graph.placement import placed_body, sized_take
from hps_fg.fusion.graph.whole_take import smooth_take
from hps_fg.fusion.objects.tracking import ObjectTracking, without_objects
from hps_fg.fusion.odometry.jumps import held_frames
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
    limbs = _calibrated(take, settings, checkpoint, stage)
    with stage("graph"):
        objects = ObjectTracking(take.objects, limbs.take, settings.graph, limbs.wrist_shifts())
        solution = smooth_take(limbs.take, settings, checkpoint, progress, objects.graphs, extra_factors)
        tracked = objects.tracked(solution, suit.times)
        track = assess(limbs.take, solution, suit.times, settings, tracked.doubts)
    with stage("refinement"):
        body = placed_body(limbs.take, solution)
        body, sigmas = limbs.refined(body, track, tracked.ground, tracked.holds, checkpoint, progress)
    if take.worn_on == "head":
        track = in_opencv_axes(track)
    warnings = (*suit.notes, *(take.scan.notes if take.scan else ()), *track.warnings, *limbs.notes, *tracked.notes)
    track = replace(track, warnings=warnings, timings=stage.seconds)
    return Result(
        **vars(track), motion=body, objects=tracked.objects, joint_sigmas=sigmas, badly_calibrated=limbs.bad_segments
    )


def _calibrated(take: Take, settings: Settings, checkpoint: Checkpoint, stage: Stopwatch) -> Articulation:
    """The stages before the graph. Each makes a new motion, and the last one's memory is let go at once."""
    with stage("retargeting"):
        motion = retarget(take.suit, take.model, betas=take.betas)
        held = held_frames(motion)
        live = ~held if held.any() else slice(None)
        motion = motion[live]
    with stage("calibration"):
        aligned = calibrate_body(motion, take, settings, checkpoint, without_objects(take.scan, take.objects))
    with stage("retargeting"):
        first, scale = motion.trajectory(PELVIS), aligned.calibration.scale
        motion = retarget(take.suit, take.model, scale, take.betas, contacts=False)[live]
        aligned = sized_take(aligned, first, motion)
        del motion
    with stage("self-calibration"):
        return Articulation(aligned, take, settings)


def smooth_odometry(
    odometry: Fixes, fixes: Fixes, settings: Settings, progress: Progress = silent, checkpoint: Checkpoint | None = None
) -> Track:
    """The same calibration and graph without a body. The track's times count from the odometry's first pose."""
    checkpoint, stage = checkpoint or Checkpoint(), Stopwatch(progress)
    first = float(odometry.poses.times[0])
    path = replace(odometry.poses, times=odometry.poses.times - first)
    odometry = replace(odometry, poses=path, new_origins=tuple(time - first for time in odometry.new_origins))
    with stage("calibration"):
        take = calibrate_odometry(odometry, fixes, settings, checkpoint)
    with stage("graph"):
        track = assess(take, smooth_take(take, settings, checkpoint, progress), path.times, settings)
    return replace(track, warnings=(*odometry.notes, *track.warnings), timings=stage.seconds)
