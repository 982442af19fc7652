"""The order of the stages."""

from dataclasses import replace

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.retarget import pose_body, with_contacts
from hps_fg.core.camera_axes import in_opencv_axes
from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.fusion.articulation.stage import Articulation
from hps_fg.fusion.calibration.calibrate import AlignedTake, calibrate_body, calibrate_odometry, mended_suit
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.graph.placement import placed_body, sized_take
from hps_fg.fusion.graph.whole_take import smooth_take
from hps_fg.fusion.objects.tracking import ObjectTracking, Tracked, without_objects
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
    return Fusion(take, settings, progress, extra_factors).result(checkpoint or Checkpoint())


class Fusion:
    """One run. Most stages make a new motion, and let go of the last one so that a long take fits into memory.

    The suit's own poses are needed only to start it.
    """

    def __init__(
        self, take: Take, settings: Settings, progress: Progress = silent, extra_factors: ExtraFactors | None = None
    ) -> None:
        self._settings, self._extra_factors, self._stage = settings, extra_factors, Stopwatch(progress)
        self._take = replace(take, suit=take.suit.without_poses())
        with self._stage("retargeting"):
            self._posed = [pose_body(take.suit, take.model, betas=take.betas)]

    def result(self, checkpoint: Checkpoint) -> Result:
        """Run the stages. This can be done once."""
        take, settings, stage = self._take, self._settings, self._stage
        aligned = self._calibrated(checkpoint)
        with stage("self-calibration"):
            limbs = Articulation(aligned, take, settings)
            aligned = limbs.corrected(aligned)
        with stage("graph"):
            tracked, track, body = self._placed(aligned, limbs, checkpoint)
            del aligned
        with stage("refinement"):
            body = limbs.refined(body, track, tracked.ground, tracked.holds, checkpoint, stage.progress)
            body = replace(body, poses=body.poses.astype(float, copy=False))
            sigmas = limbs.joint_sigmas(body, track)
        if take.worn_on == "head":
            track = in_opencv_axes(track)
        scan_notes = take.scan.notes if take.scan else ()
        warnings = (*take.suit.notes, *scan_notes, *track.warnings, *limbs.notes, *tracked.notes)
        track = replace(track, warnings=warnings, timings=stage.seconds)
        return Result(
            **vars(track),
            motion=body,
            objects=tracked.objects,
            joint_sigmas=sigmas,
            badly_calibrated=limbs.bad_segments,
        )

    def _calibrated(self, checkpoint: Checkpoint) -> AlignedTake:
        take, stage, (motion, sizing) = self._take, self._stage, self._posed.pop()
        with stage("retargeting"):
            motion = with_contacts(motion, take.suit)
            if (held := held_frames(motion)).any():
                motion, sizing = motion[~held], sizing[~held]
        with stage("calibration"):
            suit = mended_suit(motion, take.suit.source)
            del motion
            aligned = calibrate_body(suit, take, self._settings, checkpoint, without_objects(take.scan, take.objects))
        with stage("retargeting"):
            return sized_take(aligned, sizing)

    def _placed(self, take: AlignedTake, limbs: Articulation, checkpoint: Checkpoint) -> tuple[Tracked, Track, Motion]:
        settings, things, times = self._settings, self._take.objects, self._take.suit.times
        objects = ObjectTracking(things, take, settings.graph, limbs.wrist_shifts(take) if things else None)
        solution = smooth_take(take, settings, checkpoint, self._stage.progress, objects.graphs, self._extra_factors)
        tracked = objects.tracked(solution, times)
        return tracked, assess(take, solution, times, settings, tracked.doubts), placed_body(take, solution)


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
