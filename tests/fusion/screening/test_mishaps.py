"""Each thing that goes wrong in a recording is mended and named, or flagged with its cause."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.trajectory import exp_rotation
from hps_fg.errors import InputError, UntrustworthyError
from tests.fusion.screening.test_hostile_takes import elsewhere, without
from tests.takes import camera_errors, flagged, fused, simulated


def limb_errors(result, take):
    true = take.truth.motion.at(result.motion.times).joints()
    return np.linalg.norm(result.motion.joints() - true, axis=2)[:, LIMB_JOINTS].mean(axis=1)


def stature(motion):
    return np.ptp(motion.body.vertices[:, 1])


@pytest.mark.parametrize(
    ("name", "kind"), [("slip", "slip"), ("swing", "heading"), ("mount", "mount"), ("lost_frames", "clock")]
)
def test_a_fault_is_mended_and_listed_with_its_time_and_size(name, kind):
    take = simulated(1, mishaps=(name,))
    result, (mishap,) = fused(take), take.truth.mishaps
    (event,) = result.events
    assert event.kind == kind and event.size == pytest.approx(mishap.size, rel=0.2)
    assert mishap.start - 2 < (event.start + event.end) / 2 < mishap.end + 2
    assert not result.untrusted and camera_errors(result, take).max() < 0.08 and limb_errors(result, take).mean() < 0.03
    assert result.fixes.used[take.truth.fix_kinds == ""].mean() > 0.97


def test_a_take_with_no_fault_has_no_event():
    result = fused(simulated(1))
    assert result.events == result.untrusted == () and result.calibration.stride == pytest.approx(1)


def test_a_lift_ride_without_fixes_is_flagged_alone_and_ends_on_the_right_storey():
    take = simulated(0, 70.0, mishaps=("lift",))
    (ride,) = take.truth.mishaps
    result = fused(take, fixes=without(take, ride.start - 3, ride.end + 3))
    (span,) = result.untrusted
    assert float(re.search(r"([\d.]+) m down", span.reason)[1]) == pytest.approx(abs(ride.size), abs=0.1)
    assert span.advice and span.end - span.start < ride.end - ride.start + 7
    outside = (result.camera.times < ride.start - 1) | (result.camera.times > ride.end + 1)
    assert camera_errors(result, take)[outside].max() < 0.1


def test_a_look_alike_run_shows_the_lift_ride_within_it():
    take = simulated(0, 70.0, mishaps=("lift",))
    (ride,) = take.truth.mishaps
    fixes, moved = elsewhere(take, (ride.start - 3, ride.end + 3, [4, 0, 0]))
    result = fused(take, fixes=fixes)
    assert camera_errors(result, take).max() < 0.12 and not result.fixes.used[moved].any()


def test_the_feet_carry_a_suit_up_stairs_that_no_fix_sees():
    take = simulated(1, mishaps=("flat_stairs",))
    heights, times = take.truth.camera.positions[:, 2], take.truth.camera.times
    result = fused(take, fixes=without(take, times[np.argmax(heights > heights[0] + 0.1)] - 1, 99), scan=False)
    assert abs(result.camera.positions[-1, 2] - heights[-1]) < 0.2 < 0.8 < heights[-1] - heights[0]
    assert "up without the suit" in result.events[0].description


def test_feet_that_truly_slide_are_believed_less_than_the_fixes():
    take = simulated(1, mishaps=("slip",))
    (slip,), poses = take.truth.mishaps, take.fixes.poses
    plain = simulated(1)
    moved = (take.suit.positions - plain.suit.positions)[-1, 0] @ exp_rotation(
        np.array([0, 0, fused(plain).calibration.heading])
    ).T
    along = poses.positions + np.outer(slip.done(take.truth.clock.suit_times(poses.times)), moved)
    result = fused(take, fixes=replace(take.fixes, poses=replace(poses, positions=along)), scan=False)
    assert result.events == ()


def test_a_camera_on_a_table_is_not_followed():
    take = simulated(1, 60.0, mishaps=("camera_off",))
    result, (off,) = fused(take), take.truth.mishaps
    (span,) = result.untrusted
    assert "lies still" in span.reason and off.start - 1 < span.start < span.end < off.end + 1
    assert camera_errors(result, take).max() < 0.1 and result.events == ()
    assert "does not move with the body" in " ".join(result.fixes.reasons)


@pytest.mark.parametrize("name", ["short_steps", "in_place"])
def test_travel_that_the_root_lacks_comes_from_the_feet(name):
    take = simulated(1, mishaps=(name,))
    result = fused(take)
    assert stature(result.motion) == pytest.approx(stature(take.truth.motion), rel=0.025)
    assert limb_errors(result, take).mean() < 0.035 and not result.untrusted
    assert any("planted feet" in note for note in result.warnings)


def test_short_steps_with_planted_feet_are_lengthened_and_do_not_shrink_the_person():
    take = simulated(2, 60.0)
    short = take.suit.positions.copy()
    short[:, :, :2] = 0.9 * short[:, :1, :2] + (short[:, :, :2] - short[:, :1, :2])
    legs = [4, 5, 7, 8, 10, 11]
    ankles = take.suit.positions[:, [7, 8, 7, 8, 7, 8], :2] - take.suit.positions[:, :1, :2]
    short[:, legs, :2] -= 0.1 * ankles * np.array([0.5, 0.5, 1, 1, 1, 1])[:, None]
    result = fused(take, suit=replace(take.suit, positions=short))
    assert result.calibration.stride == pytest.approx(1 / 0.9, abs=0.04)
    assert any("the steps are 1." in warning for warning in result.warnings)
    assert stature(result.motion) == pytest.approx(stature(take.truth.motion), rel=0.035)
    soles = result.motion.joints()[:, [10, 11]]
    planted = take.truth.motion.contacts[:, [0, 2]] & take.truth.motion.contacts[:, [1, 3]]
    assert np.linalg.norm(np.diff(soles, axis=0), axis=2)[planted[1:] & planted[:-1]].mean() < 0.0015
    own, true = (np.diff(each.joints()[:, [7, 8], :2], axis=1) for each in (result.motion, take.truth.motion))
    assert np.sum(own * true) / np.sum(true**2) == pytest.approx(1, abs=0.04)


def test_a_small_glitch_of_the_suit_does_not_excuse_a_leap():
    take = simulated(0, 90.0, 0.0)
    fixes, moved = elsewhere(take, (40, 80, [3, 0, 0]))
    positions = take.suit.positions.copy()
    positions[[1200, 2400]] += [0.04, 0, 0]
    result = fused(take, suit=replace(take.suit, positions=positions), fixes=fixes, scan=False)
    assert not result.fixes.used[moved].any() and camera_errors(result, take).max() < 0.2


def test_spans_do_not_overlap_and_each_says_what_to_do():
    take = simulated(1, 60.0, mishaps=("camera_off",))
    result = fused(take, fixes=without(take, take.truth.mishaps[0].end - 1, 99), scan=False)
    assert len({span.reason for span in result.untrusted}) > 1 and all(span.advice for span in result.untrusted)
    assert all(first.end <= second.start for first, second in pairwise(result.untrusted))
    assert flagged(result)[-300:].all()


@pytest.mark.parametrize("joint", ["pelvis", "spine3"])
def test_a_tag_without_rotations_on_another_segment(joint):
    take = simulated(2, 60.0, wrong_kinds=("wild",), tag_on=joint, fix_noise=0.03)
    result = fused(take, worn_on=joint)
    assert limb_errors(result, take).mean() < 0.045 and not result.untrusted
    assert result.calibration.clock.offset == pytest.approx(take.truth.clock.offset, abs=0.04)


def test_a_tag_of_another_recording_is_refused():
    other = simulated(2, 150.0).fixes
    other = replace(
        other, poses=replace(other.poses, rotations=0 * other.poses.rotations + np.eye(3)), has_rotations=False
    )
    with pytest.raises(UntrustworthyError, match="same recording"):
        fused(simulated(), fixes=other[(other.poses.times > 45) & (other.poses.times < 105)])


@pytest.mark.parametrize("unit", [0.05, 1.0, 37.0])
def test_fixes_in_any_frame_and_unit_are_levelled_and_scaled_by_the_suit(unit):
    take, turn = simulated(2, 60.0), exp_rotation(np.array([1.0, -0.7, 0.3]))
    poses = replace(take.fixes.poses, positions=unit * take.fixes.poses.positions).moved(turn, np.zeros(3))
    result = fused(take, fixes=replace(take.fixes, poses=poses), scan=False)
    matrix = result.calibration.world_from_fixes[:3, :3] @ turn * unit
    assert any("is not level or not in metres" in warning for warning in result.warnings)
    size = 1 if unit == 1 else 1 / take.truth.scale
    assert matrix[2] == pytest.approx([0, 0, size], abs=0.008)
    assert np.linalg.norm(result.camera.positions - take.truth.camera.positions @ matrix.T, axis=1).mean() < 0.03


def test_a_size_that_no_person_has_is_neither_a_result_nor_a_cure():
    take = simulated()
    poses = replace(take.fixes.poses, positions=2.1 * take.fixes.poses.positions)
    with pytest.raises(InputError, match=r"person 3\.\d+ m tall") as refusal:
        fused(take, fixes=replace(take.fixes, poses=poses))
    assert "--fixes-unit" not in str(refusal.value)


def test_a_suit_and_fixes_that_agree_on_a_size_that_no_person_has_are_refused():
    take = simulated()
    poses = replace(take.fixes.poses, positions=1.56 * take.fixes.poses.positions)
    with pytest.raises(UntrustworthyError, match=r"would be 2\.\d+ m tall"):
        fused(
            take,
            suit=replace(take.suit, positions=1.35 * take.suit.positions),
            fixes=replace(take.fixes, poses=poses),
            scan=False,
        )


def test_fixes_of_a_walks_map_are_levelled_and_scaled_even_if_they_are_nearly_right():
    take, turn = simulated(2, 60.0), exp_rotation(np.array([0.05, 0, 0]))
    poses = replace(take.fixes.poses, positions=0.9 * take.fixes.poses.positions).moved(turn, np.zeros(3))
    result = fused(take, fixes=replace(take.fixes, poses=poses, own_frame=True), scan=False)
    matrix = result.calibration.world_from_fixes[:3, :3] @ turn * 0.9
    assert matrix[2] == pytest.approx([0, 0, 1 / take.truth.scale], abs=0.008)


def test_a_suit_in_an_odd_unit_gets_its_size_from_the_fixes():
    take = simulated()
    result = fused(take, suit=replace(take.suit, positions=take.suit.positions / 1.4, size_known=False))
    assert stature(result.motion) == pytest.approx(stature(take.truth.motion), rel=0.025)
    assert limb_errors(result, take).mean() < 0.035
    assert any("By the fixes, lengths are 1." in warning for warning in result.warnings)
