"""From a video and a map to fixes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory
from hps_fg.core.views import FrameReport, Pose
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.frame_reports import ChunkCheckpoints, frames_path, write_frame_table
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.poses.fixes import write_fixes
from hps_fg.jobs.localize import chunks
from hps_fg.jobs.localize.chunks import Chunk, Runner
from hps_fg.jobs.localize.head_video import HeadVideo, open_head_video
from hps_fg.localization.sequence import MEMORY, TimedPose
from hps_fg.runtime.progress import Progress, silent


def localize_video(
    video: Path,
    map_path: Path,
    camera: str,
    fps: float | None,
    features: Sequence[Path],
    out: Path,
    scheduler: str | None,
    progress: Progress,
) -> tuple[list[FrameReport], list[str]]:
    refuse_replacing(out, map_path, video, camera, *features)
    return localize_to_file(open_head_video(video, map_path, camera, fps, features), out, scheduler, progress)


def localize_to_file(
    head_video: HeadVideo, out: Path, scheduler: str | None = None, progress: Progress = silent
) -> tuple[list[FrameReport], list[str]]:
    """Write every frame's fix, quality and status. Gives the reports, and notes for the user."""
    if out.is_dir():
        raise InputError(f"{out}: is a folder. Give --out a file such as fixes.tum.")
    checkpoints = ChunkCheckpoints(out.with_name(f".{out.name}.checkpoints"), head_video.digest)
    runner = Runner(head_video, checkpoints, scheduler, progress)
    reports = localize_frames(runner, range(len(head_video.video)))
    write_frame_table(frames_path(out), reports, head_video.video.names)
    try:
        write_fixes(out, as_fixes(reports, head_video))
    except UntrustworthyError as error:
        checkpoints.remove()
        raise UntrustworthyError(f"{error} {frames_path(out)} gives the reason for each frame.") from None
    checkpoints.remove()
    notes = list(head_video.notes)
    if checkpoints.were_stale:
        notes.append("The inputs have changed since the interrupted run, so it was started afresh.")
    if runner.resumed:
        notes.append(f"Resumed an interrupted run, which had done {runner.resumed} frames.")
    return reports, notes


def localize_frames(runner: Runner, indices: Sequence[int]) -> list[FrameReport]:
    """Chunks start cold and independently. Then poses are handed across their ends, into the gaps there."""
    done = runner.run([Chunk(tuple(part)) for part in _split(indices)], "localising")
    tried: set[str] = set()
    while gaps := {place: gap for place, gap in _gaps_at_ends(done) if gap.key not in tried}:
        tried.update(gap.key for gap in gaps.values())
        for (number, _), reports in zip(gaps, runner.run(list(gaps.values()), "closing gaps"), strict=True):
            better = {report.index: report for report in reports if report.pose}
            done[number] = [old if old.pose else better.get(old.index, old) for old in done[number]]
    return [report for reports in done for report in reports]


def localize_near(runner: Runner, indices: Sequence[int], predicted: Trajectory) -> list[FrameReport]:
    """Localise each frame only among what its predicted pose sees."""
    poses = dict(zip(indices, map(Pose, predicted.rotations, predicted.positions), strict=True))
    parts = [Chunk(tuple(part), predictions=tuple(poses[index] for index in part)) for part in _split(indices)]
    return [report for reports in runner.run(parts, "localising again") for report in reports]


def as_fixes(reports: Iterable[FrameReport], head_video: HeadVideo) -> Fixes:
    ordered = sorted(reports, key=lambda report: report.index)
    rows = [(r.time, r.pose.rotation, r.pose.position, r.covariance, r.inliers) for r in ordered if r.pose]
    if not rows:
        raise UntrustworthyError(
            f"{head_video.video.path}: no frame could be localised in {head_video.files.map} ({tally(ordered)}). "
            "Check that the map shows this place, and that --camera is this video's."
        )
    times, rotations, positions, covariances, inliers = map(np.array, zip(*rows, strict=True))
    poses, own_frame = Trajectory(times, rotations, positions), not head_video.localizer.map.is_metric
    return Fixes(poses, covariances, inliers, str(head_video.video.path), head_video.notes, own_frame=own_frame)


def tally(reports: Iterable[FrameReport]) -> str:
    """Such as "80 tracked, 3 blank"."""
    return ", ".join(f"{count} {status}" for status, count in Counter(r.status for r in reports).most_common())


def _split(indices: Sequence[int]) -> list[list[int]]:
    parts = -(-len(indices) // chunks.CHUNK_FRAMES)
    return [part.tolist() for part in np.array_split(indices, parts)] if parts else []


def _gaps_at_ends(done: list[list[FrameReport]]) -> Iterable[tuple[tuple[int, int], Chunk]]:
    """The frames without a pose at either end of a chunk, where the neighbouring chunk has a recent one."""
    for number, reports in enumerate(done):
        for step in (1, -1):
            ours = reports[::step]
            gap = ours[: next((row for row, report in enumerate(ours) if report.pose), len(ours))]
            theirs = done[number - step][::-step] if 0 <= number - step < len(done) else []
            known: TimedPose | None = next(((report.time, report.pose) for report in theirs if report.pose), None)
            if gap and known and abs(gap[0].time - known[0]) <= MEMORY:
                indices = tuple(report.index for report in gap[::step])
                yield (number, step), Chunk(indices, before=known) if step == 1 else Chunk(indices, after=known)
