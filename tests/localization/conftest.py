from types import SimpleNamespace

import numpy as np
import pytest

from hps_fg.core.trajectory import Trajectory
from hps_fg.core.views import Pose
from hps_fg.formats.cameras.camera_file import write_camera
from hps_fg.formats.cameras.posed_images import read_colmap_images
from hps_fg.jobs.map.mapping import feature_source, map_images
from hps_fg.localization.viewpoints import looking
from hps_fg.simulation.building import Box, Building
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, film, write_survey, write_video
from hps_fg.simulation.head_video.scene import PaintedScene
from hps_fg.simulation.head_video.textures import Decor, paint


def room_faces(length, depth, height=2.6):
    walls = [
        Box((0, 0, -1), (length, depth, 0), "floor"),
        Box((0, 0, height), (length, depth, 9), "ceiling"),
        Box((-1, 0, 0), (0, depth, height), "wall"),
        Box((length, 0, 0), (length + 1, depth, height), "wall"),
        Box((0, -1, 0), (length, 0, height), "wall"),
        Box((0, depth, 0), (length, depth + 1, height), "wall"),
    ]
    return Building(tuple(walls), Box((0, 0, 0), (length, depth, height), "wall"), {}, (), ()).rectangles()


def build_place(folder, faces, decor, survey):
    atlas = paint(faces, decor, seed=3)
    scene = PaintedScene(faces, atlas)
    write_survey(folder, scene, survey)
    images = read_colmap_images(folder, folder / "images")
    map_images(images, scene.mesh, folder / "place.map", feature_source([]))
    write_camera(folder / "camera.txt", HEAD_CAMERA)

    def shoot(poses, fps=10.0, start=0.0):
        times = start + np.arange(len(poses)) / fps
        path = Trajectory(times, np.array([p.rotation for p in poses]), np.array([p.position for p in poses]))
        return times, list(film(scene, path, times))

    return SimpleNamespace(
        folder=folder,
        faces=faces,
        atlas=atlas,
        scene=scene,
        images=images,
        map=folder / "place.map",
        camera=folder / "camera.txt",
        shoot=shoot,
    )


@pytest.fixture(scope="session")
def room(tmp_path_factory):
    """A room of 4 x 4 m with a crate, whose five faces come last, surveyed towards +X."""
    crate = Building((Box((2.7, 1.5, 0), (3.5, 2.5, 1.1), "seat"),), Box((0, 0, 0), (4, 4, 3), "wall"), {}, (), ())
    survey = [
        looking(np.array([x, y, 1.6]), turn, -0.3)
        for x, y in ((0.8, 1.3), (1.2, 2.0), (0.9, 2.7))
        for turn in (-0.3, 0.4)
    ]
    return build_place(tmp_path_factory.mktemp("room"), room_faces(4, 4) + crate.rectangles(), Decor(), survey)


@pytest.fixture(scope="session")
def walk(room):
    """Twelve frames at 15 a second, on a clock that starts at 2 s."""
    poses = [looking(np.array([0.9 + 0.03 * k, 1.7 + 0.04 * k, 1.65]), 0.3 - 0.03 * k, -0.25) for k in range(12)]
    times, images = room.shoot(poses, fps=15, start=2.0)
    write_video(room.folder / "walk.mp4", times, images)
    return SimpleNamespace(video=room.folder / "walk.mp4", times=times, poses=poses, images=images)


@pytest.fixture(scope="session")
def corridor(tmp_path_factory):
    """A corridor whose paint repeats every 4 m up to x = 8.5, and one of whose walls is surveyed."""
    decor = Decor(repeated=Box((0.01, -1, -1), (8.5, 3, 3), "wall"), period=4.0)
    survey = [looking(np.array([x, 0.3, 1.5]), np.pi / 2, -0.4) for x in (2, 3.4, 6, 7.4, 8.8, 10)]
    return build_place(tmp_path_factory.mktemp("corridor"), room_faces(12, 2.2), decor, survey)


@pytest.fixture(scope="session")
def errors():
    def measure(trajectory, truths):
        found = map(Pose, trajectory.rotations, trajectory.positions)
        return np.array([(a.distance(b), np.degrees(a.angle(b))) for a, b in zip(found, truths, strict=True)])

    return measure
