"""Each kind of factor against its geometric meaning."""

from typing import get_args

import gtsam
import numpy as np
import pytest
from gtsam import Pose3, Rot3

import factors
from hps_fg.settings import KernelName

POSE = Pose3(Rot3.RzRyRx(0.3, -0.5, 1.1), [1.0, -2.0, 0.5])
OTHER = Pose3(Rot3.RzRyRx(-0.2, 0.1, 0.4), [1.5, -1.0, 0.9])
ONE = np.ones(1)


def sigmas_off(built, *poses):
    """The length of a single factor's residual, in standard deviations."""
    values = gtsam.Values()
    for key, pose in enumerate(poses):
        values.insert(key, pose)
    (factor,) = built
    return np.sqrt(2 * factor.error(values))


def shifted(pose, shift):
    return Pose3(pose.rotation(), pose.translation() + shift)


def turned(pose, turn, about):
    """Turned by a rotation vector in the world, about a point of the world."""
    rotation = Rot3.Expmap(np.array(turn, float))
    return Pose3(rotation, about - rotation.rotate(about)) * pose


def test_motion_holds_the_step_and_leaves_the_whole_free():
    poses = np.array([POSE.matrix(), OTHER.matrix()])
    built = factors.motion_factors([0, 1], poses, np.array([[0.1, 0.1, 0.01]]), np.array([[0.02, 0.02, 0.005]]))
    anywhere = Pose3(Rot3.Yaw(2.0), [30, 40, 5])
    assert sigmas_off(built, anywhere * POSE, anywhere * OTHER) < 1e-6
    assert sigmas_off(built, POSE, shifted(OTHER, [0.02, 0, 0])) == pytest.approx(1)
    assert sigmas_off(built, POSE, shifted(OTHER, [0, 0, 0.02])) == pytest.approx(4)
    assert sigmas_off(built, POSE, turned(OTHER, [0, 0, 0.03], OTHER.translation())) == pytest.approx(3)
    assert sigmas_off(built, POSE, turned(OTHER, [0.03, 0, 0], OTHER.translation())) == pytest.approx(0.3)


def test_link_holds_the_head_on_the_root():
    built = factors.link_factors([0], [1], OTHER.matrix()[None], np.array([[0.02]]), np.array([[0.01]]))
    head = POSE * OTHER
    assert sigmas_off(built, POSE, head) < 1e-6
    assert sigmas_off(built, POSE, shifted(head, [0, 0.03, 0])) == pytest.approx(3)
    assert sigmas_off(built, POSE, turned(head, [0.04, 0, 0], head.translation())) == pytest.approx(2)


def test_gravity_feels_tilt_but_not_heading_or_place():
    built = factors.gravity_factors([0], POSE.rotation().matrix()[None, 2], 0.01 * ONE)
    assert sigmas_off(built, turned(POSE, [0, 0, 2.5], np.array([9.0, 9, 9]))) < 1e-6
    assert sigmas_off(built, turned(POSE, [0.012, 0.016, 0], np.zeros(3))) == pytest.approx(2, rel=1e-3)


def test_fix_measures_the_camera_and_not_the_head():
    camera = POSE * OTHER
    built = factors.fix_factors([0], camera.matrix()[None], OTHER.matrix()[None], 0.01 * ONE, 0.02 * ONE)
    assert sigmas_off(built, POSE) < 1e-6
    assert sigmas_off(built, shifted(POSE, [0, 0, 0.06])) == pytest.approx(3)
    assert sigmas_off(built, turned(POSE, [0, 0.02, 0], camera.translation())) == pytest.approx(2, rel=1e-3)


def test_contact_feels_the_distance_to_a_slope_and_not_the_place_on_it():
    sole, normal = np.array([0.1, -0.9, 0.2]), np.array([0.6, 0, 0.8])
    ground = POSE.transformFrom(sole)
    built = factors.contact_factors([0], sole[None], ground[None], normal[None], 0.01)
    assert sigmas_off(built, shifted(POSE, [0.8, 1, -0.6])) < 0.01
    assert sigmas_off(built, turned(POSE, [0.5, 0.2, 0.1], ground)) < 1e-6
    assert sigmas_off(built, shifted(POSE, -0.05 * normal)) == pytest.approx(5)


def test_a_shared_point_may_be_turned_about_but_not_left():
    point = np.array([2.0, -1.5, 0.0])
    own = [pose.transformTo(point)[None] for pose in (POSE, OTHER)]
    built = factors.shared_point_factors([0], [1], *own, POSE.between(OTHER).rotation().matrix()[None], 0.01 * ONE)
    assert sigmas_off(built, POSE, turned(OTHER, [0.1, -0.1, 0.2], point)) < 0.05
    assert sigmas_off(built, POSE, shifted(OTHER, [0.03, 0, 0.04])) == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    ("free_axes", "allowed"),
    [
        ([0, 0, 1, 0, 0, 0], Pose3(Rot3.Yaw(1.2), [0, 0, 0])),
        ([0, 0, 1, 1, 1, 0], Pose3(Rot3.Yaw(1.2), [2, -1, 0])),
        ([0, 0, 0, 0, 0, 1], Pose3(Rot3(), [0, 0, 0.4])),
    ],
    ids=["hinge", "floor", "rail"],
)
def test_freedom_allows_only_its_own_motion(free_axes, allowed):
    built = factors.freedom_factors([0], POSE.matrix()[None], free_axes)
    assert sigmas_off(built, POSE * allowed) < 0.05
    assert sigmas_off(built, POSE * allowed * Pose3(Rot3(), [0.001, 0, 0.001])) > 5
    assert sigmas_off(built, POSE * allowed * Pose3(Rot3.Roll(0.001), [0, 0, 0])) > 5


@pytest.mark.parametrize(
    ("name", "weight"),
    {
        "l2": 1,
        "huber": 1 / 2,
        "cauchy": 1 / 5,
        "geman-mcclure": 1 / 25,
        "tukey": 0,
        "welsch": np.exp(-4),
        "dcs": (2 / 5) ** 2,
        "tls": 0,
    }.items(),
)
def test_kernel_weights_at_twice_the_scale(name, weight):
    assert factors.Kernel(name, 3.0).weights(np.array([0.0, 6.0])) == pytest.approx([1, weight])


@pytest.mark.parametrize("name", factors.KERNEL_NAMES)
def test_a_share_scales_the_loss_and_keeps_the_kernel_in_place(name):
    def loss(share):
        poses, kernel = (POSE.matrix()[None], np.eye(4)[None]), factors.Kernel(name, 3.0)
        return (
            sigmas_off(factors.fix_factors([0], *poses, ONE, 0.01 * ONE, kernel, share), shifted(POSE, [0.05, 0, 0]))
            ** 2
        )

    assert loss(0.1) == pytest.approx(0.1 * loss(1.0))


def test_settings_offer_every_kernel_and_no_other():
    assert get_args(KernelName) == factors.KERNEL_NAMES
    with pytest.raises(ValueError, match="huber"):
        factors.Kernel("hubert")


def test_an_offset_fix_is_met_by_moving_either_the_body_or_the_offset():
    built = factors.offset_fix_factors([0], [1], POSE.matrix()[None], np.eye(4)[None], ONE, np.array([[0.1, 0.1, 0.4]]))
    assert sigmas_off(built, Pose3(), shifted(POSE, [0.1, 0, 0])) == pytest.approx(1)
    assert sigmas_off(built, Pose3(), shifted(POSE, [0, 0, 0.1])) == pytest.approx(0.25)
    assert sigmas_off(built, shifted(Pose3(), [0.1, 0, 0]), shifted(POSE, [0.1, 0, 0])) < 1e-6


def test_a_slow_error_has_its_size_and_its_memory():
    count, kept = 60, np.r_[0, np.full(59, 0.7)]
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    origins = np.tile(np.eye(4), (count, 1, 1))
    for factor in factors.slow_error_factors(list(range(count)), origins, 0.01, np.full(3, 0.02), kept, kept):
        graph.add(factor)
    for key in range(count):
        values.insert(key, Pose3())
    covariance = gtsam.Marginals(graph, values).jointMarginalCovariance(gtsam.KeyVector([30, 32])).fullMatrix()
    assert np.sqrt([covariance[0, 0], covariance[3, 3]]) == pytest.approx([0.01, 0.02], rel=0.01)
    assert covariance[3, 9] / covariance[3, 3] == pytest.approx(0.7**2, rel=0.01)
