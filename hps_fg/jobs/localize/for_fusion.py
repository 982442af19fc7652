"""Fixes for `fuse`: few frames at first, then more from the fused estimate, where it needs them (HOPS, 7.1)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.core.track import Track
from hps_fg.core.views import FrameReport
from hps_fg.formats.cameras.frame_reports import ChunkCheckpoints
from hps_fg.jobs.localize.chunks import Runner
from hps_fg.jobs.localize.head_video import HeadVideo
from hps_fg.jobs.localize.run import as_fixes, localize_frames, localize_near, tally
from hps_fg.runtime.progress import Progress, silent

_FIRST_RATE, _SECOND_RATE = 3.0, 9.0  # frames a second
_FEWEST = 45  # frames in the first pass: the clock and the mount need so many
_GOOD_ENOUGH = 0.02  # metres: the fused camera's standard deviation along its worst direction
_REACH = 0.5  # seconds around a frame that failed


def fixes_from_video(
    head_video: HeadVideo,
    fuse_fixes: Callable[[Fixes], Track],
    scheduler: str | None = None,
    progress: Progress = silent,
    checkpoints: ChunkCheckpoints | None = None,
) -> Fixes:
    """The final fixes, on the video's clock. `fuse_fixes` is called once, between the two passes."""
    runner, times = Runner(head_video, checkpoints, scheduler, progress), head_video.video.times
    rate = max(_FIRST_RATE, _FEWEST / max(times[-1] - times[0], 1e-3))
    reports = {report.index: report for report in localize_frames(runner, every(times, 1 / rate).tolist())}
    track = fuse_fixes(as_fixes(reports.values(), head_video))
    again = _needed(times, list(reports.values()), track)
    predicted = track.camera.at(track.calibration.clock.suit_times(times[again]))
    for report in localize_near(runner, again.tolist(), predicted):
        # A failure leaves the first fix: if the fused estimate is the one at fault, the evidence must not vanish.
        if report.pose or report.index not in reports:
            reports[report.index] = report
    fixes = as_fixes(reports.values(), head_video)
    note = (
        f"Localised {len(reports)} of the {len(times)} frames of {head_video.video.path.name} "
        f"({tally(reports.values())}), {len(again)} of them from the fused estimate."
    )
    resumed = (f"Resumed an interrupted run, which had done {runner.resumed} frames.",) if runner.resumed else ()
    return replace(fixes, notes=(*fixes.notes, note, *resumed))


def every(times: np.ndarray, seconds: float) -> np.ndarray:
    """The rows of the first time in each interval."""
    return np.unique((times - times[0]) // seconds, return_index=True)[1]


def _needed(times: np.ndarray, first: list[FrameReport], track: Track) -> np.ndarray:
    """Frames that gave no usable fix, and new ones near those and wherever the fused camera is uncertain."""
    used = set(track.fixes.camera_times[track.fixes.used].tolist())
    failed = [report.index for report in first if report.time not in used and report.status != "blank"]
    suit_times = track.calibration.clock.suit_times(times)
    sigmas = np.sqrt(np.linalg.eigvalsh(track.camera_covariance)[:, -1])
    wanted = np.interp(suit_times, track.camera.times, sigmas) > _GOOD_ENOUGH
    for index in failed:
        wanted[slice(*np.searchsorted(times, times[index] + np.array([-_REACH, _REACH])))] = True
    fresh = np.setdiff1d(every(times, 1 / _SECOND_RATE), [report.index for report in first])
    chosen = np.union1d(fresh[wanted[fresh]], failed).astype(int)
    return chosen[(suit_times[chosen] >= track.camera.times[0]) & (suit_times[chosen] <= track.camera.times[-1])]
