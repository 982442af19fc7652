"""Localises a video in chunks: here, on all cores, or on a cluster, with a checkpoint for each."""

import functools
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from hps_fg.core.views import FrameReport, Pose
from hps_fg.errors import HpsError, InputError
from hps_fg.formats.cameras.frame_reports import ChunkCheckpoints
from hps_fg.jobs.localize.head_video import HeadVideo, HeadVideoFiles
from hps_fg.localization.sequence import Sequence, TimedPose
from hps_fg.runtime.parallel import run_jobs
from hps_fg.runtime.progress import Progress, silent

CHUNK_FRAMES = 240


@dataclass(frozen=True)
class Chunk:
    """Frames, and what is known about them beforehand."""

    indices: tuple[int, ...]
    before: TimedPose | None = None
    after: TimedPose | None = None
    predictions: tuple[Pose, ...] = ()  # one for each frame, or none

    @property
    def key(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:16]


@dataclass
class Runner:
    head_video: HeadVideo
    checkpoints: ChunkCheckpoints | None = None
    scheduler: str | None = None
    progress: Progress = silent
    resumed: int = 0  # frames taken from checkpoints

    def run(self, chunks: list[Chunk], stage: str) -> list[list[FrameReport]]:
        saved = [self.checkpoints.load(chunk.key) if self.checkpoints else None for chunk in chunks]
        done = {number: reports for number, reports in enumerate(saved) if reports}
        self.resumed += sum(map(len, done.values()))
        waiting = [number for number in range(len(chunks)) if number not in done]
        self.progress(stage, len(done) / len(chunks) if chunks else 1.0)
        for place, reports in self._work([chunks[number] for number in waiting], stage):
            done[waiting[place]] = reports
            if self.checkpoints:
                self.checkpoints.save(chunks[waiting[place]].key, reports)
            self.progress(stage, len(done) / len(chunks))
        return [done[number] for number in range(len(chunks))]

    def _work(self, chunks: list[Chunk], stage: str) -> Iterator[tuple[int, list[FrameReport]]]:
        if len(chunks) == 1 and not self.scheduler:
            yield 0, localize_chunk(self.head_video, chunks[0], lambda _, done: self.progress(stage, done))
            return
        jobs, failure = [(self.head_video.files, self.head_video.digest, chunk) for chunk in chunks], None
        for outcome in run_jobs(_job, jobs, self.scheduler):
            if outcome.exit_code == InputError.exit_code:
                raise InputError(outcome.error)
            if outcome.error:
                failure = f"frames from {chunks[outcome.index].indices[0]} on failed: {outcome.error}"
            else:
                yield outcome.index, outcome.value
        if failure:
            raise HpsError(f"{self.head_video.video.path}: the {failure}. Run the command again to retry them.")


def localize_chunk(head_video: HeadVideo, chunk: Chunk, progress: Progress = silent) -> list[FrameReport]:
    frames = head_video.frames(chunk.indices)
    sequence = Sequence(head_video.localizer, frames, progress)
    verdicts = (
        sequence.localize_near(chunk.predictions) if chunk.predictions else sequence.localize(chunk.before, chunk.after)
    )
    reports = []
    for frame, verdict in zip(frames, verdicts, strict=True):
        found = verdict.estimate
        evidence = (found.pose, found.support, found.covariance) if found else (None, 0, None)
        reports.append(FrameReport(frame.index, frame.time, verdict.status, verdict.reason, *evidence))
    return reports


def _job(job: tuple[HeadVideoFiles, str, Chunk]) -> list[FrameReport]:
    files, digest, chunk = job
    return localize_chunk(_reopened(files, digest), chunk)


@functools.lru_cache(1)
def _reopened(files: HeadVideoFiles, digest: str) -> HeadVideo:
    """A cluster's workers outlive a run, so the digest keeps them from using a map or video that has changed."""
    return HeadVideo(files)
