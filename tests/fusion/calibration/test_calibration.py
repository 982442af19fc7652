from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg import Settings, fuse
from hps_fg.body.skeleton import HEAD, LEGS, WRISTS
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.calibration import Clock
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.fusion.calibration.clap import clap_in
from tests.takes import camera_errors, flagged, fused, simulated


def with_poses(take, poses):
    return replace(take.fixes, poses=poses)


def reordered(poses, shift):
    quaternions = np.roll(Rotation.from_matrix(poses.rotations).as_quat(), shift, axis=1)
    return replace(poses, rotations=Rotation.from_quat(quaternions).as_matrix())


@pytest.mark.parametrize("seed", [0, 1])
def test_clock_mount_size_and_noise_come_from_the_data(seed):
    take = simulated(seed)
    found, truth, times = fused(take).calibration, take.truth, take.fixes.poses.times
    assert np.abs(found.clock.suit_times(times) - truth.clock.suit_times(times)).max() < 0.006
    assert np.degrees(np.linalg.norm(log_rotation(found.mount_rotation.T @ truth.mount_rotation))) < 3
    assert np.linalg.norm(found.lever_arm - truth.lever_arm) < 0.035
    assert found.scale == pytest.approx(truth.scale, abs=0.008)
    assert 0.01 < found.noise.position.total < 0.022


def test_a_camera_whose_clock_runs_a_thousandth_fast_on_unix_time():
    take = simulated(2, 150.0)
    times = 1.7e9 + 1.001 * take.fixes.poses.times
    clock = fused(take, fixes=with_poses(take, replace(take.fixes.poses, times=times))).calibration.clock
    assert np.abs(clock.suit_times(times) - take.truth.clock.suit_times(take.fixes.poses.times)).max() < 0.008


def test_a_person_who_stands_still_gets_the_priors_and_a_warning():
    take, rows = simulated(), np.zeros(300, int)
    suit = replace(
        take.suit, times=np.arange(300) / 30, rotations=take.suit.rotations[rows], positions=take.suit.positions[rows]
    )
    camera, random = take.truth.camera[rows], np.random.default_rng(0)
    noisy = (
        camera.rotations @ exp_rotation(random.normal(0, 0.005, (300, 3))),
        camera.positions + random.normal(0, 0.01, (300, 3)),
    )
    result = fused(take, suit=suit, fixes=Fixes(Trajectory(suit.times + 5, *noisy)), scan=False)
    assert np.abs(result.camera.positions - camera.positions).max() < 0.02
    assert result.calibration.lever_arm == pytest.approx([0, 0.1, 0.11], abs=0.01)
    assert result.calibration.scale == pytest.approx(1, abs=0.005)
    assert any("where the camera sits" in warning for warning in result.warnings)
    assert any("too little to show the clock offset" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("rows", "words"), [(slice(None, None, 10), "too few to follow a walk"), (slice(45), "too few to calibrate")]
)
def test_a_suit_that_is_too_slow_or_too_short_is_refused(rows, words):
    with pytest.raises(UntrustworthyError, match=words):
        fused(simulated(), suit=simulated().suit[rows])


def test_a_suit_that_was_recorded_in_place_without_steps_is_refused():
    take = simulated(0, 20.0, 0.0)
    upper_body = replace(take.truth.motion, poses=take.truth.motion.poses.copy(), trans=0 * take.truth.motion.trans)
    upper_body.poses[:, np.ravel(LEGS)] = 0
    with pytest.raises(UntrustworthyError, match="recorded in place"):
        fused(take, suit=suit_from_motion(upper_body), scan=False)


def test_a_glimpse_by_fixed_cameras_at_the_same_clock_is_refused():
    take = simulated(0, 20.0, 0.0)
    with pytest.raises(UntrustworthyError, match="seen too briefly"):
        fused(take, seen={"head_fixes": Fixes(take.truth.motion.trajectory(HEAD)[100:102])})


def test_a_camera_far_from_the_head_gets_a_warning():
    take = simulated()
    result = fused(take, fixes=with_poses(take, take.fixes.poses.attach(np.eye(3), np.array([0, 0, 0.35]))), scan=False)
    assert any("say where with --worn-on" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("spoil", "cure"),
    [
        (Trajectory.inverse, "Invert each pose"),
        (lambda poses: reordered(poses, 1), "Move w to the end"),
        (lambda poses: reordered(poses, -1), "Move w to the front"),
        (lambda poses: replace(poses, positions=1000 * poses.positions), "--fixes-unit mm"),
        (lambda poses: replace(poses, times=2.002 * poses.times), "60 frames a second.*--camera-fps"),
        (lambda poses: poses.moved(exp_rotation(np.array([-np.pi / 2, 0, 0])), np.zeros(3)), "--fixes-up y"),
    ],
)
def test_a_wrong_convention_is_named(spoil, cure):
    take = simulated()
    with pytest.raises(InputError, match=cure):
        fused(take, fixes=with_poses(take, spoil(take.fixes.poses)))


def test_fixes_of_another_recording_are_refused():
    other = simulated(2, 150.0).fixes
    with pytest.raises(UntrustworthyError, match="same recording"):
        fused(simulated(), fixes=other[other.poses.times > 80])


def test_a_repeating_motion_is_flagged_until_the_offset_is_given():
    take = simulated()
    poses = take.fixes.poses
    twice = poses.joined(replace(poses, times=poses.times + 100, positions=poses.positions + np.array([9, 0, 0])))
    assert flagged(fused(take, fixes=with_poses(take, twice), scan=False)).all()
    settings = Settings().changed(
        {"calibration.clock_offset": take.truth.clock.offset + 0.6, "refinement.enabled": False}
    )
    result = fuse(take.suit, with_poses(take, twice), settings=settings)
    assert not result.untrusted and camera_errors(result, take).mean() < 0.025


def test_a_clock_with_lost_frames_maps_both_ways():
    clock, times = Clock(5.0, 1e-4, ((10.0, 2.0), (20.0, 0.5))), np.array([3.0, 10.5, 19.0, 25.0])
    assert clock.camera_times(times) == pytest.approx(5 + (times + np.array([0, 2, 2, 2.5])) / 1.0001)
    assert clock.suit_times(clock.camera_times(times)) == pytest.approx(times)


def test_a_clap_is_found_in_the_suit_and_walking_is_none():
    suit = simulated().suit
    assert clap_in(suit) is None
    positions, (left, right) = suit.positions.copy(), WRISTS
    closed = 0.9 * np.exp(-(((suit.times - 2.0) / 0.12) ** 2))[:, None]
    positions[:, left] += closed * (positions[:, right] - positions[:, left])
    assert clap_in(replace(suit, positions=positions)) == pytest.approx(2.0, abs=0.04)
