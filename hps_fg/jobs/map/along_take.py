"""Mapping as you go: from a video and odometry to fixes, a map and its points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import UP, Trajectory
from hps_fg.errors import UntrustworthyError
from hps_fg.formats.cameras.map_file import TAKE
from hps_fg.formats.results.checkpoint_folder import fingerprint
from hps_fg.jobs.localize.place import MAP_FILE
from hps_fg.jobs.map.footage import Footage, read_keyframes, workshop
from hps_fg.jobs.map.mapping import map_views
from hps_fg.localization.mapping.guided import GuidedMapping
from hps_fg.localization.mapping.keyframes import Keyframes
from hps_fg.localization.mapping.level import levelling, up_in
from hps_fg.localization.mapping.products import fixes_of, point_cloud, views_of
from hps_fg.localization.mapping.rig import RigFit, find_rigs, seen_steps, without_jumps
from hps_fg.runtime.progress import Progress

_MAX_MISFIT = 0.6
_MIN_EVIDENCE = 15.0
_RIVAL_SHARE = 0.8
_MAX_GAIN = 1.3
_SHORTEST_WALK = 0.5  # metres between the farthest places
_FEWEST_FIXES = 10


@dataclass(frozen=True)
class Guide:
    """The odometry of whatever carries the camera: metric, and with times from 0."""

    path: Trajectory
    source: str
    lever_arm: np.ndarray  # where cameras usually sit in its moving frame
    is_level: bool  # whether its Z is known to be up
    clock_offset: float | None  # if the user gave it
    clap_offset: Callable[[], float | None] = lambda: None


@dataclass(frozen=True)
class MappedTake:
    fixes: Fixes
    points: Scan
    camera: Camera  # of the video, as given or as estimated
    lens_notes: tuple[str, ...]
    clock_offset: float | None  # where the motion did not settle it


def map_along_take(
    footage: Footage, guide: Guide, folder: Path, scheduler: str | None, progress: Progress
) -> MappedTake:
    """The map is left in `folder` as MAP_FILE, beside the checkpoints."""
    odometry, video = without_jumps(guide.path), footage.video.path
    if np.linalg.norm(np.ptp(odometry.positions, axis=0)) < _SHORTEST_WALK:
        raise UntrustworthyError(
            f"{guide.source}: stays within {_SHORTEST_WALK} m of one spot, so it gives the video no scale. "
            "Walk about in the take, or give a --map."
        )
    with workshop(folder, footage) as checkpoint:
        keyframes = read_keyframes(footage, checkpoint, scheduler, progress)
        fit, offset = _rig(keyframes, odometry, guide, footage)
        camera = footage.camera
        if footage.lens_guessed:
            camera = replace(camera, params=(camera.focal * fit.gain, *camera.params[1:]))
        during = np.searchsorted(keyframes.times, fit.rig.clock.camera_times(odometry.times[[0, -1]]))
        keyframes = keyframes.only(np.arange(during[0], during[1]))
        up = UP if guide.is_level else up_in(fit.rig.camera_path(odometry, keyframes.times))
        odometry = odometry.moved(levelling(up), np.zeros(3))
        mapping = GuidedMapping(keyframes, odometry, guide.lever_arm, footage.lens_guessed)
        estimate = mapping.run(fit.rig, camera, checkpoint, fingerprint((odometry, fit.rig)), progress)
        places = mapping.places(estimate)
        fixes = fixes_of(places)
        if len(fixes.poses) < _FEWEST_FIXES:
            raise UntrustworthyError(
                f"{video}: turns as {guide.source} does, but only {len(fixes.poses)} of its {len(keyframes)} keyframes "
                "fit one rigid scene. Turn stabilisation off, check --camera, and keep people from filling the view."
            )
        map_views(views_of(places), folder / MAP_FILE, footage.source.kind, str(video), TAKE)
    note = (
        f"Mapped {video.name} along the take, in the frame and scale of {Path(guide.source).name}: "
        f"{len(fixes.poses)} of {len(keyframes)} keyframes have a fix, and {estimate.revisits} revisits link them. "
        "Between revisits, a little drift remains."
    )
    lens_notes = footage.lens_note(estimate.camera)
    notes = (*checkpoint.notes, *footage.notes, *lens_notes, *_level_note(up, guide.source), note)
    fixes, camera = replace(fixes, source=str(video), notes=notes), estimate.camera.resized(*footage.video.size)
    return MappedTake(fixes, point_cloud(places), camera, lens_notes, offset)


def _level_note(up: np.ndarray, source: str) -> tuple[str, ...]:
    if up[2] == 1:
        return ()
    direction = ", ".join(f"{part:.2g}" for part in up)
    return (f"By how the camera was carried, up is ({direction}) in {source}. The result is turned so that Z is up.",)


def _rig(keyframes: Keyframes, odometry: Trajectory, guide: Guide, footage: Footage) -> tuple[RigFit, float | None]:
    """The one rig under which the video turns as the odometry does, and the clock offset if that had to be told."""
    seen, offset, video = seen_steps(keyframes), guide.clock_offset, footage.video.path

    def plausible() -> list[RigFit]:
        fits = find_rigs(seen, odometry, offset, guide.lever_arm)
        return [fit for fit in fits if fit.misfit < _MAX_MISFIT and fit.evidence > _MIN_EVIDENCE]

    def rivals(fits: list[RigFit]) -> list[float]:
        offsets = [fit.rig.clock.offset for fit in fits if fit.evidence > _RIVAL_SHARE * fits[0].evidence]
        return [each for each in offsets if abs(each - offsets[0]) > 0.2]

    fits = plausible()
    if rivals(fits) and (offset := guide.clap_offset()) is not None:
        fits = plausible()
    if not fits:
        raise UntrustworthyError(
            f"{video}: its picture does not turn as {guide.source} does, "
            f"{'at any clock offset' if offset is None else f'at the clock offset {offset:g} s'}. Check that the two "
            "are of one take, the frame rate is right, and stabilisation was off. Turn your head now and then."
        )
    if others := rivals(fits):
        raise UntrustworthyError(
            f"{video}: the motion repeats, so it fits {guide.source} at clock offsets of "
            f"{fits[0].rig.clock.offset:.2f} and {others[0]:.2f} s alike. Give the right one as --clock-offset."
        )
    if not footage.lens_guessed and not 1 / _MAX_GAIN < fits[0].gain < _MAX_GAIN:
        raise UntrustworthyError(
            f"{video}: by --camera, its picture turns {fits[0].gain:.2f} times as far as {guide.source} does. "
            "Check the focal length, or drop --camera to have it estimated."
        )
    return fits[0], offset
