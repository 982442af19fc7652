"""The take `errand` in ../shared, changed in the ways that real recordings go wrong."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hps_fg
from hps_fg.core.trajectory import exp_rotation, quaternions
from hps_fg.formats.suits import read_suit
from hps_fg.simulation.fix_model import FixFaults, localize

QUICK = {"refinement.enabled": False}


@pytest.fixture(scope="module")
def errand(shared):
    folder = shared / "takes" / "errand"
    inputs = (
        read_suit(folder / "suit.bvh"),
        hps_fg.read_fixes(folder / "fixes.tum"),
        hps_fg.read_scan(folder / "scan.ply"),
    )
    return *inputs, dict(np.load(folder / "truth.npz")), folder


def errors(camera, truth):
    return np.linalg.norm(
        camera.positions - np.stack([np.interp(camera.times, truth["times"], x) for x in truth["camera"].T], 1), axis=1
    )


def test_without_the_roots_translation_the_travel_comes_from_the_feet(errand):
    suit, fixes, scan, truth, _ = errand
    result = hps_fg.fuse(replace(suit, positions=suit.positions - suit.positions[:, :1]), fixes, scan, settings=QUICK)
    assert errors(result.camera, truth).mean() < 0.04 and 0.95 < result.calibration.scale < 1.03
    assert any("recorded in place" in note for note in result.warnings)


@pytest.mark.parametrize(
    ("shift", "words"), [([0, 0, 0.18], "too high"), ([0, 0, -0.25], "too low"), ([0.6, 0, 0], "to the side")]
)
def test_a_misplaced_scan_is_named_with_the_size(errand, shift, words):
    suit, fixes, scan, truth, folder = errand
    moved = replace(scan, points=scan.points + shift)
    result = hps_fg.fuse(suit, fixes, moved, objects=folder / "objects.json", settings=QUICK)
    (span,) = result.untrusted
    assert int(re.search(rf"(\d+) cm {words}", span.reason)[1]) == pytest.approx(100 * np.linalg.norm(shift), abs=5)
    assert ("calibrate the suit" in span.advice) == bool(shift[2])
    assert errors(result.camera, truth).mean() < 0.03 and abs(result.calibration.lever_arm[1] - 0.1) < 0.06


def test_the_covariance_includes_the_accuracy_that_is_stated_for_the_map(errand):
    suit, fixes, _, truth, _ = errand
    positions = fixes.poses.positions
    warped = replace(
        fixes, poses=replace(fixes.poses, positions=positions + 0.05 * np.sin(positions[:, [1, 0, 1]] / 2 + [0, 1, 2]))
    )
    inside = []
    for changes in ({}, {"noise.map_m": 0.035}):
        result = hps_fg.fuse(suit, warped, settings=QUICK | changes)
        misses = result.camera.positions - truth["camera"]
        inside.append(
            np.mean(np.einsum("ni,nij,nj->n", misses, np.linalg.inv(result.camera_covariance), misses) < 7.815)
        )
    assert inside[0] < 0.5 and inside[1] > 0.9


@pytest.mark.parametrize("seconds", [0.0, 0.6])
def test_a_stream_is_back_within_seconds_of_a_jump_or_a_slip(errand, seconds):
    suit, fixes, _, truth, _ = errand
    motion = hps_fg.read_suit(suit)[:750]
    calibration = hps_fg.calibrate(motion, fixes)
    jumped = replace(
        motion, trans=motion.trans + np.outer(np.interp(motion.times, [12, 12.01 + seconds], [0, 1]), [1, 0, 0])
    )
    smoother = hps_fg.Smoother(calibration)
    for start, end in pairwise(range(0, 751, 30)):
        smoother.add(jumped[start:end], None if start else fixes)
    camera = smoother.finish().camera
    assert errors(camera, truth)[(camera.times < 11.5) | (camera.times > 17)].max() < 0.1


def test_a_new_origin_in_an_aria_file_is_a_break(errand, tmp_path):
    _, _, _, truth, _ = errand
    camera = hps_fg.Trajectory(
        truth["times"], Rotation.from_quat(truth["camera_quat_xyzw"]).as_matrix(), truth["camera"]
    )
    # Tracking starts again after a pause, at the origin, with another heading.
    later = camera[1030:].moved(exp_rotation(np.array([0, 0, 2.0])), np.zeros(3))
    path = camera[:1000].joined(later.moved(np.eye(3), -later.positions[0]))
    names = "tracking_timestamp_us,session_uid," + ",".join(
        f"{each}_odometry_device" for each in ("tx", "ty", "tz", "qx", "qy", "qz", "qw")
    )
    rows = (
        f"{round(1e6 * time)},{'ab'[row >= 1000]},{','.join(map(str, values))}"
        for row, (time, values) in enumerate(
            zip(path.times, np.c_[path.positions, quaternions(path.rotations)], strict=True)
        )
    )
    (tmp_path / "open_loop_trajectory.csv").write_text("\n".join([names, *rows]))
    fixes = hps_fg.Fixes(localize(camera, FixFaults(), np.random.default_rng(0))[0])
    track = hps_fg.smooth(tmp_path / "open_loop_trajectory.csv", fixes)
    assert errors(track.camera, truth).max() < 0.06 and track.fixes.used[-900:].mean() > 0.7
    assert [event.kind for event in track.events] == ["jump"]
