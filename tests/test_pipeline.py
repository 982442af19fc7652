"""The recordings in ../shared, judged by its own scoring program."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hps_fg
from hps_fg.evaluation.soles import sole_distances
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.scene.surface import Scene
from hps_fg.simulation.spoilt_reference import thinned_and_spoilt


def fuse_and_score(cli, shared, name, out, *more):
    take = shared / "takes" / name
    objects = ["--objects", take / "objects.json"] if (take / "objects.json").exists() else []
    files = ["--suit", take / "suit.bvh", "--fixes", next(take.glob("fixes.*")), "--scan", take / "scan.ply", *objects]
    assert cli("fuse", *files, *more, "--out", out).code == 0
    return json.loads(subprocess.check_output([sys.executable, shared / "tools" / "score.py", out, take]))


@pytest.mark.parametrize("name", ["hall", "terrain", "seat", "vicon", "lookalike", "errand"])
def test_targets_and_uncertainty(cli, shared, tmp_path, name):
    scores = fuse_and_score(cli, shared, name, tmp_path)
    targets = json.loads((shared / "takes" / "targets.json").read_text())[name]
    assert {key: scores[key] for key in targets if scores[key] > targets[key]} == {}
    result, truth = hps_fg.read_result(tmp_path), np.load(shared / "takes" / name / "truth.npz")
    misses = result.camera.at(truth["times"]).positions - truth["camera"]
    covariances = result.camera_covariance[np.searchsorted(result.camera.times, truth["times"] - 1e-3)]
    assert 0.85 <= np.mean(np.einsum("ni,nij,nj->n", misses, np.linalg.inv(covariances), misses) < 7.815) <= 0.995
    if name == "hall":
        scene = Scene(hps_fg.read_scan(shared / "takes" / name / "scan.ply"))
        assert np.abs(sole_distances(result.motion, scene)).mean() < 0.002
        unrefined = fuse_and_score(cli, shared, name, tmp_path, "--set", "refinement.enabled=false")
        assert scores["limbs_cm"] <= unrefined["limbs_cm"]


@pytest.mark.parametrize(
    ("odometry", "reference"),
    [("fr2_desk_ORB.txt", "fr2_desk_groundtruth.txt"), ("aria_open_loop.csv", "aria_closed_loop.csv")],
)
def test_smooth_on_real_odometry(cli, shared, tmp_path, odometry, reference):
    folder = shared / "data" / "odometry"
    truth = hps_fg.read_fixes(folder / reference).poses
    write_tum(tmp_path / "fixes.tum", thinned_and_spoilt(truth))
    assert (
        cli(
            "smooth", "--odometry", folder / odometry, "--fixes", tmp_path / "fixes.tum", "--out", tmp_path / "out"
        ).code
        == 0
    )
    camera = read_tum(tmp_path / "out" / "camera.tum")
    assert camera.times == pytest.approx(hps_fg.read_fixes(folder / odometry).poses.times, abs=1e-5)
    known = truth[(truth.times > camera.times[0]) & (truth.times < camera.times[-1])]
    assert np.linalg.norm(camera.at(known.times).positions - known.positions, axis=1).mean() < 0.015
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["fixes"]["rejected"] > 10
