"""The whole of `smooth`: read, smooth with checkpoints, write."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.errors import InputError
from hps_fg.formats.results.checkpoint_folder import checkpoint_in, fingerprint
from hps_fg.jobs.fuse.inputs import File, read_turned_fixes
from hps_fg.jobs.fuse.outputs import check_out, save_track
from hps_fg.jobs.fuse.overrides import overrides_named
from hps_fg.jobs.fuse.part import Part
from hps_fg.jobs.fuse.sources import fixes_for_odometry
from hps_fg.jobs.localize.place import Place, VideoInputs
from hps_fg.pipeline import smooth_odometry
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings


def smooth_files(
    odometry: File | Fixes,
    fixes: File | Fixes | VideoInputs,
    out: Path | None,
    settings: Settings,
    camera_fps: float | None,
    progress: Progress,
    fixes_up: str | None = None,
    fixes_unit: str | None = None,
    scheduler: str | None = None,
    part: Part | None = None,
) -> Track:
    if out is not None:
        check_out(out, "smooth", [odometry, fixes])
    odometry, place = read_turned_fixes(odometry, camera_fps), Place()
    if not odometry.has_rotations:
        raise InputError(f"{odometry.source}: has positions only, but odometry needs rotations. Give it as --fixes.")
    origin = float(odometry.poses.times[0])
    odometry = odometry[(part or Part()).rows(odometry.poses.times, odometry.source)]
    if (offset := settings.calibration.clock_offset) is not None:  # it is of the file's first pose
        settings = settings.changed({"calibration.clock_offset": offset + odometry.poses.times[0] - origin})
    if isinstance(fixes, VideoInputs):
        fixes, place = fixes_for_odometry(fixes, odometry, settings, out, scheduler, progress)
    else:
        fixes = read_turned_fixes(fixes, camera_fps, fixes_up, fixes_unit)
    with overrides_named({"camera_fps": camera_fps, "fixes_up": fixes_up, "fixes_unit": fixes_unit}, settings):
        track = _smooth(odometry, fixes, out, settings, progress)
    if out is not None:
        place.keep(out)
    return track


def _smooth(odometry: Fixes, fixes: Fixes, out: Path | None, settings: Settings, progress: Progress) -> Track:
    def run(checkpoint: Checkpoint) -> Track:
        return _later(smooth_odometry(odometry, fixes, settings, progress, checkpoint), float(odometry.poses.times[0]))

    if out is None:
        return run(Checkpoint())
    with checkpoint_in(out, fingerprint((odometry, fixes, settings.model_dump_json()))) as checkpoint:
        track = run(checkpoint)
        track = replace(track, warnings=(*checkpoint.notes, *track.warnings))
        save_track(out, track)
        return track


def _later(track: Track, seconds: float) -> Track:
    """The track on the odometry's own clock, so that it can be compared with the user's other files."""

    def moved(spans: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(replace(span, start=span.start + seconds, end=span.end + seconds) for span in spans)

    camera = replace(track.camera, times=track.camera.times + seconds)
    fixes = replace(track.fixes, times=track.fixes.times + seconds)
    gaps, untrusted, events = map(moved, (track.gaps, track.untrusted, track.events))
    return replace(track, camera=camera, fixes=fixes, gaps=gaps, untrusted=untrusted, events=events)
