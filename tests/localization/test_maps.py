import shutil

import cv2
import h5py
import numpy as np
import pytest

from hps_fg.core.camera import Camera
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.poses.tum import write_tum
from hps_fg.formats.scans import write_scan
from hps_fg.jobs.map.mapping import feature_source
from hps_fg.localization.localizer import Localizer
from hps_fg.localization.scan_rendering import ScanRenderer, all_rays
from hps_fg.localization.viewpoints import looking, standing_views
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, SURVEY_CAMERA, write_survey


def miss(path, walk, shift=0.0):
    """How far the map places the walk's first frame from the truth, in metres."""
    place = open_map(path)
    source = feature_source([place.kind])
    verdict = Localizer(place, source, HEAD_CAMERA).localize(source.extract("", walk.images[0]), None)
    assert verdict.status == "found", verdict.reason
    return np.linalg.norm(verdict.estimate.pose.position - shift - walk.poses[0].position)


@pytest.mark.parametrize("features", ["xfeat", "sift"])
def test_triangulation(cli, room, walk, tmp_path, features):
    run = cli(
        "map",
        "--colmap",
        room.folder,
        "--images",
        room.folder / "images",
        "--features",
        features,
        "--out",
        tmp_path / "m",
    )
    assert run.code == 0
    assert miss(tmp_path / "m", walk) < 0.02
    view = open_map(tmp_path / "m").view(2)
    ranges = np.linalg.norm(offsets := view.points[view.placed] - view.pose.position, axis=1)
    errors = np.abs(ScanRenderer(room.scene.mesh).ranges(view.pose.position, offsets / ranges[:, None]) - ranges)
    assert np.mean(errors < 2 * view.sigmas[view.placed]) > 0.9
    assert np.median(view.sigmas[view.placed] / ranges) < 0.08


def test_depth_images_in_survey_coordinates(cli, room, walk, tmp_path):
    images, shift, renderer = room.images[1:4], np.array([512_345.0, 5_412_345.0, 300]), ScanRenderer(room.scene.mesh)
    rays = all_rays(SURVEY_CAMERA)
    for number, image in enumerate(images):
        depth = renderer.ranges(image.pose.position, rays @ image.pose.rotation.T) * rays[:, 2]
        cv2.imwrite(str(tmp_path / f"d{number}.png"), np.nan_to_num(5000 * depth).reshape(480, 640).astype(np.uint16))
        shutil.copy(image.path, tmp_path / f"c{number}.jpg")
    (tmp_path / "rgb.txt").write_text("# colour\n0.0 c0.jpg\n1.0 c1.jpg\n2.0 c2.jpg\n7.0 unposed.jpg\n")
    (tmp_path / "depth.txt").write_text("2.01 d2.png\n0.01 d0.png\n\n0.99 d1.png\n")
    rotations, positions = (
        np.array([getattr(image.pose, part) for image in images]) for part in ("rotation", "position")
    )
    write_tum(tmp_path / "groundtruth.txt", Trajectory(np.arange(3.0), rotations, positions + shift))
    assert "camera.txt" in cli("map", "--rgbd", tmp_path, "--out", tmp_path / "m").err
    assert "3 views" in cli("map", "--rgbd", tmp_path, "--camera", SURVEY_CAMERA, "--out", tmp_path / "m").out
    assert miss(tmp_path / "m", walk, shift) < 0.02


@pytest.mark.parametrize(
    "camera",
    [
        Camera("OPENCV_FISHEYE", 800, 800, (270, 270, 400, 400, 0.02, 0, 0, 0)),
        Camera("EQUIRECTANGULAR", 1400, 700, (1400, 700)),
    ],
    ids=lambda camera: camera.model,
)
def test_wide_images_with_a_point_cloud(cli, room, walk, tmp_path, camera):
    write_survey(tmp_path, room.scene, [looking(np.array([1.2, 2.0, 1.5]), 0.9, 0)], camera=camera)
    write_scan(tmp_path / "scan.ply", room.scene.colored_scan(0.05, np.random.default_rng(0)))
    cli(
        "map",
        "--colmap",
        tmp_path,
        "--images",
        tmp_path / "images",
        "--scan",
        tmp_path / "scan.ply",
        "--out",
        tmp_path / "m",
    )
    assert len(open_map(tmp_path / "m")) >= 3
    assert miss(tmp_path / "m", walk) < 0.03


def test_a_coloured_scan_alone(cli, room, walk, tmp_path):
    cloud = room.scene.colored_scan(0.02, np.random.default_rng(0))
    part = (np.abs(cloud.points[:, 1] - 2) < 0.9) & (cloud.points[:, 0] > 1.4) | (cloud.points[:, 0] > 3.9)
    write_scan(tmp_path / "scan.ply", Scan(cloud.points[part], colors=cloud.colors[part]))
    assert cli("map", "--scan", tmp_path / "scan.ply", "--out", tmp_path / "m").code == 0
    assert miss(tmp_path / "m", walk) < 0.05


def test_a_scan_with_no_floor_to_stand_on_is_refused(cli, tmp_path):
    wall = np.mgrid[0:1, 0:2:0.02, 0:2:0.02].reshape(3, -1).T
    write_scan(tmp_path / "scan.ply", Scan(wall, colors=np.full(wall.shape, 90, np.uint8)))
    run = cli("map", "--scan", tmp_path / "scan.ply", "--out", tmp_path / "m")
    assert (run.code, "no floor with room to stand" in run.err) == (3, True)


def test_a_mesh_is_drawn_with_its_vertex_colours():
    corners = np.array([[2.0, -2, -2], [2, 2, -2], [2, -2, 2], [2, 2, 2]])
    wall = Scan(corners, np.array([[0, 1, 2], [3, 2, 1]]), np.array([[0] * 3, [200] * 3] * 2, np.uint8))
    image = ScanRenderer(wall).picture(Camera("PINHOLE", 40, 40, (20, 20, 20, 20)), looking(np.zeros(3), 0, 0))
    assert image[7] == pytest.approx(np.linspace(197.5, 2.5, 40), abs=1)


def test_views_stand_on_each_storey_and_not_on_the_roof(room):
    mesh = room.scene.mesh
    points = np.concatenate([mesh.points, mesh.points + np.array([0, 0, 2.9])])
    storeys = Scan(points, np.concatenate([mesh.triangles, mesh.triangles + len(mesh.points)]))
    heights = {round(pose.position[2], 2) for pose in standing_views(ScanRenderer(storeys), points)}
    assert heights == {1.6, 4.5}


def test_bad_inputs_leave_an_older_map_alone(cli, room, tmp_path):
    (out := tmp_path / "m").write_text("older")
    write_scan(tmp_path / "far.ply", Scan(room.scene.mesh.points + 500, room.scene.mesh.triangles))
    model = ("--colmap", room.folder, "--images", room.folder / "images")
    for arguments, code, words in (
        (model[:2], 2, "--colmap with --images"),
        ((*model[:3], tmp_path), 2, "lacks 6 of the model's 6 images"),
        ((*model, "--features", "orb"), 2, "Give xfeat, sift"),
        (("--scan", tmp_path / "far.ply"), 2, "no colours"),
        ((*model, "--scan", tmp_path / "far.ply"), 3, "share its frame"),
    ):
        run = cli("map", *arguments, "--out", out)
        assert (run.code, words in run.err) == (code, True), run.err
    assert out.read_text() == "older"


def test_a_map_is_read_lazily_and_only_in_a_known_version(cli, room, walk, tmp_path):
    path = shutil.copy(room.map, tmp_path / "m")
    with h5py.File(path, "r+") as file:
        del file["views/5"]
    assert len(open_map(path).view(4).placed) > 1000
    newer = shutil.copy(room.map, tmp_path / "newer")
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] = 3
    for given, words in ((path, "damaged"), (newer, "a newer hps-fg"), (walk.video, "not a map")):
        run = cli(
            "localize", "--map", given, "--video", walk.video, "--camera", room.camera, "--out", tmp_path / "f.tum"
        )
        assert (run.code, words in run.err) == (2, True), run.err
