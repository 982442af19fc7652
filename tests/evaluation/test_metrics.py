"""Each metric on a case whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, exp_rotation
from hps_fg.evaluation.alignment import fit_similarity
from hps_fg.evaluation.captures import from_motion
from hps_fg.evaluation.compare import compare
from hps_fg.evaluation.meshes import Mesh, chamfer_halves
from hps_fg.evaluation.options import Options
from hps_fg.evaluation.records import Capture, Clouds, Joints, MovedObject

TIMES = np.arange(12) / 30
FEW = Options(mesh_frames=2)


def standing(shift=(0, 0, 0)):
    """With the middle of its soles' patches at height 0."""
    body, poses = embedded_body().shaped(), np.zeros((len(TIMES), 24, 3))
    poses[:, 0, 0] = np.pi / 2
    height = body.vertices[body_regions(body).contacts[:4], 1].mean() - body.joints[0, 1] + body.joints[0, 2]
    trans = np.zeros((len(TIMES), 3)) + shift - [0, 0, height]
    return Motion(TIMES, poses, trans, body, np.tile([True] * 4 + [False], (len(TIMES), 1)))


def floor(spacing=0.02):
    return Scan(np.mgrid[-1:1:spacing, -1:1:spacing, 0:1].reshape(3, -1).T)


def means(estimate, truth=None, scan=None, options=FEW):
    found = compare(from_motion(estimate, "a"), truth and from_motion(truth, "b"), scan, options)
    return {name: errors.values.mean() for name, errors in found.metrics.items()}


def test_a_shift_counts_unless_alignment_is_asked():
    plain = means(standing((0.03, 0.04, 0)), standing())
    assert (plain["ape"], plain["mpjpe"]) == pytest.approx((0.05, 0.05))
    assert (plain["rpe"], plain["pa_mpjpe"]) == pytest.approx((0, 0), abs=1e-9)
    assert 0.015 < plain["chamfer"] < 0.05
    aligned = means(standing((0.03, 0.04, 0)), standing(), options=replace(FEW, align="start"))
    assert (aligned["ape"], aligned["mpjpe"], aligned["chamfer"]) == pytest.approx((0, 0, 0), abs=1e-6)


@given(st.integers(0, 1000))
def test_procrustes_finds_a_similarity_but_never_a_mirror(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(2, 8, 3))
    targets = 1.7 * points @ exp_rotation(rng.normal(size=(2, 3))) + 1e6
    points[0, 0] = np.nan
    assert fit_similarity(points, targets, scaled=True).points(points)[:, 1:] == pytest.approx(
        targets[:, 1:], abs=1e-6, rel=0
    )
    assert np.linalg.det(fit_similarity(points, -points, scaled=False).rotation) == pytest.approx([1, 1])


@pytest.mark.parametrize("height", [0.04, -0.02, 1.0])
def test_distance_to_the_surface_does_not_count_the_scans_spacing(height):
    assert means(standing((0, 0, height)), scan=floor(0.05))["surface_distance"] == pytest.approx(
        abs(height), abs=0.001
    )


def test_penetration_is_the_depth_of_the_scan_in_the_body():
    assert means(standing((0, 0, 0.02)), scan=floor())["penetration"] == 0
    assert means(standing((0, 0, -0.015)), scan=floor())["penetration"] == pytest.approx(0.015, abs=0.003)


def test_an_object_that_was_moved_away_is_not_penetrated():
    motion = standing()
    door = motion.joints()[0, :1]
    estimate = replace(from_motion(motion, "a"), objects={"door": MovedObject(motion.trajectory(0), door)})
    scan = Scan(np.vstack([floor().points - [0, 0, 0.1], door]))
    assert means(motion, scan=scan)["penetration"] > 0.04
    assert compare(estimate, None, scan, FEW).metrics["penetration"].values.max() == 0


def test_sliding_is_along_the_surface_and_jitter_is_the_third_derivative():
    assert means(standing(np.outer(TIMES, [0.3, 0, 0.2])), scan=floor())["foot_sliding"] == pytest.approx(0.01)
    assert means(standing(np.outer(TIMES**3, [2, 0, 0])))["jitter"] == pytest.approx(12)


def test_chamfer_has_two_directions():
    square = Mesh(np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) + 5e6, np.array([[0, 1, 2], [0, 2, 3]]))
    there, back = chamfer_halves(square, np.array([[0.5, 0.5, 0.0], [0.5, 0.5, 0.2]]) + 5e6)
    assert there == pytest.approx(0.3826, abs=0.01)  # the mean distance from a unit square's middle
    assert back == pytest.approx(0.1, abs=1e-6)


def test_body_and_object_against_clouds():
    box, motion = np.array([[2.0, 0, 0], [3, 0, 0]]), standing()
    cloud = np.vstack([motion.vertices()[0], box + np.array([0, 0.5, 0.07])])
    moved = MovedObject(Trajectory(TIMES, np.tile(np.eye(3), (12, 1, 1)), np.tile([0, 0.5, 0], (12, 1))), box)
    estimate = replace(from_motion(motion, "a"), objects={"box": moved})
    metrics = compare(estimate, Capture("b", clouds=Clouds(TIMES[[2, 5]], lambda row: cloud))).metrics
    assert metrics["e_obj_box"].values == pytest.approx([0.07, 0.07])
    assert 0 < metrics["e_body"].values.mean() < 0.03


def test_joints_match_by_name_and_unknown_ones_miss_in_pckh():
    true = np.tile([[0, 0, 0.0], [0, 0, 1], [0, 0, 1.3], [1, 0, 0]], (12, 1, 1))
    own = true + np.array([0.2, 0.04, 0.01, np.nan])[:, None] * [1, 0, 0]
    names = ("left_knee", "upper_neck", "head_top", "nose")
    found = compare(
        Capture("a", joints=Joints(TIMES, names[::-1], own[:, ::-1])), Capture("b", joints=Joints(TIMES, names, true))
    )
    assert found.per_joint == pytest.approx({"left_knee": 0.2, "upper_neck": 0.04, "head_top": 0.01})
    assert found.pckh == pytest.approx({"1/2": 50, "1/6": 50, "1/12": 25})


def test_drift_grows_with_the_distance_travelled():
    times = np.arange(0, 80.01, 0.1)
    truth = Trajectory(times, np.tile(np.eye(3), (len(times), 1, 1)), np.outer(times, [1, 0, 0]))
    drifting = Capture("a", replace(truth, positions=1.01 * truth.positions))
    found = compare(drifting, Capture("b", truth), options=Options(rpe_step="2s"))
    assert [part.error for part in found.by_distance] == pytest.approx(0.01 * np.arange(5, 80, 10), abs=0.001)
    assert found.metrics["rpe"].values == pytest.approx([0.02] * 40)
