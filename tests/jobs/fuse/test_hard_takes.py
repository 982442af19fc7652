"""What the command does with a take in which things went wrong."""

import html
import json

import numpy as np
import pytest

import hps_fg
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.formats.suits import read_suit
from hps_fg.simulation.take import write_take
from tests.takes import camera_errors, simulated

QUICK = "--set", "refinement.enabled=false"


def test_the_terminal_the_summary_and_the_report_say_the_same(cli, flags, tmp_path):
    write_take(tmp_path / "take", simulated(1, 60.0, mishaps=("slip", "camera_off")))
    printed = cli("fuse", *flags(tmp_path / "take"), *QUICK, "--out", tmp_path / "out").out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    page = html.unescape((tmp_path / "out" / "report.html").read_text())
    (span,), (event,) = summary["untrusted"], summary["events"]
    for words in (span["reason"], span["advice"], event["description"]):
        assert words and words in printed and words in page
    result = hps_fg.read_result(tmp_path / "out")
    assert [each.kind for each in result.events] == ["slip"] and result.untrusted[0].advice == span["advice"]


def test_a_part_keeps_the_times_of_the_whole(cli, flags, take_folder, tmp_path):
    assert cli("fuse", *flags(take_folder), *QUICK, "--start", 10, "--end", 30, "--out", tmp_path).code == 0
    result = hps_fg.read_result(tmp_path)
    assert result.motion.times[[0, -1]] == pytest.approx([10, 30], abs=0.04)
    assert camera_errors(result, simulated()).mean() < 0.03
    assert result.calibration.clock.offset == pytest.approx(simulated().truth.clock.offset, abs=0.02)


def test_a_part_is_exported_on_the_skeleton_of_the_whole(cli, flags, take_folder, tmp_path):
    assert cli("fuse", *flags(take_folder), *QUICK, "--start", 30, "--end", 37, "--out", tmp_path / "out").code == 0
    assert cli("export", tmp_path / "out", "--out", tmp_path / "part.bvh").code == 0
    exported, fused = read_suit(tmp_path / "part.bvh").positions, hps_fg.read_result(tmp_path / "out").motion.joints()
    assert np.abs(exported[:, LIMB_JOINTS] - fused[:, LIMB_JOINTS]).max() < 0.005


def test_a_part_of_an_odometry(take_folder):
    camera = simulated().truth.camera
    track = hps_fg.smooth(hps_fg.Fixes(camera), take_folder / "fixes.tum", start=5, end=25)
    assert track.camera.times[[0, -1]] == pytest.approx([5, 25], abs=0.04)
    assert np.linalg.norm(track.camera.positions - camera.at(track.camera.times).positions, axis=1).mean() < 0.03


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("--start", 30, "--end", 10), "not before --end"),
        (("--start", 300), "no frames between"),
        (("--worn-on", "tail"), "is no segment"),
    ],
)
def test_a_wrong_part_or_segment_is_refused(cli, flags, take_folder, tmp_path, more, words):
    run = cli("fuse", *flags(take_folder), *more, "--out", tmp_path / "out")
    assert run.code == 2 and words in run.err and not (tmp_path / "out").exists()
