"""What each factor, weight and gate is for."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hps_fg
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.core.trajectory import angles_between, exp_rotation
from hps_fg.simulation.signals import correlated, wander
from tests.fusion.articulation.test_refine import slip
from tests.fusion.screening.test_hostile_takes import without
from tests.takes import camera_errors, fused, simulated


@pytest.fixture(scope="module")
def take():
    return simulated(0, 20.0, 0.0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def moved(take, shifts=0.0, turns=None, **more):
    poses = take.fixes.poses
    rotations = poses.rotations if turns is None else exp_rotation(turns) @ poses.rotations
    return replace(take.fixes, poses=replace(poses, positions=poses.positions + shifts, rotations=rotations), **more)


def on_and_off(take, kind, **more):
    return (fused(take, **{f"graph_{kind}_enabled": enabled}, **more) for enabled in (True, False))


def test_contact_holds_the_height_against_fixes_that_wander(take, rng):
    fixes = moved(take, 0.03 * wander(rng, take.fixes.poses.times, 2.0, 1) * [0, 0, 1])
    on, off = (
        (each.camera.positions - take.truth.camera.positions)[:, 2].std()
        for each in on_and_off(take, "contact", fixes=fixes)
    )
    assert on < 0.6 * off


def test_slide_steadies_planted_feet_under_a_root_that_wobbles(take):
    wobble = 0.006 * np.sin(2 * np.pi * take.suit.times)[:, None, None] * [1, 1, 0]
    on, off = (
        slip(each.motion)
        for each in on_and_off(take, "slide", suit=replace(take.suit, positions=take.suit.positions + wobble))
    )
    assert on < 0.9 * off


def test_gravity_keeps_the_body_upright_under_a_tilted_localiser(take, rng):
    fixes = moved(take, turns=np.radians(2) * wander(rng, take.fixes.poses.times, 8.0, 3) * [1, 1, 0])
    suit = hps_fg.read_suit(take.suit).trajectory(PELVIS).rotations[:, 2]
    on, off = (
        np.linalg.norm(each.root.rotations[:, 2] - suit, axis=1).mean()
        for each in on_and_off(take, "gravity", fixes=fixes, scan=False)
    )
    assert on < 0.7 * off


def test_the_link_carries_the_body_and_a_fix_at_the_start_holds_what_is_loose(take):
    true = take.truth.motion.trajectory(PELVIS).positions
    on, off = (np.linalg.norm(each.root.positions - true, axis=1).mean() for each in on_and_off(take, "link"))
    assert on < 0.5 * off < 0.5
    assert camera_errors(fused(take, graph_link_enabled=False, graph_fix_enabled=False), take)[0] < 0.1


def test_the_body_has_the_head_rotation_of_the_graph_whose_motion_is_the_suits(take, rng):
    result = fused(take, fixes=moved(take, turns=rng.normal(0, 0.02, (len(take.fixes), 3))))
    head = result.motion.trajectory(HEAD).rotations
    assert angles_between(head @ result.calibration.mount_rotation, result.camera.rotations).max() < 1e-3
    misses = take.truth.camera.rotations.swapaxes(1, 2) @ result.camera.rotations
    assert np.degrees(angles_between(misses[:-3], misses[3:]).mean()) < 0.15


def test_the_angle_gate_rejects_a_turned_fix_in_the_right_place(take):
    turned = np.arange(len(take.fixes)) % 25 == 7
    reasons = fused(take, fixes=moved(take, turns=np.outer(turned, [0, 0, 0.4]))).fixes.reasons
    assert all("turned" in reason for reason in reasons[turned])


def test_the_distance_gate_rejects_a_wrong_fix_that_looks_the_right_way(take):
    far = np.arange(len(take.fixes)) % 25 == 7
    assert all(
        "far" in reason for reason in fused(take, fixes=moved(take, np.outer(far, [0.5, 0, 0]))).fixes.reasons[far]
    )


@pytest.mark.parametrize("quality", ["covariances", "inliers"])
def test_the_localisers_covariances_and_inlier_counts_weigh_its_fixes(take, quality):
    poor = np.arange(len(take.fixes)) % 2 == 1
    spreads = np.where(poor, 5.0, 1.0)
    told = {"covariances": 1e-4 * spreads[:, None, None] ** 2 * np.eye(3), "inliers": 1000 / spreads**2}[quality]
    known, unknown, clean = (
        fused(take, fixes=fixes).camera.positions[:, 0].mean()
        for fixes in (
            moved(take, np.outer(poor, [0.04, 0, 0]), **{quality: told}),
            moved(take, np.outer(poor, [0.04, 0, 0])),
            take.fixes,
        )
    )
    assert abs(known - clean) < 0.4 * abs(unknown - clean)


def test_where_the_fixes_scatter_more_the_camera_is_less_sure(take, rng):
    times = take.truth.clock.suit_times(take.fixes.poses.times)
    poor = ((times > 8) & (times < 13))[:, None]
    results = fused(take, fixes=moved(take, 0.03 * poor * correlated(rng, len(times), 0.5))), fused(take)
    ratios = np.divide(*(each.camera_covariance[:, 0, 0] for each in results))
    assert ratios[315] > 2.3 * ratios[90]


def test_a_slip_that_the_feet_do_not_show_is_a_fault_that_the_fixes_find(take):
    carried = np.clip(take.truth.clock.suit_times(take.fixes.poses.times) - 10, 0, 1)  # as on a moving walkway
    (event,) = fused(take, fixes=moved(take, np.outer(carried, [0.5, 0, 0])), scan=False).events
    assert event.kind == "slip" and event.size == pytest.approx(0.5, abs=0.08)


def test_a_small_step_of_the_clock_is_a_fault_that_is_found():
    take = simulated()
    poses = take.fixes.poses
    late = replace(poses, times=poses.times + 0.05 * (np.arange(len(poses)) > 600))
    (event,) = fused(take, fixes=replace(take.fixes, poses=late)).events
    assert event.kind == "clock" and event.size == pytest.approx(0.05, abs=0.01)


def test_a_short_loose_run_that_needs_a_fault_is_unconfirmed(take):
    times = take.truth.clock.suit_times(take.fixes.poses.times)
    fixes = moved(take, np.outer(times > 15, [0.35, 0, 0]))[(times < 13) | (times > 19)]
    result = fused(take, fixes=fixes, scan=False)
    assert result.fixes.used[-5:].all() and "nothing near confirms" in result.untrusted[-1].reason


def test_a_loose_end_is_a_span_that_names_the_one_side(take):
    (span,) = fused(take, fixes=without(take, 12, 30)).untrusted
    assert "one side only" in span.reason and 12 < span.start < 18 and span.end == take.suit.times[-1]


def test_the_middle_of_a_long_blind_stretch_is_a_vague_span():
    take = simulated(0, 150.0, 0.0)
    (span,) = fused(take, fixes=without(take, 12, 140), scan=False, graph_rate=3).untrusted
    assert "no fix is near" in span.reason and 15 < span.start < 75 < span.end < 138


def test_a_graph_that_goes_astray_is_a_span():
    result = fused(simulated(0, 20.0, 0.3), screening_enabled=False, graph_fix_kernel="l2")
    assert any("leaves the path" in span.reason for span in result.untrusted)


def test_soles_in_calibration_measure_a_misplaced_scan(take):
    raised = replace(take, scan=replace(take.scan, points=take.scan.points + np.array([0, 0, 0.25])))
    result = fused(raised)
    assert re.search("2[456] cm too high", result.untrusted[0].reason)
    assert camera_errors(result, take).mean() < 0.025


def smoothing_error(take, shifts):
    """Of `smooth`, with the true camera plus these shifts as its odometry."""
    true = take.truth.camera
    track = hps_fg.smooth(hps_fg.Fixes(replace(true, positions=true.positions + shifts)), take.fixes)
    return track.camera.positions - true.positions


def test_the_motion_of_a_tracker_is_kept_and_its_jitter_is_taken_out(take, rng):
    misses = smoothing_error(take, rng.normal(0, 0.01, (len(take.suit), 3)))
    assert np.diff(misses, axis=0).std() < 0.4 * 0.01 * np.sqrt(2)


def test_heavy_tails_keep_a_rough_stretch_of_odometry_to_itself(take, rng):
    rough = (take.suit.times > 8) & (take.suit.times < 12)
    misses = smoothing_error(take, np.cumsum(0.004 * rough[:, None] * correlated(rng, len(rough), 0.9), axis=0))
    assert np.diff(misses[::15], axis=0)[~rough[15::15]].std() < 0.0085


def test_the_motion_of_odometry_without_a_suit_carries_a_blind_stretch(take):
    true = take.truth.camera
    track = hps_fg.smooth(hps_fg.Fixes(true), without(take, 8, 12))
    assert np.linalg.norm(track.camera.positions - true.positions, axis=1).max() < 0.05
