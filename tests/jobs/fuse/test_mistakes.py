import json
import shlex
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import hps_fg
from hps_fg.formats.scans import write_scan
from hps_fg.runtime.extras import require
from tests.takes import simulated


@pytest.fixture(scope="module")
def fused(take_folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("fused")
    hps_fg.fuse(take_folder / "suit.bvh", take_folder / "fixes.tum", out=out, settings={"refinement.enabled": False})
    return out


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--fixes-up", "y"], "after applying --fixes-up y"),
        (["--camera-fps", "-1"], "--camera-fps is -1"),
        (["--camera-fps", "1e9"], "--camera-fps is 1e+09"),
        (["--keypoints-fps", "60"], "--keypoints-fps needs --cameras"),
        (["--fixes", "a" * 300], "too long"),
        (["--takes", ".", "--dataset", "."], "Keep one"),
    ],
)
def test_a_wrong_flag_is_named_in_one_line(cli, flags, take_folder, tmp_path, more, words):
    run = cli("fuse", *flags(take_folder), *more, "--out", tmp_path / "out")
    assert run.code == 2 and words in run.err and run.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_suit_in_the_wrong_place_is_told_where_to_go(cli, take_folder, tmp_path):
    suit = take_folder / "suit.bvh"
    assert "is a suit recording" in cli("fuse", "--suit", suit, "--fixes", suit, "--out", tmp_path).err
    assert "hps-fg convert" in cli("export", suit, "--out", tmp_path / "walk.glb").err


def test_one_commands_result_is_not_mixed_into_anothers(cli, fused, take_folder):
    before, fixes = (fused / "summary.json").read_bytes(), take_folder / "fixes.tum"
    for command in (
        ["smooth", "--odometry", fixes, "--fixes", fixes],
        ["multiview", "--cameras", "calibration.toml", "--keypoints", "pose"],
    ):
        run = cli(*command, "--out", fused)
        assert run.code == 2 and "holds a result of `hps-fg fuse`" in run.err
    assert (fused / "summary.json").read_bytes() == before


@pytest.mark.parametrize(
    "entry",
    [
        {"inputs": [1]},
        {"objects": ["door"]},
        {"warnings": [1]},
        {"untrusted": [{"start": "a", "end": 1, "reason": ""}]},
    ],
)
def test_a_damaged_summary_names_the_entry(fused, tmp_path, entry):
    summary = shutil.copytree(fused, tmp_path / "copy") / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | entry))
    with pytest.raises(hps_fg.InputError, match=f"damaged.*{next(iter(entry))}"):
        hps_fg.read_result(summary.parent)


def test_a_result_that_lost_a_file_is_not_exported_without_its_doubts(cli, fused, tmp_path):
    folder = shutil.copytree(fused, tmp_path / "copy")
    (folder / "camera.tum").unlink()
    run = cli("export", folder, "--out", tmp_path / "walk.csv")
    assert run.code == 2 and "camera.tum" in run.err


def test_records_that_a_program_built_are_checked():
    take = simulated()
    fixes, poses, points = take.fixes, take.fixes.poses, take.scan.points
    for bad_fixes, bad_scan, words in [
        (poses, None, "not Trajectory"),
        (fixes[::-1], None, "backwards"),
        (fixes[:0], None, "at least one row"),
        (hps_fg.Fixes(replace(poses, positions=poses.positions * np.nan)), None, "NaN"),
        (hps_fg.Fixes(replace(poses, rotations=-poses.rotations)), None, "mirroring"),
        (fixes, points, "not ndarray"),
        (fixes, hps_fg.Scan(points.T), "shape"),
    ]:
        with pytest.raises(hps_fg.InputError, match=words):
            hps_fg.fuse(take.suit, bad_fixes, bad_scan)


def test_a_missing_extra_is_installed_by_this_environments_pip(monkeypatch):
    monkeypatch.setitem(sys.modules, "laspy", None)
    monkeypatch.setattr(sys, "executable", "/my env/bin/python")
    with pytest.raises(hps_fg.InputError) as refusal:
        require("laspy", "scans")
    assert shlex.split(str(refusal.value))[-5:] == [sys.executable, "-m", "pip", "install", "hps-fg[scans]"]


def test_no_command_writes_over_the_users_own_files(cli, flags, own_take, tmp_path):
    (own_take / "truth.npz").unlink()
    (tmp_path / "objects").mkdir()
    model, camera = tmp_path / "objects" / "box.ply", tmp_path / "camera.txt"
    write_scan(model, hps_fg.Scan(np.random.default_rng(0).random((500, 3))))
    box = {"name": "box", "model": "objects/box.ply", "motion": "free"}
    (tmp_path / "objects.json").write_text(json.dumps({"objects": [box]}))
    camera.write_text("PINHOLE 640 480 525 525 320 240")
    for words, command in {
        "no earlier output": ["fuse", *flags(own_take), "--objects", tmp_path / "objects.json", "--out", tmp_path],
        "did not make": ["demo", "--out", tmp_path],
        "is an input": ["localize", "--map", "a.map", "--video", "a.mp4", "--camera", camera, "--out", camera],
    }.items():
        run = cli(*command)
        assert run.code == 2 and words in run.err
