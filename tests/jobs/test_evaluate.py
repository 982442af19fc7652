import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.records import Scan
from hps_fg.evaluation.joint_files import joint_name
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.formats.results.joints_csv import write_joints_csv
from hps_fg.formats.scans import write_scan
from hps_fg.formats.suits.motion_npz import write_motion
from hps_fg.simulation.person import simulate_motion
from hps_fg.simulation.take import simulate_take, write_take


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A take, its truth in other forms, and a result that is 3 cm too high."""
    folder, take = tmp_path_factory.mktemp("files"), simulate_take(0, 4, scan_points=100)
    motion, camera, lift = take.truth.motion, take.truth.camera, np.array([0, 0, 0.03])
    write_take(folder / "take", take)
    write_motion(folder / "out/motion.npz", replace(motion, trans=motion.trans + lift))
    write_tum(folder / "out/camera.tum", camera.moved(np.eye(3), lift))
    write_tum(folder / "camera.tum", camera)
    write_tum(folder / "late.tum", replace(camera, times=camera.times + 100))
    write_joints_csv(folder / "joints.csv", motion)
    np.savez(
        folder / "joints.npz", times=motion.times, joint_names=["RKnee", "Nose"], joints=motion.joints()[:, [5, 15]]
    )
    np.savez(folder / "mm.npz", times=motion.times, joints=1000 * motion.joints())
    np.savez(folder / "new.npz", times=motion.times, joints=motion.joints(), format_version=99)
    np.savez(folder / "odd.npz", times=motion.times, joint_names=["tail"], joints=motion.joints()[:, :1])
    for frame in (9, 100):
        write_scan(folder / f"clouds/{frame}.ply", Scan(motion[[frame]].vertices()[0] + lift))
    return folder


@pytest.mark.parametrize(
    ("truth", "flags", "metric", "expected"),
    [
        ("camera.tum", [], "ape", 0.03),
        ("late.tum", ["--time-offset", -100], "ape", 0.03),
        ("take", [], "mpjpe", 0.03),
        ("take/truth.npz", [], "mpjpe", 0.03),
        ("take/true_motion.npz", ["--align", "rigid"], "chamfer", 0),
        ("joints.csv", [], "mpjpe", 0.03),
        ("joints.npz", [], "mpjpe", 0.03),
        ("clouds", ["--camera-fps", 30], "truth_to_body", 0),
    ],
)
def test_every_kind_of_truth(cli, files, truth, flags, metric, expected):
    run = cli("evaluate", files / "out", "--truth", files / truth, "--mesh-frames", 2, *flags)
    (line,) = (line for line in run.out.splitlines() if line.startswith(f"{metric}  "))
    assert float(line.split()[2]) == pytest.approx(100 * expected, abs=0.01)


def test_the_files_agree(cli, files, tmp_path):
    assert (
        cli(
            "evaluate",
            files / "out",
            "--truth",
            files / "joints.npz",
            "--truth",
            files / "camera.tum",
            "--out",
            tmp_path,
        ).code
        == 0
    )
    document = json.loads((tmp_path / "metrics.json").read_text())
    rows = {row["metric"]: row for row in csv.DictReader((tmp_path / "metrics.csv").read_text().splitlines())}
    assert float(rows["mpjpe_right_knee"]["mean"]) == document["mpjpe_per_joint"]["right_knee"] == pytest.approx(0.03)
    assert (tmp_path / "errors.csv").read_text().count("\nape,") == document["metrics"]["ape"]["count"] == 120
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("estimate", "truth", "flags", "message"),
    [
        ("out", "late.tum", [], "--time-offset"),
        ("out", "mm.npz", [], "in metres"),
        ("out", "new.npz", [], "newer"),
        ("out", "odd.npz", [], "none of its joints"),
        ("out", "take/scan.ply", [], "one point cloud"),
        ("out", "clouds", ["--align", "rigid"], "--align needs"),
        ("out", "camera.tum", ["--align", "best"], "must be one of"),
        ("out", "camera.tum", ["--rpe-step", "1km"], "as in 10"),
        ("out", "camera.tum", ["--time-offset", 0.016], "--interpolate"),
        ("camera.tum", "joints.csv", [], "cannot be compared"),
        ("nothing.tum", "camera.tum", [], "nothing.tum"),
    ],
)
def test_bad_input_gets_a_cure_and_no_output(cli, files, tmp_path, estimate, truth, flags, message):
    run = cli("evaluate", files / estimate, "--truth", files / truth, *flags, "--out", tmp_path / "errors")
    assert run.code == 2 and message in run.err
    assert not (tmp_path / "errors").exists()


@pytest.mark.parametrize("text", ["LKnee", "Left Knee", "knee_l", "leftKnee", "LEFT_KNEE", "Knee.L"])
def test_spellings_of_a_joint(text):
    assert joint_name(text) == "left_knee"


@pytest.mark.parametrize("name", ["errand", "vicon"])
def test_scores_equal_the_takes_own_scorer(cli, shared, tmp_path, name):
    take = shared / "takes" / name
    motion = simulate_motion(0, np.load(take / "truth.npz")["times"][-1] + 0.5, fps=50)
    write_motion(tmp_path / "motion.npz", motion)
    write_tum(tmp_path / "camera.tum", motion.trajectory(15))
    write_tum(tmp_path / "objects/door.tum", read_tum(tmp_path / "camera.tum"))
    scorer = [sys.executable, shared / "tools/score.py", tmp_path, take]
    expected = json.loads(subprocess.run(scorer, capture_output=True, check=True).stdout)
    words = cli("evaluate", tmp_path, "--truth", take).out.split("Scores")[1].split("Note")[0].split()
    assert dict(zip(words[::2], map(float, words[1::2]), strict=True)) == expected
