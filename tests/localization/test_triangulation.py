from types import SimpleNamespace

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Features, Pose
from hps_fg.localization.triangulation import Shot, triangulate

CAMERA = Camera("PINHOLE", 640, 480, (400, 400, 320, 240))
POINTS = np.random.default_rng(0).uniform((-1, -1, 2), (1, 1, 4), (100, 3))
IN_ORDER = SimpleNamespace(match=lambda first, second, rows: np.c_[rows, rows])


def triangulated(baseline, errors=0.0):
    def shot(x, errors):
        pose = Pose(np.eye(3), np.array([x, 0, 0]))
        features = Features("", CAMERA.project(pose.to_camera(POINTS)) + errors, np.zeros((100, 8)))
        return Shot(features, pose, CAMERA, np.zeros((480, 640), np.uint8))

    return triangulate(shot(0, 0.0), [shot(baseline, errors)], IN_ORDER)


def test_a_match_off_its_epipolar_line_gives_no_point():
    view = triangulated(1.0, np.outer(np.arange(100) < 20, [0, 7]))
    assert view.placed.tolist() == list(range(20, 100))
    assert np.abs(view.points - POINTS)[20:].max() < 0.01


def test_points_of_unknown_range_are_left_out():
    assert not len(triangulated(0.02).placed)
