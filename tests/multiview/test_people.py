import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hps_fg.body.geometry import unit
from hps_fg.errors import UntrustworthyError
from hps_fg.evaluation.files import read_capture
from hps_fg.formats.results.joints_npz import read_joint_quality
from hps_fg.formats.suits.imu_csv import write_imu_csv
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.estimate import estimate_joints, estimate_people
from hps_fg.multiview.imu_clock import match_imus
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.people import find_people
from hps_fg.multiview.survey import survey
from hps_fg.multiview.uncertainty import marginal_variances
from hps_fg.simulation.fixed_cameras.detector import crowd_footage, detect
from hps_fg.simulation.fixed_cameras.passes import write_footage
from hps_fg.simulation.fixed_cameras.studio import wear_imus
from hps_fg.simulation.person import simulate_motion
from tests.multiview.films import OFFSETS, film_lab, only
from tools.benchmark.multiview_lab import identities

STORED = Path(__file__).parents[1] / "stored"


def imus_on(motion, start):
    """Sensors whose clock reads `start` at the motion's time 0."""
    imus = wear_imus(motion, np.random.default_rng(0), own_headings=True)
    return replace(imus, times=imus.times + start)


def test_four_people_who_cross_leave_and_come_back_beside_a_ghost():
    lab, footage = film_lab(5, 4, 20)
    estimates, truth = estimate_people(footage), lab.truth(lab.times)
    frames = identities(estimates, truth)
    assert frames.shape == (4, 4) and np.count_nonzero(frames) == 4 and frames.any(0).all()
    assert sorted(len(person.visits) for person in estimates[0].survey.people) == [1, 1, 2, 2]
    errors = np.array(
        [np.linalg.norm(one.joints - truth[n], axis=2) for one, n in zip(estimates, frames.argmax(1), strict=True)]
    )
    sigmas, views = np.array([one.sigmas for one in estimates]), np.array([one.views for one in estimates])
    known = np.isfinite(errors)
    assert errors[known].mean() < 0.0125 and np.isinf(sigmas[~known]).all()
    for rows in (known & (views > 1), known & (views < 2)):
        assert 0.6 < np.sqrt(np.mean(errors[rows] ** 2) / np.mean(sigmas[rows] ** 2)) < 1.5


def test_everyone_gets_a_folder_and_the_imus_find_their_wearer_and_their_clock(cli, tmp_path):
    lab, footage = film_lab(1, 3, 6)
    write_footage(tmp_path, footage)
    write_imu_csv(tmp_path / "imus.csv", imus_on(lab.motions[2], 1))
    flags = ["--cameras", tmp_path / "cameras.toml", "--keypoints", tmp_path / "pose", "--imus", tmp_path / "imus.csv"]
    result = cli("multiview", *flags, "--camera-fps", 30, "--person", "all", "--out", out := tmp_path / "out")
    assert result.code == 0, result.err
    assert sorted(path.name for path in out.iterdir() if path.name[0] != ".") == [
        "person_1", "person_2", "person_3", "report.html", "summary.json"
    ]  # fmt: skip
    summary = json.loads((out / "summary.json").read_text())
    assert [camera["offset_s"] for camera in summary["cameras"].values()] == pytest.approx(OFFSETS, abs=0.01)
    assert summary["imu_clock"]["offset_s"] == pytest.approx(1, abs=0.02)
    wearer = out / f"person_{summary['imu_clock']['wearer']}"
    assert len(json.loads((wearer / "summary.json").read_text())["imus"]) == 8
    with np.load(wearer / "joints.npz") as stored:
        assert np.nanmean(np.linalg.norm(stored["joints"] - lab.truth(lab.times)[2], axis=2)) < 0.013
        assert stored["views"].shape == stored["sigmas"].shape == (180, 17) and stored["views"].max() == 5
    assert cli("view", out, "--out", tmp_path / "all.html").code == 0
    assert (tmp_path / "all.html").read_text().count('"views": {') == 3
    assert (out / "report.html").read_text().count('"views": {') == 3


def test_imus_of_a_stranger_are_refused_and_those_of_another_person_are_not_used():
    lab, footage = film_lab(1, 3, 6)
    with pytest.raises(UntrustworthyError, match="--imu-offset"):
        estimate_joints(footage, imus_on(simulate_motion(3, 10, 30), 0))
    wearer = estimate_joints(footage, imus := imus_on(lab.motions[0], 1))
    other = estimate_joints(footage, imus, person=(wearer.person + 1) % 3 + 1)
    assert wearer.imus is not None and other.imus is None and f"Person {wearer.person + 1} wears" in other.warnings[-1]


def test_an_imu_clock_that_drifts():
    motion, layout, times = simulate_motion(2, 130, 30), LAYOUTS["coco17"], np.arange(3600) / 30
    clock = match_imus(imus_on(motion, 0), times, [body_keypoints(motion.at(4 + 1.001 * times), layout)], layout, 0)
    assert (clock.offset, clock.drift) == (pytest.approx(4, abs=0.02), pytest.approx(0.001, abs=0.0003))


@pytest.mark.parametrize(("sizes", "people", "doubted"), [((1, 0.9, 1), 2, False), ((1, 1, 1), 2, True)])
def test_who_came_back_is_told_by_their_build_or_is_doubted(walk, sizes, people, doubted):
    """Two people leave together, and one of them returns on the other's side."""
    rng, floor, times = np.random.default_rng(0), walk.truth[45].mean(0) * [1, 1, 0], np.arange(330) / 30
    floor[2] = walk.truth[..., 2].min()
    responses = []
    for size, side, start in zip(sizes, (0.6, -0.6, -0.6), (0, 0, 240), strict=True):
        points = (walk.truth - floor) * size + floor + [side, side, 0]
        seen = detect(walk.scene, times, points[(np.arange(330) - start).clip(0, 89)], walk.layout, rng, 0)
        there = (np.arange(330) >= start) & (np.arange(330) < start + 90)
        responses.append(replace(seen, heights=seen.heights * there[:, None, None, None]))
    found = survey(crowd_footage(responses, rng), np.zeros(4)).people
    assert len(found) == people and len(found[0].visits) == 2 and bool(found[0].mistakable) == doubted
    if not doubted:
        assert np.nanmedian(np.linalg.norm(found[0].figures.points[0] - walk.truth[0] - [0.6, 0.6, 0], axis=1)) < 0.1


@pytest.mark.parametrize(("gap", "people"), [(0, 2), (0.075, 1)])
def test_two_posters_whose_rays_nearly_meet_are_no_one_but_someone_motionless_is(walk, gap, people):
    found, still = survey(only(walk.footage, [0, 1]), np.zeros(2)), walk.truth[45] + [1, 1, 0]
    crowd, noise = found.crowd, np.random.default_rng(0).normal(0, 0.005, (90, 2, 1, *still.shape))
    rays = unit(still + (np.array([[0, 0, 0], [0, 0, gap]]) - crowd.centres)[:, None, None] + noise)
    weights = np.concatenate([crowd.weights, np.full(rays.shape[:-1], 0.6)], 2)
    crowd = replace(crowd, rays=np.concatenate([crowd.rays, rays], 2), weights=weights)
    assert len(find_people(crowd, found.times, found.layout, found.rig)) == people


def test_a_joint_that_one_camera_or_none_sees_is_marked_and_less_certain(walk):
    keypoints, (wrist, elbow) = walk.footage.keypoints.copy(), walk.layout.ids("left_wrist", "right_elbow")
    keypoints[30:42, :, :, [elbow, elbow - 1]] = keypoints[50:80, 1:, :, [wrist, wrist + 1]] = 0
    estimate = estimate_joints(replace(walk.footage, keypoints=keypoints))
    assert estimate.views[31:41, elbow].max() == 0 and estimate.views[51:79, wrist].max() == 1
    for frame, joint in ((36, elbow), (65, wrist)):
        assert 1.5 * np.median(estimate.sigmas[:25, joint]) < estimate.sigmas[frame, joint] < 0.3


@pytest.mark.parametrize("frames", [1, 2, 7])
def test_marginal_variances_are_those_of_the_dense_inverse(frames):
    count, rng = 3 * frames, np.random.default_rng(0)
    lower = np.triu(np.tril(rng.normal(0, 0.3, (count, count))), -6) + np.eye(count) * 2
    dense = lower @ lower.T
    band = np.stack([np.pad(dense.diagonal(-below), (0, min(below, count))) for below in range(7)], 1)
    assert marginal_variances(band.reshape(frames, 3, 7)).ravel() == pytest.approx(np.linalg.inv(dense).diagonal())


@pytest.mark.parametrize("version", [1, 2])
def test_stored_results_still_open(cli, tmp_path, version):
    folder = STORED / f"multiview-{version}"
    joints = read_capture(folder).joints
    assert joints.positions.shape == (4, 17, 3)
    assert (read_joint_quality(folder / "joints.npz", (4, 17)) is None) == (version == 1)
    assert cli("view", folder, "--out", tmp_path / "page.html").code == 0
