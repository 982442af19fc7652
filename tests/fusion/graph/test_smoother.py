from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import hps_fg
from hps_fg import Fixes, Settings, Smoother, Trajectory, UntrustworthyError
from hps_fg.core.trajectory import exp_rotation
from tests.fusion.screening.test_hostile_takes import elsewhere
from tests.takes import camera_errors, flagged, fused, simulated


@pytest.fixture(scope="module")
def stream():
    take = simulated(0, 90.0, 0.05, wrong_kinds=("wild",))
    motion = hps_fg.read_suit(take.suit)
    return take, motion, hps_fg.calibrate(motion[:900], take.fixes[:900])


def streamed(stream, block, delay=0.0, watch=lambda smoother: None, fixes=None, screening=True, **changes):
    take, motion, calibration = stream
    fixes = fixes or take.fixes
    settings = Settings().changed({"graph": changes, "screening.enabled": screening})
    smoother = Smoother(calibration, settings=settings)
    arrivals = calibration.clock.suit_times(fixes.poses.times) + delay
    for start, end in pairwise([*range(0, len(motion), block), len(motion)]):
        smoother.add(
            motion[start:end], fixes[slice(*np.searchsorted(arrivals, [start / 30 if start else -9, end / 30]))]
        )
        watch(smoother)
    return smoother.finish()


def errors(estimate, take):
    return np.linalg.norm(estimate.camera.positions - take.truth.camera.at(estimate.camera.times).positions, axis=1)


def test_isam2_in_short_windows_agrees_with_the_batch_solver():
    take = simulated(0, 90.0, 0.3)
    windows, batch = fused(take, graph_window=15), fused(take, graph_solver="batch")
    assert np.abs(windows.motion.joints() - batch.motion.joints()).max() < 0.002
    assert windows.camera_covariance == pytest.approx(batch.camera_covariance, abs=0.03 * batch.camera_covariance.max())


def test_a_graph_frame_for_every_suit_frame_changes_nothing():
    take = simulated()
    assert np.abs(fused(take, graph_rate=30).camera.positions - fused(take).camera.positions).max() < 0.003


def test_the_settled_past_grows_and_never_changes_while_the_window_stays_short(stream):
    seen = []
    whole = streamed(
        stream, 150, watch=lambda smoother: seen.append((smoother.settled, smoother.current)), window=10, lag=8
    )
    assert errors(whole, stream[0]).mean() < 0.025
    for step, (settled, current) in enumerate(seen, 1):
        assert np.array_equal(settled.camera.positions, whole.camera.positions[: len(settled.camera)])
        assert len(settled.camera) + len(current.camera) == min(50 * step, len(whole.camera))
        assert np.ptp(current.camera.times) < 25
        assert errors(current, stream[0]).max() < 0.08
    assert len(seen[-1][0].camera) > 600


def test_block_size_and_late_fixes_hardly_matter(stream):
    reference = streamed(stream, 2701)
    for other in (streamed(stream, 7), streamed(stream, 90, delay=2.0)):
        assert np.array_equal(other.camera.times, reference.camera.times)
        assert np.abs(other.camera.positions - reference.camera.positions)[:-100].max() < 0.003


def test_a_stream_recovers_from_a_blind_stretch(stream):
    take = stream[0]
    estimate = streamed(stream, 60, fixes=take.fixes[np.r_[:900, 2100:2690]], window=10)
    assert errors(estimate, take)[-150:].mean() < 0.03 and errors(estimate, take).max() < 0.25


def test_a_stream_is_not_drawn_into_a_look_alike_run(stream):
    take = stream[0]
    positions = take.fixes.poses.positions.copy()
    positions[1200:1600] += [2.5, 0, 0]
    fixes = replace(take.fixes, poses=replace(take.fixes.poses, positions=positions))
    assert errors(streamed(stream, 60, fixes=fixes), take).max() < 0.15


def test_a_streams_fixes_win_it_back_after_the_person_was_carried_unseen(stream):
    take, motion, calibration = stream
    fixes = elsewhere(take, (11, 99, [0.6, 0, 0]))[0][np.r_[:300, 360:750]]
    estimate = streamed((take, motion[:750], calibration), 60, fixes=fixes)
    assert estimate.camera.positions[-1] - take.truth.camera.positions[749] == pytest.approx([0.6, 0, 0], abs=0.1)


def test_frames_out_of_order_or_after_the_finish_are_refused(stream):
    _, motion, calibration = stream
    smoother = Smoother(calibration)
    assert len(smoother.current.camera) == len(smoother.settled.camera) == 0
    smoother.add(motion[:60])
    with pytest.raises(hps_fg.InputError, match="in order"):
        smoother.add(motion[30:90])
    smoother.finish()
    with pytest.raises(hps_fg.InputError, match="is finished"):
        smoother.add(motion[60:90])


def test_the_reported_ellipsoid_holds_the_truth_about_as_often_as_it_says():
    inside = []
    for seed in range(4):
        take = simulated(seed)
        result = fused(take)
        misses = result.camera.positions - take.truth.camera.positions
        inside.append(np.einsum("ni,nij,nj->n", misses, np.linalg.inv(result.camera_covariance), misses) < 7.815)
    assert 0.85 < np.concatenate(inside).mean() < 0.995


def test_a_singular_graph_names_the_span():
    take = simulated()
    with pytest.raises(UntrustworthyError, match=r"Nothing tells where the body is from \d+\.\d s to \d+\.\d s"):
        fused(take, fixes=take.fixes[np.r_[:300, 600:1100]], graph_motion_enabled=False, graph_slide_enabled=False)


def test_without_screening_the_kernel_decides():
    take = simulated(1, 40.0, 0.3)
    plain, robust = (fused(take, screening_enabled=False, graph_fix_kernel=name) for name in ("l2", "cauchy"))
    assert camera_errors(robust, take).mean() < 0.025 < 0.2 < camera_errors(plain, take).mean()
    assert flagged(plain)[camera_errors(plain, take) > 0.5].mean() > 0.98


@pytest.mark.parametrize("solver", ["isam2", "batch"])
def test_graduation_rescues_a_hard_kernel_from_a_bad_start(stream, solver):
    take, motion, calibration = stream
    start = calibration.start.copy()
    start[:3, 3] += [0.8, 0, 0]
    misplaced = take, motion[:450], replace(calibration, start=start)
    stuck, rescued = (
        streamed(misplaced, 90, **{"fix.kernel": "tukey"}, screening=False, graduated=on, solver=solver)
        for on in (False, True)
    )
    assert errors(stuck, take).mean() > 0.5 and errors(rescued, take).mean() < 0.03


def test_odometry_need_not_be_level_in_metres_or_on_the_same_clock():
    take = simulated(0, 90.0, 0.05, wrong_kinds=("wild",))
    head = take.suit.trajectory(15).moved(exp_rotation(np.array([1.0, -2.0, 0.4])), np.zeros(3))
    head = head.attach(exp_rotation(np.array([0.5, 2.0, 0.1])), np.zeros(3))
    track = hps_fg.smooth(Fixes(Trajectory(head.times + 1e9, head.rotations, 0.4 * head.positions)), take.fixes)
    assert track.camera.times == pytest.approx(head.times + 1e9, abs=1e-5)
    assert np.linalg.norm(track.camera.positions - take.truth.camera.positions, axis=1).mean() < 0.03
    assert track.calibration.scale == pytest.approx(2.5 * take.truth.scale, rel=0.015)
