"""From a video and a map to fixes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.fixes import write_fixes
from hps_fg.formats.frame_reports import Checkpoints, frames_path, write_frame_table
from hps_fg.localization.sequence import MEMORY, TimedPose
from hps_fg.progress import Progress, silent
from hps_fg.records import Fixes
from hps_fg.trajectory import Trajectory
from hps_fg.video import chunks
from hps_fg.video.chunks import Chunk, Runner
from hps_fg.video.footage import Footage
from hps_fg.views import FrameReport, Pose


def localize_to_file(
    footage: Footage, out: Path, scheduler: str | None = None, progress: Progress = silent
) -> tuple[list[FrameReport], list[str]]:
    """Write every frame's fix, quality and status. Gives the reports, and notes for the user."""
    if out.is_dir():
        raise InputError(f"{out}: is a folder. Give --out a file such as fixes.tum.")
    checkpoints = Checkpoints(out.with_name(f".{out.name}.checkpoints"), footage.digest)
    runner = Runner(footage, checkpoints, scheduler, progress)
    reports = localize_frames(runner, range(len(footage.video)))
    write_frame_table(frames_path(out), reports, footage.video.names)
    try:
        write_fixes(out, as_fixes(reports, footage))
    except UntrustworthyError as error:
        checkpoints.remove()
        raise UntrustworthyError(f"{error} {frames_path(out)} gives the reason for each frame.") from None
    checkpoints.remove()
    notes = list(footage.notes)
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


def as_fixes(reports: Iterable[FrameReport], footage: Footage) -> Fixes:
    ordered = sorted(reports, key=lambda report: report.index)
    rows = [(r.time, r.pose.rotation, r.pose.position, r.covariance, r.inliers) for r in ordered if r.pose]
    if not rows:
        raise UntrustworthyError(
            f"{footage.video.path}: no frame could be localised in {footage.files.map} ({tally(ordered)}). "
            "Check that the map shows this place, and that --camera is this video's."
        )
    times, rotations, positions, covariances, inliers = map(np.array, zip(*rows, strict=True))
    return Fixes(Trajectory(times, rotations, positions), covariances, inliers, str(footage.video.path), footage.notes)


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
