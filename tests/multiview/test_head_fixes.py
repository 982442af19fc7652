import re
from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import HEAD
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.trajectory import exp_rotation, log_rotation
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.suits.motion_npz import read_motion
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.head_fixes import sight_wearer
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.suit_clock import Pass, match_suit
from hps_fg.simulation.fixed_cameras.passes import film_passes, write_footage
from hps_fg.simulation.person import simulate_motion
from hps_fg.simulation.take import simulate_take, write_take
from tests.multiview.films import OFFSETS, film_lab

START = 3.117


@pytest.fixture(scope="module")
def take():
    return simulate_take(1, 30, scan_points=1000)


@pytest.fixture(scope="module")
def suit(take):
    return retarget(take.suit, embedded_body())


@pytest.fixture(scope="module")
def footage(take):
    return film_passes(take.truth.motion, 8, START, 12, 25)


def test_the_head_is_placed_and_timed_beside_a_bystander(take, suit, footage):
    fixes = sight_wearer(suit, footage)[0]
    truth = take.truth.motion.trajectory(HEAD).at(fixes.poses.times)
    misses = fixes.poses.positions - truth.positions
    assert len(misses) > 100
    assert (fixes.poses.times[0] - START + 0.02) % 0.04 == pytest.approx(0.02, abs=0.008)
    assert np.linalg.norm(misses, axis=1).max() < 0.03
    assert (
        np.degrees(np.linalg.norm(log_rotation(truth.rotations.swapaxes(1, 2) @ fixes.poses.rotations), axis=1)).mean()
        < 5
    )
    assert 0.2 < np.einsum("ni,nij,nj->n", misses, np.linalg.inv(fixes.covariances), misses).mean() < 4


def test_strangers_and_a_wrong_frame_rate_are_refused(suit, footage):
    strangers = film_passes(simulate_motion(10, 16, 30), 6, 1, 14, 25, seed=1)
    for wrong in (strangers, replace(footage, times=footage.times * 25 / 30)):
        with pytest.raises(UntrustworthyError, match="no one there moves like the suit"):
            sight_wearer(suit, wrong)


def test_a_motion_that_repeats_needs_the_offset(suit, footage):
    twice = replace(suit[np.tile(np.arange(450), 2)], times=np.arange(900) / 30)
    with pytest.raises(UntrustworthyError, match="--keypoints-offset"):
        sight_wearer(twice, footage)
    first, second = (sight_wearer(twice, footage, offset)[0].poses.times[0] for offset in (3.0, 18.2))
    assert second - first == pytest.approx(15, abs=0.01)


def test_clock_drift_shows_between_distant_passes():
    motion, layout = simulate_motion(2, 200, 30), LAYOUTS["coco17"]
    points, camera_times = body_keypoints(motion, layout), (motion.times - 4) / 1.0004
    passes = [Pass(camera_times[rows], points[rows]) for rows in (slice(200, 500), slice(5400, 5800))]
    match = match_suit(Pass(motion.times, points), passes, layout)
    assert match.offset == pytest.approx(4, abs=0.005)
    assert match.drift == pytest.approx(0.0004, abs=0.00005)


def test_a_strangers_pass_is_not_given_to_the_wearer():
    layout, times = LAYOUTS["coco17"], np.arange(600) / 30
    wearer, stranger = (body_keypoints(simulate_motion(seed, 20, 30), layout)[:600] for seed in (2, 10))
    passes = [Pass(times[:300], wearer[:300]), Pass(times[400:], stranger[200:400])]
    assert [len(each.times) for each in match_suit(Pass(times, wearer), passes, layout).passes] == [300]


def test_passes_that_are_too_short_or_do_not_fit_the_suits_pose_are_refused(walk):
    with pytest.raises(UntrustworthyError, match="for a whole second"):
        sight_wearer(walk.motion, replace(walk.footage, keypoints=walk.footage.keypoints[:25]))
    with pytest.raises(UntrustworthyError, match="does not have its pose"):
        sight_wearer(walk.motion, replace(walk.footage, rig=walk.rig.scaled(1.3)), offset=0.0)


def test_a_calibration_with_y_up_is_refused(suit, footage):
    rig = replace(footage.rig, rotations=footage.rig.rotations @ exp_rotation(np.array([np.pi / 2, 0, 0])))
    with pytest.raises(InputError, match="Z is up"):
        sight_wearer(suit, replace(footage, rig=rig))


@pytest.mark.parametrize("with_head_camera", [False, True])
def test_fuse_places_the_body_by_the_fixed_cameras(cli, tmp_path, take, footage, with_head_camera):
    late = take.fixes.poses[take.truth.clock.suit_times(take.fixes.poses.times) > 13]
    write_take(tmp_path, replace(take, fixes=replace(take.fixes, poses=late)))
    write_footage(tmp_path, footage)
    flags = ["--cameras", tmp_path / "cameras.toml", "--keypoints", tmp_path / "pose", "--camera-fps", 25]
    flags += ["--fixes", tmp_path / "fixes.tum"] * with_head_camera
    result = cli("fuse", "--suit", tmp_path / "suit.bvh", *flags, "--out", tmp_path / "out")
    assert result.code == 0, result.err
    errors = np.linalg.norm(read_motion(tmp_path / "out" / "motion.npz").joints() - take.truth.motion.joints(), axis=2)
    assert errors[6 * 30 : 10 * 30].mean() < 0.03


def test_two_suits_find_their_wearers_among_three_people_and_are_viewed_in_step(cli, tmp_path):
    lab, footage = film_lab(1, 3, 6)
    write_footage(tmp_path, footage)
    flags = ["--cameras", tmp_path / "cameras.toml", "--keypoints", tmp_path / "pose", "--keypoints-fps", 30]
    for name, motion in (("a", lab.motions[0]), ("b", lab.motions[2][15:])):
        write_bvh(tmp_path / "suit.bvh", suit_from_motion(replace(motion, times=motion.times - motion.times[0])))
        run = cli("fuse", "--suit", tmp_path / "suit.bvh", *flags, "--out", tmp_path / name)
        assert run.code == 0, run.err
        assert float(re.search(r"(\S+) s \(cam3\)", run.out)[1]) == pytest.approx(OFFSETS[2], abs=0.01)
        assert (
            np.linalg.norm(read_motion(tmp_path / name / "motion.npz").joints() - motion.joints(), axis=2).mean() < 0.02
        )
    assert cli("view", tmp_path / "a", tmp_path / "b", "--out", tmp_path / "both.html").code == 0
    starts = re.findall(r'"stays": \[\[([^,]+),', (tmp_path / "both.html").read_text())
    assert list(map(float, starts)) == pytest.approx([0, 0.5], abs=0.02)
