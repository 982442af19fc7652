from dataclasses import replace

import numpy as np
import pytest

from hps_fg.errors import UntrustworthyError
from hps_fg.jobs.multiview.read_footage import read_footage
from hps_fg.multiview.estimate import estimate_joints
from hps_fg.multiview.survey import survey
from hps_fg.simulation.fixed_cameras.lab import FPS
from tests.multiview.films import OFFSETS, film_lab, only, with_camera_moved, with_keypoints


@pytest.fixture(scope="module")
def footage():
    return film_lab(1, 1, 6)[1]


@pytest.fixture(scope="module")
def real(shared):
    take = shared / "data" / "multiview"
    return read_footage(take / "Calib_qualisys.toml", take / "pose", camera_fps=60)


def test_offsets_are_found_to_a_fraction_of_a_frame_with_unstated_rates():
    lab, rates = film_lab(1, 1, 6)[0], np.array([30, 60, 24, 29.97, 27.3])
    estimate = estimate_joints(lab.film(OFFSETS, rates))
    clocks = estimate.survey.setup.clocks
    assert FPS * np.abs(clocks.offsets - OFFSETS).max() < 0.3
    assert FPS / clocks.rates == pytest.approx(rates, rel=0.002)
    assert clocks.shown.all() and (np.abs(clocks.offsets - OFFSETS)[1:] < 4 * clocks.sigmas[1:]).all()
    assert np.nanmean(np.linalg.norm(estimate.joints - lab.truth(lab.times)[0], axis=2)) < 0.014
    assert "cam3 runs at 0.8" in estimate.warnings[1]


def test_synchronised_cameras_stay_exactly_in_step(walk):
    clocks = survey(walk.footage).setup.clocks
    assert not clocks.offsets.any() and clocks.shown.all() and (clocks.sigmas[1:] > 0).all()


def test_a_still_scene_shows_no_offset_and_says_so():
    lab = film_lab(1, 1, 6)[0]
    still = replace(lab, motions=[replace(one[np.full(len(one), 100)], times=one.times) for one in lab.motions])
    found = survey(only(still.film(OFFSETS), [0, 2, 3]))
    assert np.abs(found.setup.clocks.offsets).max() < 1e-4
    assert "does not show the clock offset of cam1, cam3, cam4" in found.warnings[0]


def test_one_jump_in_a_long_still_take_is_enough():
    lab = film_lab(1, 1, 6)[0]
    times = np.arange(-1, 41, 1 / FPS)
    still = lab.motions[0][np.full(len(times), 100)]
    height = np.maximum(0.3 - 4.9 * (times - 12) ** 2, 0)
    jumps = replace(still, times=times, trans=still.trans + np.outer(height, [0, 0, 1]))
    clocks = survey(only(replace(lab, motions=[jumps], seconds=40).film(OFFSETS), [0, 2, 3])).setup.clocks
    assert clocks.shown.all() and FPS * np.abs(clocks.offsets - OFFSETS[[0, 2, 3]]).max() < 1


def test_a_motion_that_repeats_gets_the_smallest_offset_and_a_warning(walk):
    rows = np.arange(600)
    keypoints = np.stack(
        [walk.footage.keypoints[30 + (rows + late) % 40, v] for v, late in enumerate((0, 7, 0, -5))], 1
    )
    found = survey(replace(walk.footage, keypoints=keypoints, times=rows / 30))
    offsets = 30 * found.setup.clocks.offsets
    assert offsets == pytest.approx([0, 7, 0, -5], abs=0.5)
    assert "a guess among several" in found.warnings[0]


@pytest.mark.parametrize(("view", "degrees", "metres"), [(2, 0.8, 0), (0, 8, 0.5), (3, 60, 1)])
def test_a_camera_that_was_moved_is_named_and_found_again(footage, view, degrees, metres):
    found = survey(with_camera_moved(footage, view, degrees, metres))
    (warning,) = found.warnings
    assert f"calibration of cam{view + 1} disagrees" in warning
    points = film_lab(1, 1, 6)[0].truth(footage.times)[0]
    assert np.linalg.norm(found.rig.project(view, points) - footage.rig.project(view, points), axis=2).mean() < 2
    assert FPS * np.abs(found.setup.clocks.offsets - OFFSETS).max() < 0.4


def test_a_camera_with_a_wrong_lens_is_left_out(real):
    lenses = (real.rig.lenses[0], real.rig.lenses[1].resized(544, 960), *real.rig.lenses[2:])
    found = survey(replace(real, rig=replace(real.rig, lenses=lenses)))
    assert "cam_02 was left out" in found.warnings[0] and "focal length" in found.warnings[0]
    assert not found.crowd.weights[:, 1].any()


def test_a_camera_that_sees_only_a_poster_is_left_out_and_not_accused(footage):
    poster = footage.keypoints[100, 2] + [300, -200, 0]
    assert "cam3 was left out: it hardly ever detects" in survey(with_keypoints(footage, 2, poster)).warnings[0]


def test_a_camera_that_guesses_most_joints_behind_furniture_is_kept(footage):
    keypoints, rng = footage.keypoints[:, 1].copy(), np.random.default_rng(0)
    hidden = keypoints[:, :, 7:]
    hidden[..., :2] += rng.normal(0, 35, hidden[..., :2].shape)
    hidden[..., 2] *= 0.3
    found = survey(with_keypoints(footage, 1, keypoints))
    assert found.setup.used.all() and not found.warnings


@pytest.mark.parametrize(
    ("strangers", "views", "words"),
    [
        ([0], [0, 2, 3, 4], "cam1 did not see what cam3, cam4 and cam5 saw"),
        ([2], [0, 2], "cam1 and cam3.*different rec"),
    ],
)
def test_cameras_of_another_recording_are_named(footage, strangers, views, words):
    mixed = with_keypoints(footage, strangers, film_lab(2, 1, 6)[1].keypoints[:, strangers])
    with pytest.raises(UntrustworthyError, match=words):
        survey(only(mixed, views))


def test_a_real_camera_that_saw_the_same_person_move_otherwise_is_named(real):
    with pytest.raises(UntrustworthyError, match="cam_01 did not see what cam_02, cam_03 and cam_04 saw"):
        survey(with_keypoints(real, 0, real.keypoints[::-1, 0]))


def test_the_real_take_with_shifted_cameras(real):
    shifts = np.array([3, 15, 0, 9])
    keypoints = np.stack([real.keypoints[shift : shift + 85, view] for view, shift in enumerate(shifts)], 1)
    shifted = estimate_joints(replace(real, keypoints=keypoints, times=real.times[:85], own_times=None))
    assert 60 * shifted.survey.setup.clocks.offsets == pytest.approx(shifts - 3, abs=0.5)
    assert np.nanmean(np.linalg.norm(shifted.joints - estimate_joints(real).joints[3:88], axis=2)) < 0.01
    assert len(shifted.survey.people) == 2
