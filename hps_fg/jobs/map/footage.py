"""A video's keyframes, worked out in stretches on all cores or on a cluster, and kept so that a run can resume."""

import functools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Features
from hps_fg.errors import HpsError, InputError, UntrustworthyError
from hps_fg.formats.cameras.camera_file import read_camera
from hps_fg.formats.cameras.video import Video, open_video
from hps_fg.formats.results.checkpoint_folder import CheckpointFolder, fingerprint
from hps_fg.jobs.localize.head_video import camera_for
from hps_fg.localization.features import FeatureSource, Hloc
from hps_fg.localization.mapping.keyframes import GAPS, RATE, Keyframes, Stretch, describe
from hps_fg.localization.pictures import fit, working_camera
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.parallel import run_jobs
from hps_fg.runtime.progress import Progress, silent

STRETCH_FRAMES = 100
_FEWEST_PAIRS = 10
_STAGE = "tracking"


@dataclass(frozen=True)
class Footage:
    video: Video
    camera: Camera  # of the pictures after shrinking
    lens_guessed: bool
    source: FeatureSource
    notes: tuple[str, ...]

    @functools.cached_property
    def chosen(self) -> np.ndarray:
        """The keyframes among the frames, at even strides where the rate is even."""
        times = self.video.times
        usual = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        interval = usual * max(1, round(1 / (RATE * usual)))
        return np.unique((times - times[0] + usual / 2) // interval, return_index=True)[1]

    def lens_note(self, found: Camera) -> tuple[str, ...]:
        if not self.lens_guessed:
            return ()
        lens = found.resized(*self.video.size)
        rounded = replace(lens, params=tuple(round(value, 4) for value in lens.params))
        return (
            f'There was no --camera, so the lens was estimated from the video: "{rounded}". '
            "`hps-fg intrinsics` measures it more exactly.",
        )


def open_footage(path: Path, camera: Camera | Path | str | None, fps: float | None, source: FeatureSource) -> Footage:
    if isinstance(source, Hloc):
        raise InputError("--features: hloc's files describe posed images. With --video, choose xfeat or sift.")
    video = open_video(path.absolute(), fps)
    width, height = video.size
    # Between a phone's lens and an action camera's. This model's distortion reaches from a pinhole to a fisheye.
    guess = Camera("RADIAL_FISHEYE", width, height, (0.65 * max(width, height), width / 2, height / 2, 0.2, 0.0))
    lens = guess if camera is None else camera_for(video, read_camera(camera))
    return Footage(video, working_camera(lens), camera is None, source, (*video.notes, *source.notes))


@contextmanager
def workshop(folder: Path, footage: Footage) -> Iterator[CheckpointFolder]:
    """A checkpoint for the work on a video. It outlives a kill or a crash, but not a refusal."""
    inputs = (footage.video.state, footage.chosen, str(footage.camera), footage.source.kind, STRETCH_FRAMES)
    existed = folder.parent.exists()
    try:
        yield CheckpointFolder(folder, fingerprint(inputs))
    except (InputError, UntrustworthyError) as error:
        if not isinstance(error.__cause__, OSError):
            shutil.rmtree(folder, ignore_errors=True)
            if not existed:
                with suppress(OSError):
                    folder.parent.rmdir()
        raise


def read_keyframes(footage: Footage, checkpoint: Checkpoint, scheduler: str | None, progress: Progress) -> Keyframes:
    """`checkpoint` must keep what it is given: the descriptors are read from it as they are needed."""
    starts = range(0, len(footage.chosen), STRETCH_FRAMES)
    done = {start: saved for start in starts if (saved := checkpoint.load(f"stretch-{start}", Stretch))}
    progress(_STAGE, len(done) / len(starts))
    for start, stretch in _described(footage, [start for start in starts if start not in done], scheduler, progress):
        for row, descriptors in enumerate(stretch.descriptors, start):
            checkpoint.save(f"descriptors-{row}", descriptors)
        done[start] = replace(stretch, descriptors=())
        checkpoint.save(f"stretch-{start}", done[start])
        progress(_STAGE, len(done) / len(starts))
    keypoints = [each for start in starts for each in done[start].keypoints]
    colors = [each for start in starts for each in done[start].colors]
    pairs = [each for start in starts for each in done[start].pairs]

    @functools.lru_cache(128)
    def features(row: int) -> Features:
        if (packed := checkpoint.load(f"descriptors-{row}", np.ndarray)) is None:
            raise InputError(f"{footage.video.path}: the saved work on it is damaged. Run the command again.")
        descriptors = packed.astype(np.float32)
        descriptors /= np.linalg.norm(descriptors, axis=1, keepdims=True).clip(1)
        return Features(footage.video.names[footage.chosen[row]], keypoints[row], descriptors)

    if (followed := sum(pair.second - pair.first == 1 for pair in pairs)) < _FEWEST_PAIRS:
        raise UntrustworthyError(
            f"{footage.video.path}: shows nothing to track: only {followed} of its {len(keypoints)} keyframes match "
            "the one before. Film for ten seconds or more, in good light, with furniture or texture in view."
        )
    return Keyframes(footage.video.times[footage.chosen], keypoints, colors, pairs, features, footage.source)


def _described(
    footage: Footage, starts: list[int], scheduler: str | None, progress: Progress
) -> Iterator[tuple[int, Stretch]]:
    if len(starts) == 1 and not scheduler:
        yield starts[0], _describe((footage, starts[0]), progress)
        return
    failure = ""
    for outcome in run_jobs(_describe, [(footage, start) for start in starts], scheduler):
        if outcome.exit_code == InputError.exit_code:
            raise InputError(outcome.error)
        if outcome.error:
            failure = f"frames from {footage.chosen[starts[outcome.index]]} on failed: {outcome.error}"
        else:
            yield starts[outcome.index], outcome.value
    if failure:
        raise HpsError(f"{footage.video.path}: the {failure}. Run the command again to retry them.")


def _describe(job: tuple[Footage, int], progress: Progress = silent) -> Stretch:
    footage, start = job
    rows = range(max(start - max(GAPS), 0), min(start + STRETCH_FRAMES, len(footage.chosen)))

    def pictures() -> Iterator[tuple[int, np.ndarray | None]]:
        for row, frame in zip(rows, footage.video.frames(footage.chosen[rows], color=True), strict=True):
            progress(_STAGE, row / len(footage.chosen))
            usable = frame.image is not None and frame.image.shape[1::-1] == footage.video.size
            yield row, fit(frame.image, footage.camera) if usable and frame.image is not None else None

    return describe(pictures(), start, footage.source, footage.camera)
