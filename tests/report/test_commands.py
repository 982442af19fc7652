import csv
import webbrowser
from dataclasses import replace

import av
import numpy as np
import pytest

from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import exp_rotation
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.results.result_folder import write_result
from hps_fg.formats.scans import read_scan, write_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.motion_npz import write_motion
from tests.body.oracle import joints_by_bvhio


@pytest.fixture
def folder(tmp_path, take, result):
    """A result whose motion is the suit's, carried along the true path."""
    write_bvh(tmp_path / "suit.bvh", take.suit)
    write_scan(tmp_path / "scan.ply", Scan(take.scan.points * 1000))
    motion = retarget(read_suit(tmp_path / "suit.bvh"), result.motion.body.model).with_root(result.root)
    inputs = {"suit": str(tmp_path / "suit.bvh"), "scan": str(tmp_path / "scan.ply"), "scan_unit": "mm"}
    write_result(tmp_path / "out", replace(result, motion=motion, inputs=inputs))
    return tmp_path / "out"


def read_csv(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def test_csv_holds_joints_contacts_and_trust(cli, folder):
    run = cli("export", folder, "--out", folder / "joints.CSV")
    columns, motion = read_csv(folder / "joints.CSV"), np.load(folder / "motion.npz")
    np.testing.assert_allclose(
        columns["left_knee_z"], motion["joints"][:, JOINT_NAMES.index("left_knee"), 2], atol=1e-4
    )
    np.testing.assert_array_equal(columns["right_heel_contact"], motion["contacts"][:, 2])
    np.testing.assert_allclose(columns["time"][columns["trusted"] == 0][[0, -1]], [6, 7], atol=0.07)
    assert run.code == 0 and "Do not trust" in run.out


def test_bvh_reads_back_in_another_reader(cli, folder):
    assert "suit.bvh" in cli("export", folder, "--out", folder / "clean.bvh").out
    suit = read_suit(folder.parent / "suit.bvh")
    frames = [0, 150, len(suit) - 1]
    found = joints_by_bvhio(folder / "clean.bvh", [suit.names[joint] for joint in LIMB_JOINTS], frames)
    expected = np.load(folder / "motion.npz")["joints"][frames][:, LIMB_JOINTS]
    assert np.linalg.norm(found[..., [0, 2, 1]] * [0.01, -0.01, 0.01] - expected, axis=2).max() < 0.01


def test_glb_holds_the_body_and_the_objects(cli, folder, result):
    assert cli("export", folder, "--out", folder / "take.glb").code == 0
    assert len(read_scan(folder / "take.glb").points) == len(result.motion.body.vertices) + 8


def test_a_bare_motion_in_a_tilted_frame_is_exported_upright(cli, tmp_path, result):
    upright = exp_rotation(np.array([1.0, 2.0, 0.5]))
    write_motion(
        tmp_path / "motion.npz", result.motion.with_root(result.root.moved(upright, np.zeros(3))), upright=upright
    )
    for source in (tmp_path, tmp_path / "motion.npz"):
        for suffix in ("glb", "bvh", "csv"):
            assert cli("export", source, "--out", tmp_path / f"take.{suffix}").code == 0
        np.testing.assert_allclose(
            read_csv(tmp_path / "take.csv")["head_z"], result.motion.joints()[:, 15, 2], atol=1e-4
        )


def test_export_refuses_what_would_go_wrong_and_loses_nothing(cli, folder):
    suit = folder.parent / "suit.bvh"
    before = {file: file.read_bytes() for file in folder.parent.rglob("*.*")}
    for source, out, words in [
        (folder, folder / "take.fbx", ".glb, .bvh, .csv"),
        (folder, suit, "is an input"),
        (folder, folder / "fixes.csv", "is an input"),
        (folder.parent, folder / "take.glb", "holds no motion.npz"),
    ]:
        run = cli("export", source, "--out", out)
        assert run.code == 2 and words in run.err
    assert before == {file: file.read_bytes() for file in folder.parent.rglob("*.*")}
    suit.rename(folder / "moved.bvh")
    assert "--suit" in cli("export", folder, "--out", folder / "take.bvh").err
    assert cli("export", folder, "--out", folder / "take.bvh", "--suit", folder / "moved.bvh").code == 0


def test_view_opens_a_page_with_the_scan_that_was_fused(cli, folder, monkeypatch):
    opened = []
    monkeypatch.setattr(webbrowser, "open", opened.append)
    assert cli("view", folder).code == 0
    assert opened == [(folder / "view.html").as_uri()]
    assert '"scan": {' in (folder / "view.html").read_text()

    (folder.parent / "scan.ply").unlink()
    assert "--scan" in cli("view", folder, "--out", folder / "other.html").out
    assert '"scan": null' in (folder / "other.html").read_text()
    assert cli("view", folder / "motion.npz", "--out", folder / "bare.html").code == 0
    assert len(opened) == 1


def frames_of(path):
    with av.open(str(path)) as video:
        assert video.streams.video[0].average_rate == 30
        return np.array([frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)], int)


def test_a_video_shows_the_body_in_its_scan_and_violet_where_it_is_doubted(cli, tmp_path, take, result):
    rows = slice(177, 183)  # the untrusted span begins in the middle
    short = replace(
        result,
        motion=result.motion[rows],
        camera=result.camera[rows],
        camera_covariance=result.camera_covariance[rows],
        suit_path=result.suit_path[rows],
        objects=(),
        inputs={"scan": str(tmp_path / "scan.ply")},
    )
    write_result(tmp_path / "out", short)
    assert "--scan" in cli("export", tmp_path / "out", "--out", tmp_path / "bare.mp4").out
    write_scan(tmp_path / "scan.ply", take.scan)
    assert cli("export", tmp_path / "out", "--out", tmp_path / "take.mp4").code == 0
    frames = frames_of(tmp_path / "take.mp4")
    red, green, blue = np.moveaxis(frames[:, :, 380:580], 3, 0)
    skin, violet = ((red > 150) & (red - blue > 15)).sum((1, 2)), ((blue - green > 70) & (red > green)).sum((1, 2))
    assert frames.shape == (6, 540, 960, 3) and skin[0] > 3000 > 10 * violet[0] and violet[-1] > 3000 > 10 * skin[-1]
    assert (np.abs(frames - frames_of(tmp_path / "bare.mp4")).max(3) > 20).mean() > 0.2
