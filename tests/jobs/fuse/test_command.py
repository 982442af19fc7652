import json
import re
import shutil

import numpy as np
import pytest

import hps_fg
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.formats.scans import TO_Z_UP, write_scan
from tests.takes import simulated

QUICK = ("--set", "refinement.enabled=false")


def test_fuse_writes_the_documented_files_and_python_reads_them_back(cli, flags, take_folder, tmp_path):
    run, truth = cli("fuse", *flags(take_folder), "--out", tmp_path), simulated().truth
    assert run.code == 0 and len(run.out.splitlines()) <= 8
    names = ["camera.tum", "fixes.csv", "floor_plan.png", "motion.npz", "report.html", "root.tum", "summary.json"]
    assert sorted(file.name for file in tmp_path.iterdir()) == names
    motion, frames = np.load(tmp_path / "motion.npz"), len(truth.motion)
    shapes = {
        "poses": (frames, 72),
        "joints": (frames, 24, 3),
        "camera_covariance": (frames, 3, 3),
        "format_version": (),
    }
    assert {name: motion[name].shape for name in shapes} == shapes
    assert (
        np.linalg.norm(motion["joints"] - truth.motion.joints(), axis=2)[:, [4, 5, 7, 8, 18, 19, 20, 21]].mean() < 0.03
    )
    assert read_tum(tmp_path / "root.tum").positions == pytest.approx(motion["joints"][:, 0], abs=1e-5)
    stored, fresh = hps_fg.read_result(tmp_path), hps_fg.fuse(*flags(take_folder)[1::2])
    assert stored.motion.joints() == pytest.approx(fresh.motion.joints(), abs=1e-6)
    assert stored.calibration.clock == fresh.calibration.clock and stored.calibration.noise == fresh.calibration.noise
    assert np.array_equal(stored.fixes.reasons, fresh.fixes.reasons)
    assert json.loads((tmp_path / "summary.json").read_text())["fixes"]["used"] == fresh.fixes.used.sum()


def cut_off(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2 + 7])


def with_nan(file):
    lines = file.read_text().splitlines()
    cells = lines[-50].split()
    lines[-50] = " ".join([*cells[:2], "nan", *cells[3:]])
    file.write_text("\n".join(lines) + "\n")


def move_scan(matrix, shift=0.0):
    return lambda file: write_scan(file, hps_fg.Scan(simulated().scan.points @ matrix + shift))


@pytest.mark.parametrize(
    ("name", "spoil", "code", "words"),
    [
        *[(name, lambda file: file.unlink(), 2, name) for name in ("suit.bvh", "fixes.tum", "scan.ply")],
        *[(name, lambda file: file.write_text(""), 2, "empty") for name in ("suit.bvh", "fixes.tum", "scan.ply")],
        *[(name, cut_off, 2, "cut") for name in ("suit.bvh", "scan.ply")],
        *[(name, with_nan, 2, "line") for name in ("suit.bvh", "fixes.tum")],
        (
            "suit.bvh",
            lambda file: file.write_text(
                re.sub(r"JOINT \w+", lambda found: f"JOINT j{found.start()}", file.read_text())
            ),
            2,
            "--joint-map",
        ),
        ("fixes.tum", lambda file: write_tum(file, simulated(2, 150.0).fixes.poses[2400:]), 3, "same recording"),
        ("fixes.tum", lambda file: write_tum(file, simulated().fixes.poses[:2]), 3, "same recording"),
        ("scan.ply", move_scan(np.eye(3), 300.0), 3, "localised in"),
        ("scan.ply", move_scan(1000 * np.eye(3)), 2, "--scan-unit mm"),
        ("scan.ply", move_scan(100 * np.eye(3)), 2, "--scan-unit"),
        ("scan.ply", move_scan(TO_Z_UP["y"]), 2, "--scan-up y"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, flags, own_take, tmp_path, name, spoil, code, words):
    spoil(own_take / name)
    run = cli("fuse", *flags(own_take), "--out", tmp_path / "out")
    assert run.code == code
    assert name in run.err and words in run.err and len(run.err.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_a_failed_run_leaves_the_earlier_result_alone(cli, flags, own_take, tmp_path):
    out = tmp_path / "out"
    assert cli("fuse", *flags(own_take), *QUICK, "--out", out).code == 0
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    move_scan(np.eye(3), 300.0)(own_take / "scan.ply")
    assert cli("fuse", *flags(own_take), "--out", out).code == 3
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


def test_a_suit_too_slow_to_show_a_step_is_refused(cli, flags, take_folder, tmp_path):
    run = cli("fuse", *flags(take_folder), "--suit-fps", "1", "--out", tmp_path / "out")
    assert run.code == 3 and "--suit-fps" in run.err


def test_an_input_is_never_overwritten(cli, own_take):
    shutil.copy(own_take / "fixes.tum", own_take / "camera.tum")
    run = cli("fuse", "--suit", own_take / "suit.bvh", "--fixes", own_take / "camera.tum", "--out", own_take)
    assert run.code == 2 and "would replace it" in run.err


def test_a_y_up_world_in_millimetres_far_from_the_origin(cli, flags, own_take, tmp_path):
    take, far, turn = simulated(), np.array([4.3e5, 5.4e6, 210.0]), TO_Z_UP["y"]
    write_scan(own_take / "scan.ply", hps_fg.Scan(1000 * (take.scan.points + far) @ turn))
    poses = take.fixes.poses
    write_tum(
        own_take / "fixes.tum",
        hps_fg.Trajectory(poses.times, turn.T @ poses.rotations, 1000 * (poses.positions + far) @ turn),
    )
    units = ["--scan-up", "y", "--fixes-up", "y", "--scan-unit", "mm", "--fixes-unit", "mm"]
    assert cli("fuse", *flags(own_take), *units, "--out", tmp_path / "out").code == 0
    near = hps_fg.fuse(own_take / "suit.bvh", take.fixes, take.scan)
    assert np.abs(np.load(tmp_path / "out" / "motion.npz")["joints"] - far - near.motion.joints()).mean() < 0.001


def test_many_takes_go_on_past_a_bad_one(cli, own_take, tmp_path):
    cut_off(shutil.copytree(own_take, tmp_path / "bad") / "suit.bvh")
    run = cli("fuse", "--takes", tmp_path, *QUICK, "--out", tmp_path / "out")
    assert run.code == 2 and "bad failed" in run.err and "Fused 1 of 2" in run.out
    assert len(hps_fg.read_result(tmp_path / "out" / "take").motion) == len(simulated().suit)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--set", "graph.fix.kernal=huber"], "Did you mean 'graph.fix.kernel'"),
        (["--set", "graph.fix.kernel=hubber"], "Did you mean 'huber'"),
        (["--set", "graph.rate=-3"], "graph.rate cannot be"),
        (["--set", "graph.rate"], "has no value"),
        (["--method", "hsp"], "Choose --method from"),
        (["--map", "office.map"], "--map needs --video"),
        (["--device", "abacus"], "--device cpu"),
    ],
)
def test_a_wrong_flag_or_setting_is_named(cli, flags, take_folder, tmp_path, more, words):
    run = cli("fuse", *flags(take_folder), *more, "--out", tmp_path / "out")
    assert run.code == 2 and words in run.err


def test_settings_come_from_a_file_then_the_flags_and_again_from_the_summary(cli, flags, take_folder, tmp_path):
    (tmp_path / "a.toml").write_text(
        '[graph.fix]\nkernel = "Huber"\nscale = 2\n[refinement]\nenabled = false\n', "utf-16"
    )
    cli(
        "fuse",
        *flags(take_folder),
        "--config",
        tmp_path / "a.toml",
        "--set",
        "graph.fix.scale=4",
        "--out",
        tmp_path / "a",
    )
    cli("fuse", *flags(take_folder), "--config", tmp_path / "a" / "summary.json", "--out", tmp_path / "b")
    assert hps_fg.read_result(tmp_path / "b").settings["graph"]["fix"] == {
        "enabled": True,
        "kernel": "huber",
        "scale": 4,
    }
    assert (tmp_path / "a" / "camera.tum").read_text() == (tmp_path / "b" / "camera.tum").read_text()


def test_the_demo_prints_a_command_that_works_and_its_errors(cli, tmp_path):
    run = cli("demo", "--out", tmp_path)
    errors = {name: float(value) for name, value in re.findall(r"^  (\w.*?) +([\d.]+) cm$", run.out, re.MULTILINE)}
    assert errors["Limbs, by the suit alone"] > 20 and errors["Camera, by the fixes alone"] > 20
    assert max(errors[f"{name}, fused"] for name in ("Limbs", "Camera", "Door", "Table")) < 3
    assert cli(*run.out.splitlines()[1].split()[1:], *QUICK).code == 0
