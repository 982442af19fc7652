from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body.model import embedded_body
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.trajectory import exp_rotation, yaw_rotation
from hps_fg.multiview import smoother
from hps_fg.multiview.body.fit import fit_body
from hps_fg.multiview.estimate import estimate_joints
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.rays import triangulate
from hps_fg.simulation.fixed_cameras.detector import crowd_footage, detect
from tests.multiview.films import DISTINCT_LAYOUTS


def without(footage, frames=slice(None), views=slice(None), joints=slice(None)):
    keypoints = footage.keypoints.copy()
    keypoints[frames, views, :, joints] = 0
    return replace(footage, keypoints=keypoints)


def with_bystander(walk, points):
    rng = np.random.default_rng(1)
    return crowd_footage([walk.responses, detect(walk.scene, walk.motion.times, points, walk.layout, rng)], rng)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layout_is_recognised_and_smoothing_beats_triangulation(film_take, name):
    take = film_take(name)
    estimate = estimate_joints(take.footage)
    assert estimate.layout.name == name
    assert np.nanmean(take.error(estimate.joints)) < 0.7 * np.nanmean(take.error(triangulate(estimate.sightings)))
    assert np.nanmean(take.error(estimate.joints)) < 0.016


def test_sides_swapped_in_half_of_the_views_are_put_right(film_take):
    take = film_take("coco17", covered_share=0)
    keypoints = take.footage.keypoints.copy()
    keypoints[30:50, :2] = keypoints[30:50, :2][..., take.layout.mirror, :]
    joints = estimate_joints(replace(take.footage, keypoints=keypoints)).joints
    assert take.error(joints)[30:50, 5:].mean() < 0.015


def test_two_people_who_pass_each_other_stay_apart(walk):
    oncoming = (walk.truth - walk.truth[45].mean(0)) * [-1, -1, 1] + walk.truth[45].mean(0) + [0.5, 0.5, 0]
    footage = with_bystander(walk, oncoming)
    first, second = (estimate_joints(footage, person=number) for number in (1, 2))
    errors = [
        [np.nanmean(np.linalg.norm(e.joints - truth, axis=2)) for e in (first, second)]
        for truth in (walk.truth, oncoming)
    ]
    assert np.min(errors, 1).max() < 0.02
    assert "--person 2" in estimate_joints(footage).warnings[0]


def test_the_imus_tell_their_wearer_from_a_more_prominent_bystander(walk):
    footage = with_bystander(walk, np.repeat(walk.truth[45:46], 90, 0) + np.array([0.9, 0.9, 0]))
    wearer = np.linalg.norm(footage.keypoints[:, 0, :, 0] - walk.responses.keypoints()[:, 0, None, 0], axis=-1) == 0
    footage.keypoints[:, 0][wearer] = 0
    assert np.nanmean(walk.error(estimate_joints(footage).joints)) > 0.5
    assert np.nanmean(walk.error(estimate_joints(footage, walk.imus).joints)) < 0.025


def test_a_person_who_leaves_is_unknown_and_is_followed_again(walk):
    joints = estimate_joints(without(walk.footage, slice(25, 60))).joints
    assert np.isnan(joints[27:58]).all()
    assert np.nanmean(walk.error(joints)[60:]) < 0.02 and np.nanmean(walk.error(joints)[:25]) < 0.02


def test_imus_carry_wrists_that_no_camera_sees(walk):
    wrist = walk.layout.ids("left_wrist", "right_wrist")
    footage = without(walk.footage, slice(45, 90), joints=wrist)
    assert np.isnan(estimate_joints(footage).joints[60:, wrist]).all()
    assert walk.error(estimate_joints(footage, walk.imus).joints)[60:, wrist].mean() < 0.06


def test_headings_and_mountings_are_found(film_take):
    take, headings = film_take("coco17", covered_share=0), np.linspace(-3, 3, 8)
    strapped = yaw_rotation(-headings) @ take.imus.rotations @ exp_rotation(np.array([0.1, 0.25, -0.1]))
    fit = estimate_joints(take.footage, replace(take.imus, rotations=strapped)).imus
    assert np.degrees(np.median(np.abs(np.angle(np.exp(1j * (fit.headings - headings)))))) < 12
    assert np.degrees(fit.errors - estimate_joints(take.footage, take.imus).imus.errors).max() < 1


def test_a_broken_imu_is_named_and_does_no_harm(walk):
    rotations = walk.imus.rotations.copy()
    rotations[:, 2] = exp_rotation(np.random.default_rng(0).normal(0, 0.3, (90, 3)).cumsum(0))
    estimate = estimate_joints(walk.footage, replace(walk.imus, rotations=rotations))
    assert list(np.flatnonzero(estimate.imus.reliability.mean(0) < 0.5)) == [2]
    assert np.nanmean(walk.error(estimate.joints)) <= np.nanmean(walk.error(estimate_joints(walk.footage).joints))


def test_a_calibration_in_millimetres_in_the_first_cameras_frame(walk):
    rig, turn, shift = walk.rig, walk.rig.rotations[0], walk.rig.translations[0]
    rotations = rig.rotations @ turn.T
    rig = replace(rig, rotations=rotations, translations=1000 * (rig.translations - rotations @ shift))
    estimate = estimate_joints(replace(walk.footage, rig=rig), walk.imus)
    assert np.nanmean(walk.error((estimate.joints - shift) @ turn)) < 0.016
    assert estimate.upright[:, 2] @ turn[:, 2] > 0.99
    assert "millimetres" in estimate.warnings[0]


def test_windows_leave_no_seam(walk, monkeypatch):
    whole = estimate_joints(walk.footage).joints
    monkeypatch.setattr(smoother, "_WINDOW", 30)
    monkeypatch.setattr(smoother, "_MARGIN", 40)
    assert np.nanmax(np.abs(estimate_joints(walk.footage).joints - whole)) < 0.005


def test_given_limb_lengths_are_kept(walk):
    joints = estimate_joints(walk.footage, limb_lengths={"thigh": 0.46}).joints
    hip, knee = walk.layout.ids("right_hip", "right_knee")
    assert np.nanmean(np.linalg.norm(joints[:, hip] - joints[:, knee], axis=1)) == pytest.approx(0.46, abs=0.01)


@pytest.mark.parametrize("name", DISTINCT_LAYOUTS)
def test_the_body_lands_on_the_keypoints(film_take, name):
    take = film_take(name)
    fitted = fit_body(take.motion.times, take.truth, take.layout, embedded_body())
    errors = np.linalg.norm(fitted.joints() - take.motion.joints(), axis=2)
    assert errors[:, LIMB_JOINTS].mean() < 0.003
    assert errors.mean() < 0.02
    assert np.linalg.norm(fitted.vertices() - take.motion.vertices(), axis=2).mean() < 0.04
