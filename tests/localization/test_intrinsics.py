import cv2
import numpy as np
import pytest

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import exp_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.formats.cameras.camera_file import read_camera
from hps_fg.localization.checkerboard import fit_lens
from hps_fg.localization.scan_rendering import all_rays
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, write_video
from hps_fg.simulation.head_video.scene import develop

CORNERS = np.array([(x - 3, y - 2, 0.0) for y in range(5) for x in range(7)])
FISHEYE = Camera("OPENCV_FISHEYE", 640, 480, (250, 251, 317, 244, 0.02, -0.01, 0, 0))


def board_poses(camera, distance, tilt=0.35):
    rng = np.random.default_rng(0)
    for ray in camera.rays(np.array([(x, y) for x in (150, 265, 375, 490) for y in (135, 240, 345)], float)):
        facing = exp_rotation(np.cross([0, 0, 1], ray) * (tilt > 0))
        yield facing @ exp_rotation(rng.uniform(-tilt, tilt, 3)), distance * ray


def photograph(rotation, position, rng):
    rays, origin = all_rays(HEAD_CAMERA) @ rotation, -position @ rotation
    hits = origin[:2] - rays[:, :2] * origin[2] / rays[:, 2:]
    board = np.pad(np.kron(np.indices((6, 8)).sum(axis=0) % 2, np.ones((20, 20))), 20, constant_values=1)
    lookup = (20 * (hits + np.array([5, 4])) - 0.5).astype(np.float32).reshape(480, 640, 2)
    sharp = cv2.remap(30 + 190 * board.astype(np.float32), lookup, None, cv2.INTER_LINEAR, borderValue=120)
    return develop(sharp, np.zeros(2), 1.0, rng)


def test_a_checkerboard_video_gives_the_lens(cli, tmp_path):
    rng = np.random.default_rng(0)
    write_video(tmp_path / "v.mp4", np.arange(12.0), [photograph(*pose, rng) for pose in board_poses(HEAD_CAMERA, 12)])
    assert cli("intrinsics", "--video", tmp_path / "v.mp4", "--board", "7x5", "--out", tmp_path / "c.txt").code == 0
    pixels = np.array([(x, y) for x in (80, 320, 560) for y in (80, 240, 400)], float)
    camera = read_camera(tmp_path / "c.txt")
    assert camera.model == "OPENCV"
    assert camera.project(HEAD_CAMERA.rays(pixels)) == pytest.approx(pixels, abs=1.5)


def test_a_video_without_the_board_is_refused(cli, tmp_path):
    write_video(tmp_path / "v.mp4", np.arange(2.0), [np.full((120, 160), 90, np.uint8)] * 2)
    command = ("intrinsics", "--video", tmp_path / "v.mp4", "--out", tmp_path / "c.txt", "--board")
    assert (cli(*command, "7x5").code, cli(*command, "seven").code) == (3, 2)


def corners_seen(camera, distance, tilt):
    rng = np.random.default_rng(1)
    seen = [camera.project(CORNERS @ turn.T + place) for turn, place in board_poses(camera, distance, tilt)]
    return [pixels + rng.normal(0, 0.1, pixels.shape) for pixels in seen]


def test_a_fisheye_is_recognised():
    fit = fit_lens(corners_seen(FISHEYE, 6.5, 0.35), (7, 5), (640, 480), "v.mp4")
    assert fit.camera.model == "OPENCV_FISHEYE"
    assert fit.camera.params[:4] == pytest.approx(FISHEYE.params[:4], abs=1)


def test_a_board_that_is_never_tilted_gives_no_focal_length():
    with pytest.raises(UntrustworthyError, match="tilt"):
        fit_lens(corners_seen(Camera("PINHOLE", 640, 480, (500, 500, 320, 240)), 16, 0), (7, 5), (640, 480), "v.mp4")


def test_too_few_views_and_corners_that_no_lens_fits_are_refused():
    corners = corners_seen(HEAD_CAMERA, 12, 0.35)
    with pytest.raises(UntrustworthyError, match="in 4 different places"):
        fit_lens(corners[:4], (7, 5), (640, 480), "v.mp4")
    with pytest.raises(UntrustworthyError, match="misses the corners"):
        fit_lens(corners[::2] + np.random.default_rng(0).normal(0, 2, (6, 35, 2)), (7, 5), (640, 480), "v.mp4")
