"""The order of the stages."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording
from hps_fg.calibration.calibrate import align_head, calibrate_body, calibrate_odometry
from hps_fg.calibration.jumps import held_frames
from hps_fg.memo import Memo
from hps_fg.progress import Progress, silent
from hps_fg.records import Fixes, Scan
from hps_fg.refinement.refine import refine
from hps_fg.result import Result, Track
from hps_fg.settings import Settings
from hps_fg.smoothing import keys
from hps_fg.smoothing.estimate import camera_covariance
from hps_fg.smoothing.head_fixes import MoreFixes
from hps_fg.smoothing.placement import fused_poses, placed_body, root_offsets
from hps_fg.smoothing.smoother import Extension, ExtraFactors
from hps_fg.smoothing.whole_take import smooth_take
from hps_fg.stopwatch import Stopwatch
from hps_fg.verdict import assess


@dataclass(frozen=True)
class More:
    """What a take may bring besides a suit, fixes and a scan."""

    betas: np.ndarray | None = None
    head_fixes: Fixes | None = None  # poses of the head joint on the suit's clock, from fixed cameras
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
    leading = fixes or more.head_fixes
    assert leading is not None
    with stage("retargeting"):
        motion = retarget(suit, model, betas=more.betas)
        live = ~held_frames(motion)
        motion = motion[live]
    with stage("calibration"):
        take = calibrate_body(motion, suit.source, leading, scan, settings, memo, of_head=fixes is None)
        calibration = take.alignment.calibration
        extensions: tuple[Extension, ...] = ()
        if fixes and more.head_fixes:
            extensions += (
                MoreFixes(take, more.head_fixes, align_head(take.odometry, more.head_fixes), settings.graph.fix),
            )
    with stage("graph"):
        solution = smooth_take(take, settings, memo, progress, extensions, more.extra_factors)
    with stage("retargeting"):
        sized = retarget(suit, model, calibration.scale, more.betas)[live]
        placed = placed_body(take, solution, sized, root_offsets(motion, sized, calibration.scale))
    with stage("refinement"):
        refined = (
            refine(placed, take.scene, settings.refinement, (), memo, progress)
            if settings.refinement.enabled
            else placed
        )
    head = fused_poses(take, solution, keys.HEAD, take.odometry.head)
    camera = head.attach(calibration.mount_rotation, calibration.lever_arm).at(suit.times)
    track = assess(take, camera, camera_covariance(solution, calibration, suit.times - suit.times[0]), settings)
    track = replace(
        track, warnings=(*suit.notes, *(scan.notes if scan else ()), *track.warnings), timings=stage.seconds
    )
    return Result(**vars(track), motion=refined if live.all() else refined.at(suit.times))


def smooth_odometry(
    odometry: Fixes, fixes: Fixes, settings: Settings, progress: Progress = silent, memo: Memo | None = None
) -> Track:
    """The same calibration and graph without a body. The track's times count from the odometry's first pose."""
    memo, stage = memo or Memo(), Stopwatch(progress)
    path = replace(odometry.poses, times=odometry.poses.times - odometry.poses.times[0])
    with stage("calibration"):
        take = calibrate_odometry(path, odometry.source, fixes, settings, memo)
        calibration = take.alignment.calibration
    with stage("graph"):
        solution = smooth_take(take, settings, memo, progress)
    camera = fused_poses(take, solution, keys.HEAD, take.odometry.head).attach(
        calibration.mount_rotation, calibration.lever_arm
    )
    track = assess(take, camera, camera_covariance(solution, calibration, path.times), settings)
    return replace(track, warnings=(*odometry.notes, *track.warnings), timings=stage.seconds)
