"""The paper's methods as results like our own, so that they write the same files and are judged alike."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hps_fg.baselines.estimate import PaperEstimate, estimate
from hps_fg.baselines.options import METHODS, VARIANTS, PaperOptions
from hps_fg.baselines.placement import camera_positions, forehead
from hps_fg.body.model import BodyModel
from hps_fg.body.result import Result
from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import HEAD
from hps_fg.body.suit import SuitRecording
from hps_fg.core.calibration import Calibration, Clock
from hps_fg.core.records import Fixes, Scan, Span
from hps_fg.core.track import FixTable
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.calibration.calibrate import calibrate_body, mended_suit
from hps_fg.fusion.screening.outliers import residuals
from hps_fg.fusion.take import Take
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress, silent
from hps_fg.runtime.stopwatch import Stopwatch
from hps_fg.settings import Settings

_LEAST_GAP = 2.0  # seconds


def fuse_with(
    method: str,
    suit: SuitRecording,
    fixes: Fixes,
    scan: Scan | None,
    model: BodyModel,
    settings: Settings,
    progress: Progress = silent,
    options: PaperOptions | None = None,
) -> Result:
    """Run one of METHODS. Of our calibration it gets the clock alone, in place of the paper's clap."""
    if method not in METHODS:
        raise InputError(f"The paper has no method '{method}'. Choose from {', '.join(METHODS)}.")
    if method in VARIANTS and VARIANTS[method].scene and scan is None:
        raise InputError(f"--method {method} needs the scan. Give --scan, or use --method hps-no-scene.")
    stage = Stopwatch(progress)
    with stage("retargeting"):
        motion = retarget(suit, model)
    with stage("clock"):
        aligned = calibrate_body(
            mended_suit(motion, suit.source), Take(suit, fixes, None, model), settings, Checkpoint()
        )
        fixes, clock = aligned.fixes, aligned.alignment.calibration.clock
    synchronised = replace(fixes.poses, times=clock.suit_times(fixes.poses.times))
    with stage(method):
        found = estimate(method, motion, synchronised, scan, options, settings.refinement.device, progress)
    return as_result(method, suit, fixes, scan, clock, found, forehead(motion.body), stage, settings)


def as_result(
    method: str,
    suit: SuitRecording,
    fixes: Fixes,
    scan: Scan | None,
    clock: Clock,
    found: PaperEstimate,
    lever_arm: np.ndarray,
    stage: Stopwatch,
    settings: Settings,
) -> Result:
    synchronised = replace(fixes.poses, times=clock.suit_times(fixes.poses.times))
    head = found.motion.trajectory(HEAD)
    camera = head.attach(found.mount_rotation, lever_arm)
    unchecked = (
        f"The paper's method '{method}' does not estimate its error: no span is flagged, and the covariance is 0."
    )
    return Result(
        camera=camera,
        camera_covariance=np.zeros((len(camera), 3, 3)),
        suit_path=camera_positions(found.suit_alone),
        fixes=_fix_table(fixes.poses.times, synchronised, camera, found),
        calibration=Calibration(
            clock, found.heading, found.mount_rotation, lever_arm, 1.0, start=head[:1].matrices()[0]
        ),
        gaps=_gaps(np.r_[suit.times[0], synchronised.times[found.used], suit.times[-1]]),
        untrusted=(),
        warnings=(*suit.notes, *fixes.notes, *(scan.notes if scan else ()), unchecked),
        timings=stage.seconds,
        settings=settings.model_dump(),
        motion=found.motion,
    )


def _gaps(times: np.ndarray) -> tuple[Span, ...]:
    return tuple(Span(start, end, "no fix used") for start, end in pairwise(times.tolist()) if end - start > _LEAST_GAP)


def _fix_table(camera_times: np.ndarray, fixes: Trajectory, camera: Trajectory, found: PaperEstimate) -> FixTable:
    outside = (fixes.times < camera.times[0]) | (fixes.times > camera.times[-1])
    distances, angles = (np.where(outside, np.nan, values) for values in residuals(fixes, camera.at(fixes.times)))
    reasons = np.select([found.used, outside], ["", "outside the recording"], "left out by the paper's method")
    return FixTable(camera_times, fixes.times, fixes.positions, distances, angles, found.used.astype(float), reasons)
