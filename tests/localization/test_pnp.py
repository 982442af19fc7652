from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.camera import Camera
from hps_fg.localization.pnp import Matches, doubt, estimate_pose
from hps_fg.localization.viewpoints import looking

CAMERA = Camera("OPENCV_FISHEYE", 640, 480, (330, 330, 320, 240, 0.03, 0, 0, 0))
SURVEYED = looking(np.array([512_345.0, 5_412_345.0, 301.6]), 1.0, -0.2)


def matches(rng, right, wrong=0, window=(0, 480), ranges=(2, 6)):
    pixels = rng.uniform(*window, (right + wrong, 2))
    points = SURVEYED.to_world(CAMERA.rays(pixels) * rng.uniform(*ranges, (len(pixels), 1)))
    pixels[right:] = rng.uniform(0, 480, (wrong, 2))
    return Matches(np.arange(len(pixels)), pixels + rng.normal(0, 1, pixels.shape), points)


def test_the_covariance_describes_the_error_in_survey_coordinates():
    rng = np.random.default_rng(0)
    estimates = [estimate_pose(matches(rng, 100, 100), CAMERA) for _ in range(60)]
    misses = np.array([estimate.pose.position - SURVEYED.position for estimate in estimates])
    squares = [miss @ np.linalg.solve(e.covariance, miss) for miss, e in zip(misses, estimates, strict=True)]
    assert not any(map(doubt, estimates))
    assert np.linalg.norm(misses, axis=1).max() < 0.02
    assert np.mean(squares) == pytest.approx(3, rel=0.4)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"right": 3}, "no pose"),
        ({"right": 20, "wrong": 20}, "only 20 of 40"),
        ({"right": 100, "window": (200, 250)}, "one small patch"),
        ({"right": 40, "window": (190, 280), "ranges": (5, 5.01)}, "position is uncertain"),
    ],
)
def test_doubtful_poses_are_named(case, words):
    assert words in doubt(estimate_pose(matches(np.random.default_rng(1), **case), CAMERA))


def test_two_near_points_do_not_vouch_for_a_pose():
    rng = np.random.default_rng(1)
    far, near = matches(rng, 40, window=(190, 280), ranges=(5, 5.01)), matches(rng, 2, ranges=(0.5, 1))
    both = Matches(np.arange(42), np.vstack([far.pixels, near.pixels]), np.vstack([far.points, near.points]))
    assert "position is uncertain" in doubt(estimate_pose(both, CAMERA))


def triangulated(rng, too_far=0.0):
    """Points placed from a metre to the side, each off along its ray by 4 %, and all of them by `too_far`."""
    exact = matches(rng, 400, window=(120, 360), ranges=(3, 4))
    slack = 0.04 * (exact.points - SURVEYED.to_world(np.array([1.0, 0, 0])))
    points = exact.points + slack * (rng.normal(size=(400, 1)) + too_far / 0.04)
    return Matches(exact.keypoints, exact.pixels + rng.normal(0, 1.5, (400, 2)), points, slack)


def test_loose_points_do_not_pull_a_pose_towards_where_they_were_placed_from():
    cases = [triangulated(np.random.default_rng(seed)) for seed in range(8)]

    def pull(cases):
        return np.mean([SURVEYED.to_camera(estimate_pose(each, CAMERA).pose.position)[0] for each in cases])

    assert abs(pull(cases)) < 0.02
    assert pull([replace(each, slack=None) for each in cases]) > 0.08


def test_the_covariance_holds_an_error_that_all_points_share():
    estimate = estimate_pose(triangulated(np.random.default_rng(0), too_far=0.08), CAMERA)
    miss = estimate.pose.position - SURVEYED.position
    assert np.linalg.norm(miss) > 0.05
    assert miss @ np.linalg.solve(estimate.covariance, miss) < 15


def test_wide_gates_need_a_larger_share_of_the_matches():
    estimate = replace(estimate_pose(matches(np.random.default_rng(0), 100), CAMERA), tried=800)
    assert not doubt(estimate)
    assert "matches agree" in doubt(replace(estimate, leeway=1.5))
    assert estimate_pose(triangulated(np.random.default_rng(0)), CAMERA).leeway > 1.3
