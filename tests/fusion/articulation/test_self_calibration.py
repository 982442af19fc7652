"""Suits with known fixed errors, and what each kind of evidence makes of them."""

from dataclasses import replace

import numpy as np
import pytest

import hps_fg
from hps_fg.body.regions import PART_NAMES, body_regions
from hps_fg.body.skeleton import ANKLES, ELBOWS, HEAD, KNEES, LIMB_JOINTS, PARENTS, SPINE, WRISTS
from hps_fg.body.skinning import local_rotations
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.records import Scan, SeenJoints
from hps_fg.core.trajectory import exp_rotation, log_rotation
from hps_fg.fusion.articulation.segments import unknowns
from hps_fg.fusion.articulation.segments.slopes import BodySlopes, root_shifts
from hps_fg.fusion.odometry.suit import lowest_points
from hps_fg.simulation.signals import wander
from hps_fg.simulation.suit_model import BADLY_CALIBRATED, SuitFaults
from hps_fg.simulation.take import write_take
from tests.takes import fused, simulated

X, Y, Z = np.radians(np.eye(3))


@pytest.fixture(scope="module")
def take():
    return simulated(hands=True, suit_faults=SuitFaults(0.0, 0.0))


def bent(motion, turns):
    """The motion as a suit shows it whose segments are turned, each by one rotation vector or by one a frame."""
    world, joints = motion.kinematics()
    for segment, turn in turns.items():
        world[:, segment] = world[:, segment] @ exp_rotation(turn)
    moved = replace(motion, poses=log_rotation(local_rotations(world)))
    return replace(moved, trans=moved.trans + root_shifts(motion, (moved.joints() - joints)[:, ANKLES]))


def refined(take, motion, **more):
    suit = replace(suit_from_motion(motion), from_smpl=True)
    return fused(take, suit=suit, refinement_enabled=True, **more)


def errors(motion, take, joints=LIMB_JOINTS):
    """Against the head, so that the path plays no part."""
    own, true = (each.joints() for each in (motion, take.truth.motion))
    return np.linalg.norm((own - own[:, [HEAD]] - true + true[:, [HEAD]])[:, list(joints)], axis=2).mean()


def test_a_badly_calibrated_suit_with_wrists_gets_better_and_its_bounds_hold(cli, flags, tmp_path):
    take = simulated(1, hands=True, suit_faults=BADLY_CALIBRATED)
    write_take(tmp_path, take)
    run = cli("fuse", *flags(tmp_path), "--hands", tmp_path / "hands.csv", "--out", tmp_path / "out")
    result, true = hps_fg.read_result(tmp_path / "out"), take.truth.motion.joints()
    before, after = (
        np.linalg.norm(each.motion.joints() - true, axis=2)[:, LIMB_JOINTS] for each in (fused(take), result)
    )
    assert after.mean() < 0.75 * before.mean()
    assert 0.8 < np.mean(after < 2.796 * result.joint_sigmas[:, LIMB_JOINTS]) < 0.995
    assert result.badly_calibrated and "badly calibrated" in run.out + run.err


def test_a_perfect_suit_stays_as_it_is(take):
    result = fused(take, refinement_enabled=True)
    assert errors(result.motion, take) < 0.008 and result.badly_calibrated == ()
    assert np.all(result.joint_sigmas[:, HEAD] < result.joint_sigmas[:, WRISTS[0]])


def test_the_knees_hinge_shows_a_leg_that_leans_sideways(take):
    suit = bent(take.truth.motion, {1: 7 * Z, 4: 7 * Z, 2: -7 * Z, 5: -7 * Z})
    result = refined(take, suit, scan=False)
    assert errors(result.motion, take, ANKLES) < 0.4 * errors(suit, take, ANKLES)
    assert {"left_thigh", "right_thigh"} <= {each.name for each in result.badly_calibrated}
    assert not any("arm" in each.name for each in result.badly_calibrated)


def test_a_hinge_does_not_bend_backwards(take):
    suit = bent(take.truth.motion, {1: 16 * X, 2: 16 * X, 4: -16 * X, 5: -16 * X})
    assert np.degrees(suit.poses[:, KNEES, 0].min()) < -18
    assert np.degrees(np.percentile(refined(take, suit, scan=False).motion.poses[:, KNEES, 0], 2)) > -12


def test_the_steps_show_a_leg_that_leans_forwards(take):
    suit = bent(take.truth.motion, {1: 5 * X, 4: 5 * X, 2: -5 * X, 5: -5 * X})
    assert errors(refined(take, suit).motion, take, ANKLES) < 0.3 * errors(suit, take, ANKLES)


def test_the_evidence_of_soles_keeps_the_camera_at_its_height_while_the_legs_are_corrected(take):
    result = refined(take, bent(take.truth.motion, dict.fromkeys((1, 2, 4, 5), 6 * X)))
    heights = (result.camera.positions - take.truth.camera.positions)[:, 2]
    assert abs(heights.mean()) < 0.008 and not result.untrusted


def test_the_evidence_of_the_fixes_turns_keeps_the_cameras_aim_while_the_heading_is_corrected(take):
    suit = bent(take.truth.motion, dict.fromkeys((1, 2, 4, 5), 6 * Z))
    camera = refined(take, suit, seen={"wrists": take.wrists}).camera
    turns = log_rotation(camera.rotations @ take.truth.camera.rotations.swapaxes(1, 2))
    assert np.degrees(np.linalg.norm(turns, axis=1).mean()) < 0.38


@pytest.mark.parametrize(("degrees", "left"), [(2, 0.77), (9, 0.3)])
def test_clearance_parts_legs_that_touch_and_does_not_push_on_those_that_have_crossed(take, degrees, left):
    suit = bent(take.truth.motion, {1: -degrees * Z, 4: -degrees * Z, 2: degrees * Z, 5: degrees * Z})
    assert errors(refined(take, suit, scan=False).motion, take, ANKLES) < left * errors(suit, take, ANKLES)


def test_clearance_brings_forearms_out_of_the_trunk(take):
    suit = bent(take.truth.motion, {16: -42 * Z, 18: -42 * Z, 17: 42 * Z, 19: 42 * Z})
    assert errors(refined(take, suit, scan=False).motion, take, WRISTS) < 0.5 * errors(suit, take, WRISTS)


def test_a_table_that_a_hand_rests_on_is_evidence_that_corrects_the_arm_for_the_whole_take(take):
    true, hand = take.truth.motion, body_regions(take.truth.motion.body).parts[PART_NAMES.index("left_hand")]
    sitting = true.contacts[:, 4]
    spot = np.median(lowest_points(true[sitting].vertices(hand)), axis=0)
    table = spot + np.random.default_rng(0).uniform(-0.12, 0.12, (2000, 3)) * [1, 1, 0]
    early = true.times < true.times[sitting][0] - 5
    suit, walking = bent(true, {16: 10 * Y, 18: 10 * Y}), replace(take, truth=replace(take.truth, motion=true[early]))
    result = refined(replace(take, scan=Scan(np.r_[take.scan.points, table])), suit)
    # Five seconds on a table say little, but nothing else sees the arm.
    assert errors(result.motion[early], walking, [20]) < 0.977 * errors(suit[early], walking, [20])


def test_symmetry_shows_a_bone_that_is_too_long(take):
    suit, true = suit_from_motion(take.truth.motion), take.truth.motion.body.joints
    positions = suit.positions.copy()
    positions[:, [18, 20]] += 0.12 * (positions[:, [18]] - positions[:, [16]])
    joints = fused(take, suit=replace(suit, positions=positions), refinement_enabled=True).motion.body.joints
    left, right = (np.linalg.norm(joints[elbow] - joints[PARENTS[elbow]]) for elbow in ELBOWS)
    assert abs(left - right) < 0.4 * 0.12 * np.linalg.norm(true[18] - true[16])


@pytest.mark.parametrize("source", ["wrists", "keypoints"])
def test_the_evidence_of_wrists_and_keypoints_corrects_the_arms_also_where_they_are_not_seen(take, source):
    true, half = take.truth.motion, len(take.truth.motion) // 2
    seen = take.wrists if source == "wrists" else SeenJoints(true.times, WRISTS, true.joints()[:, WRISTS])
    seen = replace(seen, times=seen.times[:half], positions=seen.positions[:half])
    suit, later = (
        bent(true, {16: 8 * Y, 18: 8 * Y, 17: 8 * Z, 19: 8 * Z}),
        replace(take, truth=replace(take.truth, motion=true[half:])),
    )
    result = refined(take, suit, seen={source: seen})
    assert errors(result.motion[half:], later, WRISTS) < 0.4 * errors(suit[half:], later, WRISTS)


def test_sightings_correct_an_error_that_comes_and_goes(take):
    true = take.truth.motion
    turns = np.radians(5) * wander(np.random.default_rng(0), true.times, 3.0, 4, 3)
    suit = bent(true, dict(zip((16, 17, 18, 19), turns.swapaxes(0, 1), strict=True)))
    result = refined(take, suit, seen={"wrists": take.wrists})
    assert errors(result.motion, take, WRISTS) < 0.65 * errors(suit, take, WRISTS)


def test_the_kernels_keep_wrong_sightings_from_the_self_calibration_and_the_refinement(take):
    true = take.truth.motion
    wrong = (true.times % 5 < 1.5)[:, None, None] * np.array([0, 0, 0.6])
    seen = {"keypoints": SeenJoints(true.times, WRISTS, true.joints()[:, WRISTS] + wrong)}
    assert errors(refined(take, true, seen=seen).motion, take, WRISTS) < 0.012


def test_the_evidence_of_fixes_sets_a_trunk_upright_that_errs_with_the_head(take):
    true = take.truth.motion
    lean = np.radians(3) * wander(np.random.default_rng(0), true.times, 0.7, 3) * [1, 0, 1]
    suit = bent(true, dict.fromkeys((0, *SPINE, 12, HEAD), lean))
    assert errors(refined(take, suit).motion, take, KNEES) < 0.6 * errors(suit, take, KNEES)


def test_the_slopes_match_the_posed_body(take):
    motion, rng = take.truth.motion[::200], np.random.default_rng(0)
    step, body = rng.normal(0, 1e-4, unknowns.COUNT), motion.body
    slopes = BodySlopes(motion, unknowns.shape_directions(body))
    world, turns = slopes.rotations.copy(), exp_rotation(step[unknowns.TURNS].reshape(-1, 3))
    world[:, unknowns.TURNED] = world[:, unknowns.TURNED] @ turns
    shaped = body.model.shaped(body.betas + slopes.betas @ step[unknowns.SHAPE])
    moved = replace(motion, poses=log_rotation(local_rotations(world)), body=shaped).joints()
    for joint in LIMB_JOINTS:
        change = moved[:, joint] - moved[:, 0] - slopes.joints[:, joint] + slopes.joints[:, 0]
        assert slopes.joint_slopes(np.arange(len(motion)), joint) @ step == pytest.approx(change, abs=2e-7)
