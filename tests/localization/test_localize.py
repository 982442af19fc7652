import csv
import os
import shutil
from dataclasses import replace

import cv2
import numpy as np
import pytest

from hps_fg.core.trajectory import yaw_rotation
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.jobs.localize import chunks
from hps_fg.jobs.localize.chunks import Runner
from hps_fg.jobs.localize.head_video import open_head_video
from hps_fg.jobs.localize.run import as_fixes, localize_frames
from hps_fg.jobs.map.mapping import feature_source
from hps_fg.localization.features import XFeat
from hps_fg.localization.localizer import Localizer
from hps_fg.localization.viewpoints import looking
from hps_fg.runtime.parallel import Outcome
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, write_video
from tests.cluster import local_scheduler


def statuses(path):
    rows = list(csv.DictReader(path.read_text().splitlines()[1:]))
    assert all(row["reason"] for row in rows)
    return [row["status"] for row in rows]


@pytest.fixture
def jobs_here(monkeypatch):
    """Small chunks, run in this process. `ran` counts them, and the run is interrupted at `limit`."""
    state = {"ran": 0, "limit": None}

    def run_jobs(function, jobs, scheduler):
        for index, job in enumerate(jobs):
            if state["ran"] == state["limit"]:
                raise KeyboardInterrupt
            state["ran"] += 1
            yield Outcome(index, function(job))

    monkeypatch.setattr(chunks, "run_jobs", run_jobs)
    monkeypatch.setattr(chunks, "CHUNK_FRAMES", 3)
    return state


def test_a_video_becomes_fixes_with_their_quality(cli, room, walk, errors, tmp_path):
    run = cli(
        "localize", "--map", room.map, "--video", walk.video, "--camera", room.camera, "--out", tmp_path / "f.tum"
    )
    fixes = read_fixes(tmp_path / "f.tum")
    assert "Localised 12 of 12 frames" in run.out
    assert fixes.poses.times == pytest.approx(walk.times, abs=1e-4)
    assert (errors(fixes.poses, walk.poses) < (0.02, 0.5)).all()
    assert fixes.inliers.min() > 100
    assert 1e-4 < np.sqrt(np.trace(fixes.covariances[0])) < 0.01
    assert statuses(tmp_path / "f.frames.csv")[:4] == ["found", "followed", "followed", "tracked"]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["f.frames.csv", "f.quality.csv", "f.tum"]


def test_frames_that_cannot_be_placed_get_a_reason_and_no_fix(cli, room, walk, corridor, tmp_path):
    (frames := tmp_path / "frames").mkdir()
    elsewhere = corridor.shoot([looking(np.array([3, 0.4, 1.5]), 1.5, -0.4)] * 2)[1][0][::-1]
    wall = np.random.default_rng(0).normal(180, 3, (960, 1280)).astype(np.uint8)
    for number, image in enumerate([walk.images[0], wall, elsewhere]):
        cv2.imwrite(str(frames / f"{number}.png"), cv2.resize(image, (1280, 960)))
    (frames / "3.png").write_text("cut off")
    command = ("localize", "--map", room.map, "--video", frames, "--camera", room.camera, "--out", tmp_path / "f.tum")
    assert "Scaled the camera" in cli(*command).out
    assert statuses(tmp_path / "f.frames.csv") == ["found", "blank", "doubtful", "unreadable"]
    assert read_fixes(tmp_path / "f.tum").poses.positions == pytest.approx(walk.poses[0].position[None], abs=0.02)
    (frames / "0.png").unlink()
    assert cli(*command).code == 3


def test_a_camera_of_another_shape_is_refused(cli, room, walk, tmp_path):
    camera = "PINHOLE 1920 1080 900 900 960 540"
    run = cli("localize", "--map", room.map, "--video", walk.video, "--camera", camera, "--out", tmp_path / "f.tum")
    assert (run.code, "640 x 480" in run.err) == (2, True)


def test_a_repeated_corridor_is_left_open_until_its_end_is_seen(corridor, errors, jobs_here, tmp_path):
    poses = [looking(np.array([x, 0.45, 1.6]), np.pi / 2 + 0.05, -0.35) for x in np.linspace(6, 9.5, 9)]
    write_video(tmp_path / "v.mp4", *corridor.shoot(poses, fps=2))
    footage = open_head_video(tmp_path / "v.mp4", corridor.map, corridor.camera)
    assert [report.status for report in localize_frames(Runner(footage), range(2))] == ["ambiguous"] * 2
    fixes = as_fixes(localize_frames(Runner(footage), range(9)), footage)
    assert (errors(fixes.poses, poses) < (0.05, 1)).all()


def test_an_interrupted_run_resumes_unless_its_inputs_changed(cli, room, walk, jobs_here, tmp_path):
    video = shutil.copy(walk.video, tmp_path)
    command = ("localize", "--map", room.map, "--video", video, "--camera", room.camera, "--out", tmp_path / "f.tum")

    def run(limit):
        jobs_here.update(ran=0, limit=limit)
        return cli(*command)

    assert run(limit=2).code == 130
    assert not (tmp_path / "f.tum").exists()
    assert "had done 6 frames" in run(limit=None).out
    assert jobs_here["ran"] == 2
    resumed = (tmp_path / "f.tum").read_text()
    run(limit=1)
    os.utime(video, (0, 0))
    assert "started afresh" in run(limit=None).out
    assert jobs_here["ran"] == 4
    assert (tmp_path / "f.tum").read_text() == resumed


def test_chunks_run_on_a_dask_cluster(room, walk, errors, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_FRAMES", 3)
    footage = open_head_video(walk.video, room.map, room.camera)
    with local_scheduler(threads=2) as address:
        reports = localize_frames(Runner(footage, scheduler=address), range(6))
    assert (errors(as_fixes(reports, footage).poses, walk.poses[:6]) < (0.02, 0.5)).all()


def test_the_grain_of_a_dark_wall_gives_no_keypoints():
    wall = np.random.default_rng(0).normal(60, 7, (480, 640)).astype(np.uint8)
    assert len(XFeat().extract("", wall).keypoints) < 30


def test_matches_on_straight_edges_alone_need_a_prediction(room, walk):
    place = open_map(room.map)
    source = feature_source([place.kind])
    localizer, features = Localizer(place, source, HEAD_CAMERA), source.extract("", walk.images[0])
    edges = replace(features, on_edges=np.ones(len(features.keypoints), bool))
    assert localizer.localize(features, None).status == "found"
    assert "straight edges" in localizer.localize(edges, None).reason
    assert localizer.localize(edges, walk.poses[0]).status == "tracked"
    rolled = replace(walk.poses[0], rotation=walk.poses[0].rotation @ yaw_rotation(1.0))
    assert "straight edges" in localizer.localize(edges, rolled, may_search=False).reason
