"""The whole of `smooth`: read, smooth with checkpoints, write."""

from dataclasses import replace
from pathlib import Path

from hps_fg.formats.checkpoint import checkpoint_in
from hps_fg.jobs.outputs import save_track
from hps_fg.memo import Memo
from hps_fg.pipeline import smooth_odometry
from hps_fg.progress import Progress
from hps_fg.records import Fixes, Span
from hps_fg.result import Track
from hps_fg.settings import Settings


def smooth_inputs(odometry: Fixes, fixes: Fixes, out: Path | None, settings: Settings, progress: Progress) -> Track:
    def run(memo: Memo) -> Track:
        return _later(smooth_odometry(odometry, fixes, settings, progress, memo), float(odometry.poses.times[0]))

    if out is None:
        return run(Memo())
    with checkpoint_in(out, (odometry, fixes, settings.model_dump_json())) as checkpoint:
        track = run(checkpoint)
        track = replace(track, warnings=(*checkpoint.notes, *track.warnings))
        save_track(out, track)
        return track


def _later(track: Track, seconds: float) -> Track:
    """The track on the odometry's own clock, so that it can be compared with the user's other files."""

    def moved(spans: tuple[Span, ...]) -> tuple[Span, ...]:
        return tuple(Span(span.start + seconds, span.end + seconds, span.reason) for span in spans)

    camera = replace(track.camera, times=track.camera.times + seconds)
    fixes = replace(track.fixes, times=track.fixes.times + seconds)
    return replace(track, camera=camera, fixes=fixes, gaps=moved(track.gaps), untrusted=moved(track.untrusted))
