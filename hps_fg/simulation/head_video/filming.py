"""The head camera's video of a simulated take, and the survey photographs from which its map is made."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hps_fg.core.camera import Camera, pinhole
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.core.views import Pose
from hps_fg.formats.cameras.camera_file import write_camera
from hps_fg.formats.common.atomic import atomic_file, atomic_folder
from hps_fg.localization.scan_rendering import ScanRenderer
from hps_fg.localization.viewpoints import standing_views
from hps_fg.runtime.extras import require
from hps_fg.runtime.progress import Progress, silent
from hps_fg.simulation.building import Building
from hps_fg.simulation.head_video.scene import OFFICE_DECOR, PaintedScene, develop
from hps_fg.simulation.head_video.textures import paint
from hps_fg.simulation.take import SimulatedTake

HEAD_CAMERA = Camera("OPENCV", 640, 480, (380.0, 381.0, 322.0, 238.0, -0.16, 0.03, 0.001, -0.0005))
SURVEY_CAMERA = pinhole(640, 480, np.radians(85))
_EXPOSURE = 1 / 100  # seconds
_TICK = Fraction(1, 90_000)


@dataclass(frozen=True)
class VideoFiles:
    """What `hps-fg map` and `hps-fg fuse` take."""

    video: Path
    camera: Path
    colmap: Path
    images: Path


def write_video_take(
    folder: Path, take: SimulatedTake, fps: float = 10.0, reach: float = 2.5, progress: Progress = silent
) -> VideoFiles:
    """Film a take, and survey the building within `reach` metres of the walk. The take's scan fits the survey."""
    files = VideoFiles(folder / "head.mp4", folder / "camera.txt", folder / "survey", folder / "survey" / "images")
    scene = painted(take.building)
    poses = standing_views(ScanRenderer(scene.mesh), scene.mesh.points)
    distances, _ = KDTree(take.truth.camera.positions).query([pose.position for pose in poses])
    write_survey(
        files.colmap, scene, [pose for pose, far in zip(poses, distances > reach, strict=True) if not far], progress
    )
    write_head_video(files.video, files.camera, take, fps, progress)
    return files


def write_head_video(
    video: Path, camera: Path, take: SimulatedTake, fps: float = 10.0, progress: Progress = silent
) -> None:
    """Film a take, and describe the lens."""
    first, last = take.truth.clock.camera_times(take.truth.camera.times[[0, -1]])
    times = np.arange(np.ceil(first * fps), last * fps) / fps
    path = take.truth.camera
    on_camera_clock = Trajectory(take.truth.clock.camera_times(path.times), path.rotations, path.positions)
    write_video(video, times, film(painted(take.building), on_camera_clock, times, progress))
    write_camera(camera, HEAD_CAMERA)


def painted(building: Building, seed: int = 0) -> PaintedScene:
    faces = building.rectangles()
    return PaintedScene(faces, paint(faces, OFFICE_DECOR, seed))


def film(scene: PaintedScene, path: Trajectory, times: np.ndarray, progress: Progress = silent) -> Iterator[np.ndarray]:
    """The head camera's frames, smeared by its turning while the shutter is open."""
    rng, poses = np.random.default_rng(0), path.at(times)
    opening, closing = (path.at(times + side * _EXPOSURE / 2).rotations for side in (-1, 1))
    smears = log_rotation(opening.swapaxes(1, 2) @ closing)[:, [1, 0]] * (1, -1) * HEAD_CAMERA.focal
    for row, time in enumerate(times):
        progress("filming", row / len(times))
        sharp = scene.picture(HEAD_CAMERA, Pose(poses.rotations[row], poses.positions[row]))
        yield develop(sharp, smears[row], 0.85 + 0.15 * np.sin(0.7 * time), rng)


def write_video(path: Path, times: np.ndarray, images: Iterable[np.ndarray]) -> None:
    """Grey images as H.264, with their times as the timestamps."""
    av = require("av", "video")
    with atomic_file(path) as scratch, av.open(str(scratch), "w") as container:
        stream = container.add_stream("libx264", options={"crf": "23", "preset": "veryfast", "g": "30"})
        stream.time_base = stream.codec_context.time_base = _TICK
        for number, (time, image) in enumerate(zip(times, images, strict=True)):
            if number == 0:
                stream.codec_context.height, stream.codec_context.width = image.shape
            frame = av.VideoFrame.from_ndarray(image, "gray")
            frame.pts, frame.time_base = round(time / _TICK), _TICK
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def write_survey(
    folder: Path, scene: PaintedScene, poses: list[Pose], progress: Progress = silent, camera: Camera = SURVEY_CAMERA
) -> None:
    """Photographs in `images`, and their poses as a COLMAP text model."""
    cv2, rng, lines = require("cv2", "video"), np.random.default_rng(1), []
    with atomic_folder(folder) as scratch:
        (scratch / "images").mkdir()
        for number, pose in enumerate(poses, 1):
            progress("surveying", number / len(poses))
            image = develop(scene.picture(camera, pose), np.zeros(2), 1.0, rng)
            cv2.imencode(".jpg", image)[1].tofile(scratch / "images" / f"{number:04d}.jpg")
            quaternion = Rotation.from_matrix(pose.rotation.T).as_quat(scalar_first=True)
            numbers = " ".join(f"{value:.9f}" for value in (*quaternion, *pose.to_camera(np.zeros(3))))
            lines.append(f"{number} {numbers} 1 {number:04d}.jpg\n\n")
        (scratch / "images.txt").write_text("".join(lines))
        (scratch / "cameras.txt").write_text(f"1 {camera}\n")
        (scratch / "points3D.txt").write_text("")
