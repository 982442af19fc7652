"""Fixes that have to be made first: from the head camera's video, or from fixed cameras."""

from dataclasses import replace
from pathlib import Path

from hps_fg.body.retarget import retarget
from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.calibration.alignment import AMBIGUOUS_CLOCK
from hps_fg.fusion.calibration.clap import clap_in
from hps_fg.fusion.take import Take
from hps_fg.jobs.fuse.inputs import Inputs
from hps_fg.pipeline import fuse_take
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings


def with_video(
    inputs: Inputs, take: Take, settings: Settings, scheduler: str | None, progress: Progress
) -> tuple[Take, Settings]:
    """The take with fixes and sightings, and the settings with the clap's clock offset if that was needed."""
    from hps_fg.jobs.localize.for_fusion import fixes_from_video
    from hps_fg.jobs.localize.head_video import open_head_video
    from hps_fg.jobs.localize.sightings import sight_object

    assert inputs.video is not None and inputs.map is not None and inputs.camera is not None
    video = Path(inputs.video)

    def rough(fixes: Fixes) -> Track:
        quick = settings.changed({"refinement.enabled": False})
        return fuse_take(replace(take, fixes=fixes, objects=()), quick)

    def first_pass(fixes: Fixes) -> Track:
        nonlocal settings
        try:
            track = rough(fixes)
            if all(span.reason != AMBIGUOUS_CLOCK for span in track.untrusted):
                return track
        except UntrustworthyError:
            pass
        # Any bang can pass for a clap, so it only settles what the motion leaves open.
        if settings.calibration.clock_offset is None:
            settings = settings.changed({"calibration.clock_offset": clap_offset(video, take)})
        return rough(fixes)

    footage = open_head_video(video, inputs.map, inputs.camera, inputs.camera_fps)
    fixes = fixes_from_video(footage, first_pass, scheduler, progress)
    objects = tuple(
        replace(thing, sightings=sight_object(footage, thing.model, Path(thing.masks), fixes.poses, progress))
        if thing.masks and thing.sightings is None
        else thing
        for thing in take.objects
    )
    return replace(take, fixes=fixes, objects=objects), settings


def clap_offset(video: Path, take: Take) -> float | None:
    """The camera's time at the suit's first frame, if the sound track and the suit both show a clap."""
    from hps_fg.jobs.localize.audio import clap_time

    heard, made = clap_time(video), clap_in(take.suit)
    return None if heard is None or made is None else heard - made


def fixed_camera_fixes(inputs: Inputs, take: Take) -> Fixes:
    from hps_fg.jobs.multiview.read_footage import read_footage
    from hps_fg.multiview.head_fixes import head_fixes

    assert inputs.cameras is not None and inputs.keypoints is not None
    fps = inputs.keypoints_fps or inputs.camera_fps
    footage = read_footage(Path(inputs.cameras), Path(inputs.keypoints), inputs.layout, fps)
    return head_fixes(retarget(take.suit, take.model, betas=take.betas), footage, inputs.keypoints_offset)
