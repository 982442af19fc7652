import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from hps_fg.core.camera import Camera
from hps_fg.localization.flow import follow, sharpen_matches
from hps_fg.localization.pnp import Matches, estimate_pose

CAMERA = Camera("PINHOLE", 640, 480, (400, 400, 320, 240))
PIXELS = np.random.default_rng(0).uniform(40, (600, 440), (200, 2))


def texture(seed, grain=2.0):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(480, 640)), grain)
    return (128 + 40 * noise / noise.std()).clip(0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def estimate():
    points = CAMERA.rays(PIXELS) * np.random.default_rng(1).uniform(2, 5, (200, 1))
    return estimate_pose(Matches(np.arange(200), PIXELS, points), CAMERA)


def partly_hidden(columns):
    return np.c_[texture(1)[:, :columns], texture(0)[:, columns:]]


def test_points_whose_flow_does_not_come_back_are_dropped(estimate):
    followed = follow(estimate, texture(0), partly_hidden(200), CAMERA)
    assert np.sum(followed.inliers.pixels[:, 0] < 180) < 0.1 * np.sum(PIXELS[:, 0] < 180)


def test_flow_that_loses_most_points_gives_no_pose(estimate):
    assert follow(estimate, texture(0), partly_hidden(380), CAMERA) is None


def test_sharpening_mends_a_near_miss_and_does_not_stray_far():
    image = texture(0, grain=6.0)
    assert np.median(np.abs(sharpen_matches(image, image, PIXELS, PIXELS + 1.5) - PIXELS)) < 0.1
    assert np.abs(sharpen_matches(image, image, PIXELS, PIXELS + 5) - (PIXELS + 5)).max() < 4
