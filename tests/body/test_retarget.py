from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body import skeleton as bones
from hps_fg.body.contacts import detect_contacts
from hps_fg.body.model import embedded_body
from hps_fg.body.regions import body_regions
from hps_fg.body.retarget import limb_error, pose_body, retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.trajectory import exp_rotation, rotate, yaw_rotation
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.body_models import read_body
from hps_fg.simulation.office import office
from hps_fg.simulation.person import simulate_motion
from tests.body.people import dancing, farthest, model_fields, standing


@pytest.mark.parametrize("scale", [0.8, 1.0, 1.02])
def test_limbs_land_on_the_scaled_suit(scale):
    suit = suit_from_motion(dancing())
    motion = retarget(suit, embedded_body(), scale)
    assert farthest(motion.joints()[:, bones.LIMB_JOINTS], scale * suit.positions[:, bones.LIMB_JOINTS]) < 0.003


@pytest.mark.parametrize("scale", [0.8, 0.99, 1.02])
def test_a_resized_body_lands_on_the_scaled_suit_wherever_its_root_was_moved(scale):
    suit, turn = suit_from_motion(dancing()), yaw_rotation(1.0)
    motion, sizing = pose_body(suit, embedded_body())
    joints = sizing.resized(motion.with_root(motion.trajectory(0).moved(turn, np.zeros(3))), scale).joints()
    assert farthest(joints[:, bones.LIMB_JOINTS], scale * suit.positions[:, bones.LIMB_JOINTS] @ turn.T) < 0.003


def test_a_given_shape_reaches_a_suit_that_was_too_large_once_that_is_known():
    motion = dancing()
    suit = suit_from_motion(motion)
    first, sizing = pose_body(replace(suit, positions=1.08 * suit.positions), embedded_body(), betas=motion.body.betas)
    joints = [each.joints()[:, bones.LIMB_JOINTS] for each in (motion, sizing.resized(first, 1 / 1.08))]
    assert farthest(*joints) < 0.005


@pytest.mark.parametrize("take", ["terrain", "seat", "vicon", "errand"])
def test_real_skeletons_are_followed_with_a_rigid_head_and_no_jitter(shared, take):
    suit = read_suit(shared / "takes" / take / "suit.bvh")
    motion = retarget(suit, embedded_body())
    misses = (motion.joints()[:, :22] - suit.positions)[:: round(motion.frame_rate / 30), bones.LIMB_JOINTS]
    assert np.linalg.norm(misses, axis=2).mean(0).max() < 0.002
    assert np.linalg.norm(np.diff(misses, 2, axis=0), axis=2).mean() < 0.0001
    ours, theirs = motion.trajectory(bones.HEAD), suit.trajectory(bones.HEAD)
    lever = rotate(theirs.rotations.swapaxes(1, 2), ours.positions - theirs.positions)
    assert np.allclose(ours.rotations, theirs.rotations, atol=1e-5)
    assert np.linalg.norm(lever - lever.mean(0), axis=1).mean() < 0.002


def test_legs_that_are_too_short_do_not_make_straight_knees_pop():
    motion = standing(200)
    motion.poses[:, bones.KNEES, 0] = np.linspace(-0.1, 0.5, 200)[:, None]
    knees = retarget(suit_from_motion(motion), embedded_body(), 1.02, motion.body.betas).joints()[:, bones.KNEES]
    assert np.abs(np.diff(knees, 2, axis=0)).max() < 0.0001


def test_a_model_that_cannot_match_the_bones_keeps_a_human_shape(tmp_path):
    np.savez(tmp_path / "model.npz", **model_fields(betas=6))
    suit = suit_from_motion(dancing())
    motion = retarget(suit, read_body(tmp_path / "model.npz"))
    assert np.abs(motion.body.betas).max() <= 4 and limb_error(motion, suit) < 0.03


def test_soles_lie_on_the_floor_whatever_the_feets_rest_angle():
    suit = suit_from_motion(standing())
    suit.rotations[:, bones.ANKLES] = suit.rotations[:, bones.ANKLES] @ exp_rotation(np.array([0.2, 0, 0.1]))
    motion = retarget(suit, embedded_body())
    assert np.abs(motion.vertices(body_regions(motion.body).contacts[:4].ravel())[..., 2]).max() < 0.003


@pytest.fixture(scope="module")
def tour():
    """Along a corridor, over stairs and onto a seat."""
    return simulate_motion(0, 35)


def test_contacts_are_found_on_stairs_and_seats_despite_height_drift(tour):
    found = detect_contacts(replace(tour, trans=tour.trans + np.outer(tour.times, [0, 0, 0.02])))
    soles = tour.vertices(body_regions(tour.body).contacts[:4].ravel()).reshape(-1, 4, 4, 3).mean(2)[found[:, :4]]
    assert np.mean(np.abs(soles[:, 2] - office().ground(soles[:, :2])) < 0.015) > 0.98
    assert np.ptp(tour.joints()[found[:, 1], bones.FEET[0], 2]) > 0.3
    assert ((found & tour.contacts).sum(0) > 0.9 * tour.contacts.sum(0)).all()
    assert (found[:, 4] & ~tour.contacts[:, 4]).sum() < 10


def test_a_lifted_heel_a_raised_foot_and_a_squat_are_no_contacts():
    tiptoe, kick, squat = standing(), standing(), standing()
    tiptoe.poses[:, bones.ANKLES, 0] = 0.2
    kick.poses[:, [1, 7], 0] = [-1.3, 1.3]
    squat.poses[:, [1, 2, 4, 5, 7, 8, 3], 0] = [-1.4, -1.4, 2.1, 2.1, -0.7, -0.7, 0.8]
    assert (detect_contacts(tiptoe) == [0, 1, 0, 1, 0]).all()
    assert (detect_contacts(kick) == [0, 0, 1, 1, 0]).all()
    assert (detect_contacts(squat) == [1, 1, 1, 1, 0]).all()


def test_a_files_contacts_count_only_where_believable(tour):
    found = detect_contacts(tour)
    in_file = found[:, :4].copy()
    in_file[:, 0], in_file[:, 1], in_file[:30, 2] = True, False, False
    merged = detect_contacts(tour, in_file)
    assert np.array_equal(merged[:, :2], found[:, :2])
    assert found[:30, 2].any() and not merged[:30, 2].any()


def test_legs_without_sensors_give_no_contacts(shared):
    assert not retarget(read_suit(shared / "data/mvnx/v4_upper_body.mvnx"), embedded_body()).contacts.any()
