"""Fixes that have to be made first: from the head camera's video, or from fixed cameras."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import HEAD
from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.errors import InputError
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.fusion.calibration.clap import clap_in
from hps_fg.fusion.take import Take
from hps_fg.jobs.fuse.inputs import Inputs
from hps_fg.jobs.localize.place import Place, VideoInputs
from hps_fg.pipeline import fuse_take, smooth_odometry
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings

_FOREHEAD = np.array([0.0, 0.10, 0.11])  # in the head's frame


def with_video(
    inputs: Inputs, take: Take, settings: Settings, scheduler: str | None, progress: Progress
) -> tuple[Take, Settings]:
    return from_video(inputs, take, settings, None, scheduler, progress)[:2]


def from_video(
    inputs: Inputs, take: Take, settings: Settings, out: Path | None, scheduler: str | None, progress: Progress
) -> tuple[Take, Settings, Place]:
    """The take with fixes and sightings, and the settings with the clap's clock offset if that was needed."""
    from hps_fg.jobs.localize.sightings import sight_object
    from hps_fg.jobs.localize.video_fixes import video_fixes
    from hps_fg.jobs.map.along_take import Guide

    assert inputs.video is not None
    if inputs.map is None and (take.scan or take.objects or inputs.cameras):
        raise InputError(
            "Without --map the video is mapped in a frame of its own, which a scan, objects or fixed cameras do not "
            "share. Leave those out, or give a --map in their frame, made with `hps-fg map`."
        )
    if inputs.map and (take.scan or take.objects or inputs.cameras) and not open_map(inputs.map).is_metric:
        raise InputError(
            f"{inputs.map}: was made from a video alone, in a frame that a scan, objects or fixed cameras do not "
            "share. Leave those out, or make the map in their frame."
        )
    given = VideoInputs(Path(inputs.video), inputs.map, inputs.camera, inputs.camera_fps)

    def rough(fixes: Fixes, offset: float | None) -> Track:
        quick = settings.changed({"refinement.enabled": False, "calibration.clock_offset": offset})
        return fuse_take(replace(take, fixes=fixes, objects=()), quick)

    head, offset = take.suit.trajectory(HEAD), settings.calibration.clock_offset
    guide = Guide(head, take.suit.source, _FOREHEAD, True, offset, lambda: clap_offset(given.video, take))
    found = video_fixes(given, guide, rough, out, scheduler, progress)
    objects = tuple(
        replace(
            thing, sightings=sight_object(found.footage, thing.model, Path(thing.masks), found.fixes.poses, progress)
        )
        if found.footage and thing.masks and thing.sightings is None
        else thing
        for thing in take.objects
    )
    settings = settings.changed({"calibration.clock_offset": found.clock_offset})
    return replace(take, fixes=found.fixes, objects=objects), settings, found.place


def fixes_for_odometry(
    given: VideoInputs, odometry: Fixes, settings: Settings, out: Path | None, scheduler: str | None, progress: Progress
) -> tuple[Fixes, Place]:
    from hps_fg.jobs.localize.video_fixes import video_fixes
    from hps_fg.jobs.map.along_take import Guide

    def rough(fixes: Fixes, offset: float | None) -> Track:
        return smooth_odometry(odometry, fixes, settings.changed({"calibration.clock_offset": offset}))

    if not odometry.has_rotations and (given.map is None or given.camera is None):
        raise InputError(f"{odometry.source}: has no rotations, so it cannot guide a video. Add --map and --camera.")
    path = replace(odometry.poses, times=odometry.poses.times - odometry.poses.times[0])
    guide = Guide(path, odometry.source, np.zeros(3), False, settings.calibration.clock_offset)
    found = video_fixes(given, guide, rough, out, scheduler, progress)
    return found.fixes, found.place


def clap_offset(video: Path, take: Take) -> float | None:
    """The camera's time at the suit's first frame, if the sound track and the suit both show a clap."""
    from hps_fg.jobs.localize.audio import clap_time

    heard, made = clap_time(video), clap_in(take.suit)
    return None if heard is None or made is None else heard - made


def with_fixed_cameras(inputs: Inputs, take: Take) -> Take:
    from hps_fg.jobs.multiview.read_footage import read_footage
    from hps_fg.multiview.head_fixes import sight_wearer

    assert inputs.cameras is not None and inputs.keypoints is not None
    fps = inputs.keypoints_fps or inputs.camera_fps
    footage = read_footage(Path(inputs.cameras), Path(inputs.keypoints), inputs.layout, fps)
    fixes, keypoints = sight_wearer(retarget(take.suit, take.model, betas=take.betas), footage, inputs.keypoints_offset)
    return replace(take, head_fixes=fixes, keypoints=keypoints)
