"""A take's fixes from its video: in a map that is given, or in one that is made along the take."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.track import Track
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.frame_reports import ChunkCheckpoints
from hps_fg.formats.cameras.map_file import Map, is_map_of_a_take, open_map
from hps_fg.formats.common.locks import locked
from hps_fg.fusion.calibration.alignment import AMBIGUOUS_CLOCK
from hps_fg.jobs.localize.for_fusion import fixes_from_video
from hps_fg.jobs.localize.head_video import HeadVideo, open_head_video
from hps_fg.jobs.localize.place import MAP_FILE, POINTS_FILE, WORK_FOLDER, Place, VideoInputs, set_aside_in
from hps_fg.jobs.map.along_take import Guide, MappedTake, map_along_take
from hps_fg.jobs.map.footage import open_footage
from hps_fg.jobs.map.mapping import feature_source
from hps_fg.runtime.progress import Progress

_FRAMES_FOLDER = "frames"  # checkpoints, in WORK_FOLDER
_SHOWN_VIEWS, _SHOWN_LOOSENESS = 300, 0.015

Rough = Callable[[Fixes, float | None], Track]
"""Fuses fixes quickly, given the clock offset if it is known."""


@dataclass(frozen=True)
class VideoFixes:
    fixes: Fixes
    clock_offset: float | None  # as given, or from a clap that was needed
    place: Place
    footage: HeadVideo | None = None  # with a given map


def video_fixes(
    given: VideoInputs, guide: Guide, rough: Rough, out: Path | None, scheduler: str | None, progress: Progress
) -> VideoFixes:
    with locked(out) if out else nullcontext():
        try:
            return _video_fixes(given, guide, rough, out, scheduler, progress)
        except (InputError, UntrustworthyError) as error:
            if out and not isinstance(error.__cause__, OSError):
                shutil.rmtree(out / WORK_FOLDER / _FRAMES_FOLDER, ignore_errors=True)
                with suppress(OSError):
                    (out / WORK_FOLDER).rmdir()
            raise


def _video_fixes(
    given: VideoInputs, guide: Guide, rough: Rough, out: Path | None, scheduler: str | None, progress: Progress
) -> VideoFixes:
    if given.map is None:
        _refuse_others_files(out)
        mapped = _mapped(given, guide, out, scheduler, progress)
        return VideoFixes(mapped.fixes, mapped.clock_offset, Place(mapped.points, True, set_aside_in(out)))
    camera: Camera | Path | str | None = given.camera
    lens_notes: tuple[str, ...] = ()
    if camera is None:
        open_map(given.map)  # a wrong path shows before the long work
        mapped = _mapped(given, guide, out, scheduler, progress)
        camera, lens_notes = mapped.camera, mapped.lens_notes
    footage = open_head_video(given.video, given.map, camera, given.camera_fps)
    footage.notes += lens_notes
    checkpoints = ChunkCheckpoints(out / WORK_FOLDER / _FRAMES_FOLDER, footage.digest) if out else None
    return _localised(footage, guide, rough, checkpoints, scheduler, progress)


def _mapped(
    given: VideoInputs, guide: Guide, out: Path | None, scheduler: str | None, progress: Progress
) -> MappedTake:
    footage = open_footage(given.video, given.camera, given.camera_fps, feature_source([]))
    with tempfile.TemporaryDirectory() as scratch:
        return map_along_take(footage, guide, (out or Path(scratch)) / WORK_FOLDER, scheduler, progress)


def _refuse_others_files(out: Path | None) -> None:
    if out is not None and not is_map_of_a_take(out / MAP_FILE):
        for file in filter(Path.exists, (out / MAP_FILE, out / POINTS_FILE)):
            raise InputError(f"{file}: is no earlier output, but would be replaced. Choose another folder with --out.")


def _localised(
    footage: HeadVideo,
    guide: Guide,
    rough: Rough,
    checkpoints: ChunkCheckpoints | None,
    scheduler: str | None,
    progress: Progress,
) -> VideoFixes:
    offset = guide.clock_offset

    def first_pass(fixes: Fixes) -> Track:
        nonlocal offset
        try:
            track = rough(fixes, offset)
            if all(span.reason != AMBIGUOUS_CLOCK for span in track.untrusted):
                return track
        except UntrustworthyError:
            pass
        # Any bang can pass for a clap, so it only settles what the motion leaves open.
        offset = guide.clap_offset() if offset is None else offset
        return rough(fixes, offset)

    fixes = fixes_from_video(footage, first_pass, scheduler, progress, checkpoints)
    return VideoFixes(fixes, offset, Place(_points_of(footage.localizer.map)), footage)


def _points_of(place: Map) -> Scan | None:
    """The surest points of a sample of the views."""
    if not place.is_metric:
        return None
    points = []
    for view in map(place.view, range(0, len(place), len(place) // _SHOWN_VIEWS + 1)):
        ranges = np.linalg.norm(view.points - view.pose.position, axis=1)
        points.append(view.points[view.range_sigmas < _SHOWN_LOOSENESS * ranges])
    return Scan(np.concatenate(points), source=str(place.path)) if any(map(len, points)) else None
