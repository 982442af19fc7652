"""What the fixed cameras' stages leave out or refuse."""

from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body.geometry import unit
from hps_fg.body.model import embedded_body
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.multiview.body.fit import fit_body
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.coverage import count_views
from hps_fg.multiview.imu_fit import resample_imus
from hps_fg.multiview.layouts import LIMB_JOINTS, candidate_layouts
from hps_fg.multiview.people import find_people
from hps_fg.multiview.smoother import smooth_joints
from hps_fg.multiview.survey import survey
from hps_fg.multiview.tracking import Crowd, find_figures
from tests.multiview.films import only, with_keypoints

ASIDE = np.array([0, 1.0, 0])
IN_STEP = np.zeros(4)


def crowd_of(walk, *people):
    """Exact rays to each one's joints (T,K,3), which are NaN where they are away."""
    rays = unit(np.stack(people, 1)[:, None] - walk.rig.centres[:, None, None])
    return Crowd(walk.rig.centres, np.nan_to_num(rays), np.isfinite(rays[..., 0]).astype(float))


def during(points, start, end):
    frames = np.arange(len(points))[:, None, None]
    return np.where((frames >= start) & (frames < end), points, np.nan)


def count_people(walk, *people):
    return len(find_people(crowd_of(walk, *people), walk.motion.times, walk.layout, walk.rig))


def test_a_person_who_is_hardly_there_and_a_figure_that_is_not_human_are_left_out(walk):
    other = walk.truth + ASIDE
    assert count_people(walk, walk.truth, during(other, 0, 40)) == 2
    assert count_people(walk, walk.truth, during(other, 0, 22)) == 1
    assert count_people(walk, walk.truth, during(other * [1, 1, 0.25], 0, 40)) == 1


@pytest.mark.parametrize(("metres", "count"), [(1, 1), (4, 2)])
def test_nobody_runs_so_fast_that_a_twin_far_away_is_the_same_person(walk, metres, count):
    assert count_people(walk, during(walk.truth, 0, 36), during(walk.truth + metres * ASIDE, 54, 90)) == count


def test_one_person_who_is_detected_twice_is_not_two_people_in_one_place(walk):
    crowd = crowd_of(walk, walk.truth[:5], walk.truth[:5] + 0.02)
    assert find_figures(crowd, walk.layout.mirror).frames.tolist() == [0, 1, 2, 3, 4]


def test_detections_whose_rays_do_not_meet_are_no_figure(walk):
    crowd = crowd_of(walk, walk.truth[:5])
    crowd.weights[:, 2:] = 0
    assert len(find_figures(crowd, walk.layout.mirror)) == 5
    crowd.rays[:, 1] = crowd_of(walk, walk.truth[:5] + np.array([0, 0, 0.4])).rays[:, 1]
    assert len(find_figures(crowd, walk.layout.mirror)) == 0


def sightings_of(walk):
    frames = np.arange(len(walk.truth))
    return crowd_of(walk, walk.truth).sightings(frames, np.zeros((len(frames), len(walk.rig)), int))


def test_a_view_that_misses_a_joint_does_not_count(walk):
    sightings = sightings_of(walk)
    sightings.rays[:, 0] = unit(walk.truth + np.array([0, 0, 0.5]) - walk.rig.centres[0])
    assert (count_views(sightings, walk.truth) == 3).all()


def test_the_smoother_puts_swapped_sides_right_by_the_frames_around(walk):
    sightings, layout = sightings_of(walk), walk.layout
    sightings.rays[40:50] = sightings.rays[40:50][:, :, layout.mirror]
    joints = smooth_joints(sightings, walk.truth, layout, bone_lengths(walk.truth, layout, {}), 1 / 30)[0]
    assert walk.error(joints)[40:50, layout.ids(*LIMB_JOINTS)].mean() < 0.005


def test_an_imu_dropout_is_not_bridged(walk):
    rotations = walk.imus.rotations.copy()
    rotations[30:60, 0] = np.nan
    present = resample_imus(replace(walk.imus, rotations=rotations), walk.motion.times)[1]
    assert not present[35:55, 0].any() and present[:30].all() and present[:, 1:].all()


@pytest.fixture(scope="module")
def second(walk):
    return replace(walk.footage, keypoints=walk.footage.keypoints[:30], times=walk.footage.times[:30])


def test_keypoints_without_confidence_are_not_used(second):
    keypoints = second.keypoints.copy()
    keypoints[..., 0, 2] = 0.05
    weights = survey(replace(second, keypoints=keypoints), IN_STEP).crowd.weights
    assert not weights[..., 0].any() and weights[..., 1].any()


def test_one_camera_or_one_that_sees_alone_is_refused(second):
    with pytest.raises(InputError, match="has one camera"):
        survey(only(second, [0]))
    with pytest.raises(UntrustworthyError, match="in no frame do two cameras see a person"):
        survey(with_keypoints(second, [1, 2, 3], 0), IN_STEP)


def test_people_who_come_after_the_first_camera_has_stopped_are_refused(walk):
    keypoints, times = walk.footage.keypoints.copy(), walk.footage.times
    keypoints[:30] = 0
    with pytest.raises(UntrustworthyError, match="no two cameras agree on a person"):
        survey(replace(walk.footage, keypoints=keypoints, own_times=(times[:20], times, times, times)), IN_STEP)


def test_a_poor_fit_of_all_cameras_is_refused_if_no_motion_shows_that_they_belong_together(second):
    noise = np.random.default_rng(0).normal(0, 11, second.keypoints.shape) * [1, 1, 0]
    assert survey(only(replace(second, keypoints=second.keypoints + noise), [0, 1]), IN_STEP[:2]).people
    with pytest.raises(UntrustworthyError, match="miss the joints by"):
        survey(only(replace(second, keypoints=second.keypoints[0] + noise), [0, 1]))


def test_a_camera_that_misses_the_people_through_a_wrong_lens_is_left_out(walk):
    lens, *others = walk.rig.lenses
    stretched = replace(lens, params=(lens.params[0], 1.25 * lens.params[1], *lens.params[2:]))
    found = survey(replace(walk.footage, rig=replace(walk.rig, lenses=(stretched, *others))), IN_STEP)
    assert found.setup.used.tolist() == [False, True, True, True] and "focal length" in found.warnings[0]


def test_joints_in_the_order_of_no_layout_are_refused(second):
    shuffled = second.keypoints[:, :, :, np.random.default_rng(0).permutation(25)]
    with pytest.raises(UntrustworthyError, match="human's proportions"):
        survey(replace(second, keypoints=shuffled), IN_STEP)
    with pytest.raises(InputError, match="7 joints a person, which fits no layout"):
        candidate_layouts(7, None, "pose")


def test_a_body_is_not_fitted_without_shoulders(walk):
    points = walk.truth.copy()
    points[:, walk.layout.ids("left_shoulder")] = np.nan
    with pytest.raises(UntrustworthyError, match="both shoulders"):
        fit_body(walk.motion.times, points, walk.layout, embedded_body())
