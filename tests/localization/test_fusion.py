from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import Trajectory
from hps_fg.formats.cameras.video import open_video
from hps_fg.jobs.localize import for_fusion as fusion
from hps_fg.jobs.localize.head_video import open_head_video
from hps_fg.localization.viewpoints import looking
from hps_fg.simulation.head_video.filming import write_video, write_video_take
from hps_fg.simulation.take import simulate_take, write_take


def fused(times, poses, sigmas):
    """Stands in for the graph: the true path, on a suit's clock that is 7 s behind."""

    def fuse_fixes(fixes):
        camera = Trajectory(times - 7, np.array([p.rotation for p in poses]), np.array([p.position for p in poses]))
        used = np.ones(len(fixes.poses), bool)
        return SimpleNamespace(
            camera=camera,
            camera_covariance=np.multiply.outer(np.square(sigmas), np.eye(3)),
            calibration=SimpleNamespace(clock=Clock(7.0)),
            fixes=SimpleNamespace(camera_times=fixes.poses.times, used=used),
        )

    return fuse_fixes


def test_more_frames_are_localised_only_where_the_fused_camera_is_uncertain(room, walk, monkeypatch):
    monkeypatch.setattr(fusion, "_FEWEST", 1)
    footage = open_head_video(walk.video, room.map, room.camera)
    sure = fusion.fixes_from_video(footage, fused(walk.times, walk.poses, [0.005] * 12))
    unsure = fusion.fixes_from_video(footage, fused(walk.times, walk.poses, [0.005] * 6 + [0.1] * 6))
    added = np.setdiff1d(unsure.poses.times, sure.poses.times)
    assert len(sure.poses) == 3
    assert len(added) >= 2
    assert added.min() > walk.times[5]


def test_the_second_pass_settles_a_repeated_corridor(corridor, errors, tmp_path):
    poses = [looking(np.array([x, 0.45, 1.6]), np.pi / 2 + 0.05, -0.35) for x in (6.2, 6.5, 9.6)]
    times, images = corridor.shoot(poses, fps=0.25, start=8)
    write_video(tmp_path / "v.mp4", times, images)
    footage = open_head_video(tmp_path / "v.mp4", corridor.map, corridor.camera)
    fixes = fusion.fixes_from_video(footage, fused(times, poses, [0.005] * 3))
    assert "2 of them from the fused estimate" in fixes.notes[-1]
    assert (errors(fixes.poses, poses) < (0.05, 1)).all()


def test_from_raw_recordings_to_limbs(cli, monkeypatch, tmp_path):
    take = simulate_take(seed=0, seconds=8)
    write_take(tmp_path, take)
    files, scan = write_video_take(tmp_path, take, fps=3, reach=1.0), tmp_path / "scan.ply"
    assert np.diff(open_video(files.video).times) == pytest.approx(1 / 3)
    assert (
        cli("map", "--colmap", files.colmap, "--images", files.images, "--scan", scan, "--out", tmp_path / "m").code
        == 0
    )
    inputs = (
        "--suit",
        tmp_path / "suit.bvh",
        "--video",
        files.video,
        "--map",
        tmp_path / "m",
        "--camera",
        files.camera,
    )
    with monkeypatch.context() as interrupted:
        interrupted.setattr(fusion, "as_fixes", Mock(side_effect=KeyboardInterrupt))
        assert cli("fuse", *inputs, "--scan", scan, "--out", tmp_path / "out").code == 130
    run = cli("fuse", *inputs, "--scan", scan, "--out", tmp_path / "out")
    assert "Resumed an interrupted run" in (tmp_path / "out" / "summary.json").read_text()
    assert run.code == 0, run.err
    misses = np.load(tmp_path / "out" / "motion.npz")["joints"] - take.truth.motion.joints()
    assert np.linalg.norm(misses[:, list(LIMB_JOINTS)], axis=2).mean() < 0.03
