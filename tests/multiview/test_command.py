import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from hps_fg.body.suit import suit_from_motion
from hps_fg.core.trajectory import exp_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.formats.cameras.anipose import write_anipose
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.suits.motion_npz import read_motion
from hps_fg.jobs.multiview.read_footage import read_footage
from hps_fg.jobs.multiview.read_videos import read_videos
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.survey import survey
from hps_fg.runtime.progress import silent
from hps_fg.simulation.fixed_cameras.images import _colour, film
from hps_fg.simulation.fixed_cameras.passes import write_footage
from hps_fg.simulation.head_video.filming import write_video
from tests.multiview.films import film_lab, only, with_keypoints
from tools import train_heatmap_network as training


def joints_of(files):
    with np.load(files.out / "joints.npz") as result:
        return result["joints"]


def summary_of(files):
    return json.loads((files.out / "summary.json").read_text())


def refused(files, result, code, *words):
    assert (result.code, files.out.exists()) == (code, False), result.err
    assert all(word in result.err for word in words), result.err


def test_keypoints_and_imus_give_all_outputs(files, walk):
    result = files.run("--imus", files.folder / "imus.csv", "--camera-fps", 30)
    assert result.code == 0, result.err
    with np.load(files.out / "joints.npz") as stored:
        assert tuple(stored["joint_names"]) == walk.layout.joints
        assert np.allclose(stored["times"], walk.motion.times[:30])
    assert np.nanmean(np.linalg.norm(joints_of(files) - walk.truth[:30], axis=2)) < 0.02
    assert (
        np.linalg.norm(read_motion(files.out / "motion.npz").joints() - walk.motion.joints()[:30], axis=2).mean() < 0.04
    )
    assert len(summary_of(files)["imus"]) == 8
    assert (files.out / "report.html").stat().st_size > 10_000


def test_a_longer_suit_file_serves_as_imus_in_a_world_with_y_up(files, walk):
    turn = exp_rotation(np.array([-np.pi / 2, 0, 0]))
    write_anipose(files.folder / "cameras.toml", replace(walk.rig, rotations=walk.rig.rotations @ turn.T))
    write_bvh(files.folder / "suit.bvh", suit_from_motion(walk.motion))
    refused(files, files.run("--imus", files.folder / "suit.bvh", "--imu-offset", 9), 2, "shares no moment")
    assert files.run("--imus", files.folder / "suit.bvh", "--imu-offset", 0).code == 0
    summary = summary_of(files)
    assert summary["up"] == [0, 1, 0] and "29.97" in summary["warnings"][0]
    assert np.median([imu["error_deg"] for imu in summary["imus"].values()]) < 5
    body = body_keypoints(read_motion(files.out / "motion.npz"), walk.layout)
    assert np.linalg.norm(body - walk.truth[:30] @ turn.T, axis=2).mean() < 0.03


def test_heatmap_arrays(files, walk):
    heatmaps = walk.responses.heatmaps(slice(12)).heatmaps
    for view, name in enumerate(walk.rig.names):
        np.savez(files.folder / name, heatmaps=heatmaps.maps[view].astype(np.float16), boxes=heatmaps.boxes[:, view])
    shutil.rmtree(files.folder / "pose")
    assert files.run("--imus", files.folder / "imus.csv", "--imu-offset", 0, keypoints=".").code == 0
    plainly_seen = walk.responses.hidden[:12].mean((0, 1)) < 0.5
    assert np.linalg.norm(joints_of(files) - walk.truth[:12], axis=2)[:, plainly_seen].mean() < 0.015


class ColourFinder(torch.nn.Module):
    """Stands in for a trained network: each joint of the stick person has its own colour."""

    def forward(self, crops):
        colours = torch.from_numpy(training.normalised(np.array([_colour(n) for n in range(16)])[:, None, None]))
        near = torch.exp(-2 * ((crops[:, None] - colours) ** 2).sum(2))
        return 2 * torch.nn.functional.avg_pool2d(torch.nn.functional.avg_pool2d(near, 5, 1, 2), 2)


def test_videos_through_an_onnx_network(files, film_take, monkeypatch):
    take = film_take("mpii16")
    halved = replace(take.rig, lenses=tuple(lens.resized(960, 540) for lens in take.rig.lenses))
    for view, name in enumerate(halved.names):
        film(files.folder / f"{name}.mp4", halved, view, take.truth[40:46], take.layout, 30)
    shutil.rmtree(files.folder / "pose")
    refused(files, files.run(keypoints="."), 2, "--network")
    monkeypatch.setattr(training, "CROP", 128)
    training.export(ColourFinder(), files.folder / "network.onnx")
    result = files.run("--network", files.folder / "network.onnx", keypoints=".")
    assert result.code == 0, result.err
    assert np.nanmean(np.linalg.norm(joints_of(files) - take.truth[40:46], axis=2)) < 0.03


def test_either_of_two_people_in_videos_of_different_lengths(files, film_take, monkeypatch):
    take = film_take("mpii16")
    rig = replace(take.rig, lenses=tuple(lens.resized(960, 540) for lens in take.rig.lenses)).views([0, 1, 2])
    people = [take.truth[40:56], take.truth[60:76] - take.truth[68].mean(0) * [1, 1, 0]]
    people[1] = people[1] + people[0].mean((0, 1)) * [1, 1, 0] + [0.3, 1.9, 0]
    for view, name in enumerate(rig.names):
        film(files.folder / f"{name}.mp4", rig, view, np.stack(people, 1)[: 16 - view // 2], take.layout, 15)
    monkeypatch.setattr(training, "CROP", 128)
    training.export(ColourFinder(), files.folder / "network.onnx")
    result = files.run("--network", files.folder / "network.onnx", "--person", 2, keypoints=".")
    assert result.code == 0, result.err
    errors = [np.nanmean(np.linalg.norm(joints_of(files) - truth, axis=2)) for truth in people]
    listed = summary_of(files)["people"]
    assert [one["followed"] for one in listed] == [False, True] and min(errors) < 0.04
    assert np.linalg.norm((people[np.argmin(errors)][0].mean(0) - listed[1]["first_seen_at"])[:2]) < 0.5


def test_training_through_orn_lowers_the_loss(walk, monkeypatch):
    monkeypatch.setattr(training, "_POSES", 1)
    monkeypatch.setattr(training, "_BATCH", 1)
    _, losses = training.train([walk.motion], 60, 0)
    assert losses[-1] < 0.8 * losses[0]


def test_one_camera(files, walk):
    write_anipose(files.folder / "one.toml", walk.rig.views([0]))
    refused(files, files.run(cameras="one.toml"), 2, "one.toml", "at least two cameras")
    refused(files, files.run(keypoints="pose/cam1_json"), 2, "at least two cameras")


@pytest.mark.parametrize("order", [[1, 2, 3, 0], [1, 0, 2, 3]])
def test_a_calibration_that_does_not_fit(files, walk, order):
    # A turned ring of like cameras is a true calibration of a turned world, so these also differ in their aim.
    rig = walk.rig.views(order).turned(exp_rotation(np.outer(np.array(order) != range(4), [0.1, 0.15, 0.1])))
    write_anipose(files.folder / "cameras.toml", replace(rig, names=walk.rig.names))
    refused(files, files.run(), 3, "calibration does not fit")


def test_a_calibration_without_a_scale(files, walk):
    write_anipose(files.folder / "cameras.toml", walk.rig.scaled(4))
    refused(files, files.run(), 3, "m tall", "metres")


@pytest.mark.parametrize(
    ("layout", "cure"), [("body25", "Use --layout body25b"), ("coco17", "25 joints"), ("x", "halpe26")]
)
def test_a_wrong_layout(files, layout, cure):
    refused(files, files.run("--layout", layout), 2, cure)


def test_a_camera_that_started_late_and_stopped_early(files, walk):
    write_footage(files.folder, walk.footage)
    frames = sorted((files.folder / "pose" / "cam2_json").iterdir())
    for file in frames[:5] + frames[-2:]:
        file.unlink()
    for flags, within in (((), 0.5), (("--camera-offsets", f"0,{5 / 30},0,0"), 1e-3)):
        result = files.run("--camera-fps", "30,30,30,30", *flags)
        offsets = [camera["offset_frames"] for camera in summary_of(files)["cameras"].values()]
        assert offsets == pytest.approx([0, 5, 0, 0], abs=within)
        assert "cam2: starts at +0.1" in result.out
        assert np.nanmean(np.linalg.norm(joints_of(files) - walk.truth, axis=2)) < 0.02


def test_a_lost_file_and_a_camera_without_input_are_no_errors(files):
    sorted((files.folder / "pose" / "cam4_json").iterdir())[5].unlink()
    shutil.rmtree(files.folder / "pose" / "cam2_json")
    assert "cam4_json lacks the files of 1 frames" in files.run().out
    assert list(summary_of(files)["cameras"]) == ["cam1", "cam3", "cam4"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--person", 3),
        ("--person", "both"),
        ("--limb-lengths", "thigh=42"),
        ("--limb-lengths", "x"),
        ("--limb-lengths", "thigh=0.4", "--person", "all"),
        ("--camera-fps", 0),
        ("--camera-fps", "30,60"),
        ("--camera-offsets", "nan"),
        ("--camera-offsets", "0;1"),
    ],
)
def test_bad_flags(files, flags):
    refused(files, files.run(*flags), 2, flags[0])


@pytest.mark.parametrize("order", [[1, 0, 2, 3], [1, 2, 3, 0], [2, 3, 0, 1], [3, 2, 1, 0]])
def test_the_real_take_with_exchanged_cameras(shared, order):
    take = shared / "data" / "multiview"
    footage = read_footage(take / "Calib_qualisys.toml", take / "pose")
    with pytest.raises(UntrustworthyError, match="calibration does not fit"):
        survey(replace(footage, rig=footage.rig.views(order)))


def test_the_real_take(cli, shared, tmp_path):
    take = shared / "data" / "multiview"
    flags = ("--cameras", take / "Calib_qualisys.toml", "--keypoints", take / "pose", "--camera-fps", 60)
    assert cli("multiview", *flags, "--out", tmp_path).code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["layout"], summary["frames_followed"], len(summary["people"])) == ("body25b", 100, 2)
    assert all(camera["frames"] == 100 for camera in summary["cameras"].values())
    assert max(limb["range_m"] for limb in summary["limbs"].values()) < 0.01


def test_the_people_of_another_take_are_not_mixed_with_this_ones(cli, files, take_folder, flags, monkeypatch):
    write_footage(files.folder / "two", film_lab(1, 2, 2)[1])
    arguments = "--cameras", "cameras.toml", "--keypoints", "pose", "--person", "all", "--out", files.out
    for take in (files.folder / "two", files.folder):
        monkeypatch.chdir(take)
        assert cli("multiview", *arguments).code == 0
    assert [folder.name for folder in files.out.glob("person_*")] == ["person_1"]
    assert len(list(files.out.glob("earlier/1/person_*/joints.npz"))) == 2
    assert "part of the result" in cli("export", files.out / "person_1", "--out", files.out / "person_1/joints.npz").err
    assert "a result of `hps-fg multiview`" in cli("fuse", *flags(take_folder), "--out", files.out).err


def test_a_camera_of_another_recording_exits_with_3_and_is_named(files):
    footage, other = (film_lab(seed, 1, 6)[1] for seed in (1, 2))
    write_footage(files.folder / "mixed", only(with_keypoints(footage, 2, other.keypoints[:, 2]), [0, 2, 3, 4]))
    result = files.run(cameras="mixed/cameras.toml", keypoints="mixed/pose")
    refused(files, result, 3, "cam3 did not see what cam1, cam4 and cam5 saw")


def test_a_detector_or_a_network_that_finds_nobody_is_refused(files, walk):
    for file in files.folder.glob("pose/*/*.json"):
        file.write_text('{"people": []}')
    run = files.run("--camera-fps", 30)
    assert (run.code, "no file holds a person" in run.err) == (3, True)

    def network(crops):
        return np.zeros((len(crops), 17, 8, 8))

    network.shape, network.size, network.path, lens = (17, 8, 8), (32, 32), "network.onnx", walk.rig.lenses[0]
    write_video(files.folder / "cam1.mp4", np.arange(2.0), [np.zeros((lens.height, lens.width), np.uint8)] * 2)
    with pytest.raises(UntrustworthyError, match="network"):
        read_videos(walk.rig.views([0]), [files.folder / "cam1.mp4"], network, None, silent)
