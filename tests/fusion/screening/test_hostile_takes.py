from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.trajectory import yaw_rotation
from tests.takes import camera_errors, flagged, fused, simulated


def elsewhere(take, *stretches):
    """The fixes with each (start, end, shift) of the suit's time moved to a look-alike place."""
    poses, times = take.fixes.poses, take.truth.clock.suit_times(take.fixes.poses.times)
    positions, moved = poses.positions.copy(), np.zeros(len(times), bool)
    for start, end, shift in stretches:
        rows = (times >= start) & (times < end)
        positions[rows] += shift
        moved |= rows
    return replace(take.fixes, poses=replace(poses, positions=positions)), moved


def without(take, start, end):
    times = take.truth.clock.suit_times(take.fixes.poses.times)
    return take.fixes[(times < start) | (times > end)]


def test_long_runs_are_rejected_at_the_start_and_as_the_majority():
    take = simulated(0, 90.0, 0.0)
    fixes, moved = elsewhere(take, (0, 12, [3, 0, 0]), (25, 45, [0, -2, 0]), (55, 75, [-5, 1, 0]))
    result = fused(take, fixes=fixes, scan=False)
    assert moved.mean() > 0.55
    assert not result.fixes.used[moved].any() and result.fixes.used[~moved].mean() > 0.97
    assert np.mean(["agrees with itself" in reason for reason in result.fixes.reasons[moved]]) > 0.95
    errors = camera_errors(result, take)
    assert errors.mean() < 0.06 and errors.max() < 0.3
    assert flagged(result).mean() < 0.1


def test_each_kind_of_wrong_fix_has_its_reason():
    take = simulated(3, 60.0, 0.5)
    table, kinds = fused(take).fixes, take.truth.fix_kinds
    for kind, words in (("frozen", "repeated"), ("wild", "too far"), ("lookalike", "agrees with itself")):
        assert np.mean([words in reason for reason in table.reasons[kinds == kind]]) > 0.85
    assert np.all(table.weights[kinds != ""] < 0.5) and np.median(table.weights[kinds == ""]) > 0.7
    assert np.nanmedian(table.residuals[kinds == ""]) < 0.04


def test_a_wrong_majority_is_flagged_and_the_scan_tells_which_is_right():
    take = simulated(0, 90.0, 0.0)
    fixes, _ = elsewhere(take, (30, 90, [0, 12, 0]))
    blind = fused(take, fixes=fixes, scan=False)
    assert flagged(blind)[camera_errors(blind, take) > 0.5].all() and flagged(blind).mean() > 0.9
    assert camera_errors(fused(take, fixes=fixes), take)[:900].mean() < 0.03


def test_the_end_of_a_blind_stretch_corrects_all_of_it():
    take = simulated(2, 150.0)
    glide = np.interp(take.suit.times, [60, 110], [0, 0.35])[:, None, None] * [1, 0, 0]
    suit = replace(take.suit, positions=take.suit.positions + glide)
    recovered, lost = (fused(take, suit=suit, fixes=without(take, 60, end), graph_window=10) for end in (110, 200))
    late = slice(30 * 95, 30 * 110)
    assert camera_errors(recovered, take)[late].mean() < camera_errors(lost, take)[late].mean() / 2
    sigmas = np.sqrt(np.trace(recovered.camera_covariance, axis1=1, axis2=2))
    assert 70 < recovered.camera.times[sigmas.argmax()] < 100 and sigmas.max() > 3 * sigmas[30 * 30]
    assert (recovered.gaps[-1].start, recovered.gaps[-1].end) == pytest.approx((60, 110), abs=2)
    assert flagged(lost)[-300:].all() and not flagged(lost)[:1800].any()


def test_a_take_that_starts_blind_needs_no_scan():
    take = simulated()
    assert camera_errors(fused(take, fixes=without(take, -9, 15), scan=False), take).max() < 0.3


def test_a_suit_that_jumps_while_the_camera_is_blind():
    take, frame, turn = simulated(), 600, yaw_rotation(0.5)
    positions, rotations, pivot = take.suit.positions.copy(), take.suit.rotations.copy(), take.suit.positions[frame, 0]
    positions[frame:], rotations[frame:] = (
        (positions[frame:] - pivot) @ turn.T + pivot + [1.5, 0, 0.2],
        turn @ rotations[frame:],
    )
    result = fused(take, suit=replace(take.suit, positions=positions, rotations=rotations), fixes=without(take, 17, 23))
    assert camera_errors(result, take).max() < 0.08
    assert np.linalg.norm(np.diff(result.root.positions, axis=0), axis=1).max() < 0.08
    assert [(event.kind, event.when) for event in result.events] == [("jump", "20.0 s")]


@pytest.mark.parametrize("kind", ["times with a gap", "rows left out", "last pose held"])
def test_a_second_in_which_nothing_was_recorded(kind):
    take = simulated()
    rows = np.delete(np.arange(len(take.suit)), np.s_[150:180])
    times = take.suit.times[rows] if kind == "times with a gap" else take.suit.times[: len(rows)]
    recorded = slice(None)
    if kind == "last pose held":
        rows, times, recorded = np.insert(rows, 150, [149] * 30), take.suit.times, rows
    suit = replace(take.suit, times=times, rotations=take.suit.rotations[rows], positions=take.suit.positions[rows])
    result = fused(take, suit=suit)
    errors = np.linalg.norm(result.camera.positions - take.truth.camera.positions[rows], axis=1)[recorded]
    assert np.array_equal(result.motion.times, times)
    assert errors.mean() < 0.02 and errors.max() < 0.06
    lost = [event.size for event in result.events if event.kind == "clock"]
    assert lost == [pytest.approx(1.0, abs=0.015)] or flagged(result)[149:151].all()
    if kind in ("times with a gap", "last pose held"):
        assert "nothing was recorded" in [span.reason for span in result.untrusted]
