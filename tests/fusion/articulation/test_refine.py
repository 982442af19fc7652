from dataclasses import replace

import numpy as np
import pytest
import torch

from hps_fg.body.contacts import detect_contacts
from hps_fg.body.motion import Motion
from hps_fg.body.regions import PART_NAMES, body_regions
from hps_fg.body.skeleton import HEAD
from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.evaluation.soles import sole_distances
from hps_fg.fusion.articulation import terms
from hps_fg.fusion.articulation.linearisation import linearise
from hps_fg.fusion.articulation.posture import Posture
from hps_fg.fusion.articulation.refine import refine
from hps_fg.fusion.articulation.solver import Residuals
from hps_fg.fusion.odometry.suit import lowest_points, sole_patches
from hps_fg.scene.surface import Scene
from hps_fg.settings import RefinementSettings
from tests.takes import fused, simulated

DEFAULTS = RefinementSettings()


@pytest.fixture(scope="module")
def placed():
    take = simulated()
    return fused(take).motion, Scene(take.scan)


def slip(motion):
    planted = motion.contacts[1:, :4] & motion.contacts[:-1, :4]
    return np.linalg.norm(np.diff(sole_patches(motion).mean(axis=2), axis=0)[planted][:, :2], axis=1).mean()


def test_soles_make_contact_with_floor_and_stairs_while_the_head_and_the_angles_stay(placed):
    motion, scene = placed
    refined = refine(motion, scene, DEFAULTS)
    before, after = (np.abs(sole_distances(each, scene)).mean() for each in (motion, refined))
    assert after < 0.002 and after < before / 2
    assert np.linalg.norm(refined.joints() - motion.joints(), axis=2)[:, HEAD].mean() < 0.003
    assert np.degrees(np.abs(refined.poses - motion.poses)[:, 1:].mean()) < 0.6


def test_feet_that_slide_are_held(placed):
    motion = placed[0][:450]
    skidding = replace(motion, trans=motion.trans + 0.003 * np.sin(2 * np.pi * 2 * motion.times)[:, None] * [1, 0, 0])
    assert slip(refine(skidding, None, DEFAULTS)) < 0.6 * slip(skidding)


def test_a_seated_body_comes_to_rest_on_the_seat_while_its_limbs_stay(placed):
    motion, scene = placed
    sitting = motion[motion.contacts[:, 4]]
    ids = body_regions(motion.body).contacts[4]

    def height(each):
        return np.median(scene.ground(lowest_points(each.vertices(ids))).distances)

    hovering = replace(sitting, trans=sitting.trans + np.array([0, 0, 0.05 - height(sitting)]))
    hovering.contacts[:, :4] = False
    refined = refine(hovering, scene, DEFAULTS)
    assert len(sitting) > 60 and abs(height(refined)) < 0.009
    assert np.linalg.norm(refined.joints() - hovering.joints(), axis=2)[:, [4, 5, 20, 21]].mean() < 0.01


def lying(body, lift):
    """Three seconds face down with the knees a little bent, and with its lowest point so far above a floor."""
    poses = np.zeros((90, 24, 3))
    poses[:, 0, 0], poses[:, [4, 5], 0], poses[:, [7, 8], 0] = np.pi, 0.3, -0.9
    motion = Motion(np.arange(90) / 30, poses, np.zeros((90, 3)), body, np.zeros((90, 5), bool))
    floor = np.c_[np.random.default_rng(0).uniform(-1.5, 1.5, (40_000, 2)), np.zeros(40_000)]
    return replace(motion, trans=motion.trans + np.array([0, 0, lift - motion.vertices()[0, :, 2].min()])), Scene(
        Scan(floor)
    )


def test_lying_down_gives_no_foot_contacts(placed):
    assert not detect_contacts(lying(placed[0].body, 0)[0]).any()


@pytest.mark.parametrize(("hover", "drop"), [(0.02, 0.02), (0.14, 0.0)], ids=["resting", "held up"])
def test_a_hand_that_rests_just_above_a_table_comes_onto_it(placed, hover, drop):
    still = replace(placed[0][np.zeros(90, int)], times=np.arange(90) / 30)
    still.poses[:, [13, 16, 18, 20]] = 0
    hand = body_regions(still.body).parts[PART_NAMES.index("left_hand")]
    lowest = lowest_points(still.vertices(hand))[45]
    table = Scene(Scan(lowest + np.random.default_rng(0).uniform(-0.12, 0.12, (3000, 3)) * [1, 1, 0] - [0, 0, hover]))
    refined = refine(still, table, DEFAULTS, suit_error=np.radians(3))
    assert lowest[2] - lowest_points(refined.vertices(hand))[45, 2] == pytest.approx(drop, abs=0.009)


def test_steps_keep_their_places_while_a_foot_is_brought_down(placed):
    motion, scene = placed
    lifted = replace(motion, trans=motion.trans + np.array([0, 0, 0.012]))[:600]
    moves = (refine(lifted, scene, DEFAULTS).joints() - lifted.joints())[:, [7, 8], :2]
    assert np.linalg.norm(moves, axis=2).mean() < 0.003


def test_windows_leave_no_seam(placed):
    motion, scene = placed
    whole, cut = (refine(motion, scene, RefinementSettings(window=seconds)).joints() for seconds in (100, 8))
    assert np.abs(cut - whole).max() < 0.005
    assert np.abs(np.diff(cut - whole, 2, axis=0)).max() < 0.001


@pytest.mark.parametrize(("depth", "left"), [(0.008, 0.004), (0.1, 0.102)], ids=["grazing", "all the way through"])
def test_penetration_of_a_hand_into_a_wall_is_undone_or_is_left_alone(placed, depth, left):
    still = replace(placed[0][np.zeros(90, int)], times=np.arange(90) / 30)
    still.poses[:, [13, 16, 18, 20]] = 0
    still.poses[:, 18, 1] = -1.2
    cover, joints = body_regions(still.body).cover, still.joints()[0]
    outward = (joints[20] - joints[18]) / np.linalg.norm(joints[20] - joints[18])
    wall_at = (still.vertices(cover)[0] @ outward).max() - depth
    across = np.linalg.svd(outward[None])[2][1:]
    centre = joints[20] + outward * (wall_at - joints[20] @ outward)
    wall = Scene(Scan(centre + np.random.default_rng(0).uniform(-0.5, 0.5, (20_000, 2)) @ across))
    assert (refine(still, wall, DEFAULTS).vertices(cover)[45] @ outward).max() < wall_at + left


def test_a_gripping_palm_reaches_its_target_and_eases_in(placed):
    motion = placed[0][:240]
    ids, held = body_regions(motion.body).palms[1], slice(90, 150)
    palm = motion.vertices(ids).mean(axis=1)
    hold = terms.Hold(1, motion.times[held], palm[held] + [0.03, 0.02, 0.0])
    moved = refine(motion, None, DEFAULTS, [hold]).vertices(ids).mean(axis=1) - palm
    assert np.linalg.norm(moved[held] - [0.03, 0.02, 0.0], axis=1).mean() < 0.003
    assert np.linalg.norm(moved[0]) < 0.005 and np.linalg.norm(np.diff(moved, axis=0), axis=1).max() < 0.005


def test_the_linearisation_matches_the_posed_body(placed):
    motion = placed[0][:30]
    rotations, joints = motion.kinematics()
    correction = np.random.default_rng(0).normal(0, 1e-4, (30, 25, 3))

    def system(posture):
        residuals = [terms.head_term(posture, joints[:, HEAD]), terms.step_term(posture, joints, 0)]
        return Residuals(linearise(posture, residuals), "cpu")

    start = system(Posture(motion, rotations, 0 * correction))
    predicted = start.change(torch.tensor(correction.T[:, start.rows], dtype=torch.float32))
    assert predicted.abs().max() > 0.02
    assert predicted.numpy() == pytest.approx(system(Posture(motion, rotations, correction)).misses.numpy(), abs=1e-4)


def test_a_device_that_is_not_there_is_named(placed):
    with pytest.raises(InputError, match="--device cpu"):
        refine(placed[0], None, RefinementSettings(device="abacus"))
