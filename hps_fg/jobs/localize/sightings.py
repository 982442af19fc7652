"""Where an object is, from the frames in which a mask marks it (HOPS, section 4.2)."""

import re
import tempfile
from pathlib import Path

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.core.views import Features, Pose
from hps_fg.errors import InputError
from hps_fg.formats.cameras.images import list_images, read_raw_image
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.cameras.video import Video
from hps_fg.jobs.localize.chunks import CHUNK_FRAMES
from hps_fg.jobs.localize.for_fusion import every
from hps_fg.jobs.localize.head_video import HeadVideo
from hps_fg.jobs.map.mapping import map_object
from hps_fg.localization.localizer import Localizer
from hps_fg.localization.pictures import same_shape
from hps_fg.localization.sequence import MEMORY, TimedPose
from hps_fg.runtime.progress import Progress, silent

_RATE = 3.0  # frames a second, at most: an object is sighted while it rests


def sight_object(
    head_video: HeadVideo, model: Scan, masks: Path, cameras: Trajectory | None = None, progress: Progress = silent
) -> Trajectory:
    """The object's displacements from where it was scanned, on the video's clock; none if it is never recognised.

    Inside a mask, a frame is localised against the object's points alone, and outside it against the building.
    `cameras`, the fixes or the fused camera on the video's clock, settle which of two like places a frame shows.
    """
    building, paths = head_video.localizer, _masks_by_frame(masks, head_video.video)
    indices = np.array(sorted(paths))
    indices = indices[every(head_video.video.times[indices], 1 / _RATE)]
    rows: list[tuple[float, np.ndarray, np.ndarray]] = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        map_object(building.map, model, Path(scratch) / "object.map")
        thing = Localizer(open_map(Path(scratch) / "object.map"), building.source, building.camera)
        last: TimedPose | None = None
        for start in range(0, len(indices), CHUNK_FRAMES):
            for frame in head_video.frames(indices[start : start + CHUNK_FRAMES]):
                progress("sighting", np.searchsorted(indices, frame.index) / len(indices))
                if frame.image is None or not (mask := _read_mask(paths[frame.index], head_video)).any():
                    continue
                inside, outside = _divided(building.source.extract(frame.name, frame.image), mask, frame.image.shape)
                camera = building.localize(outside, _predicted(frame.time, cameras, last)).estimate
                last = (frame.time, camera.pose) if camera else last
                if camera and (as_scanned := thing.localize(inside, None).estimate):
                    turn = camera.pose.rotation @ as_scanned.pose.rotation.T
                    rows.append((frame.time, turn, camera.pose.position - turn @ as_scanned.pose.position))
    times, turns, shifts = (np.array([row[column] for row in rows]) for column in range(3))
    return Trajectory(times, turns.reshape(-1, 3, 3), shifts.reshape(-1, 3))


def _masks_by_frame(folder: Path, video: Video) -> dict[int, Path]:
    """A mask is named like its image, or ends in the number of its frame in a video file, from 0."""
    by_name = {name: index for index, full in enumerate(video.names) for name in (full, Path(full).stem)}
    paths = {}
    for path in list_images(folder):
        numbers = re.findall(r"[0-9]+", path.stem) if video.chapters else []
        name = f"{int(numbers[-1]):06d}" if numbers else path.stem
        if name not in by_name:
            raise InputError(
                f"{path}: belongs to no frame of {video.path}. Name masks like the frames, such as "
                f"{Path(video.names[0]).stem}.png to {Path(video.names[-1]).stem}.png."
            )
        paths[by_name[name]] = path
    return paths


def _read_mask(path: Path, head_video: HeadVideo) -> np.ndarray:
    """True where the image is neither black nor transparent."""
    image = np.atleast_3d(read_raw_image(path))
    if not same_shape(head_video.files.camera, (image.shape[1], image.shape[0])):
        raise InputError(f"{path}: does not have the shape of the video's frames. Save masks of the whole frame.")
    return (image[..., :3] > 0.1 * image[..., :3].max()).any(axis=2) & (image[..., 3:] > 0).all(axis=2)


def _divided(features: Features, mask: np.ndarray, shape: tuple[int, ...]) -> tuple[Features, Features]:
    rows, columns = (features.keypoints[:, ::-1] * mask.shape / shape).astype(int).T
    inside = mask[rows, columns]
    return features[inside], features[~inside]


def _predicted(time: float, cameras: Trajectory | None, last: TimedPose | None) -> Pose | None:
    if cameras is not None and np.abs(cameras.times - time).min() <= MEMORY:
        pose = cameras.at(np.array([time]))
        return Pose(pose.rotations[0], pose.positions[0])
    return last[1] if last and time - last[0] <= MEMORY else None
