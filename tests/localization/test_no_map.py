"""From a video of the room to a path and a map, as a user runs it."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, exp_rotation, yaw_rotation
from hps_fg.evaluation.alignment import fit_similarity
from hps_fg.evaluation.upright import fit_upright
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.common.locks import try_lock
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.formats.scans import read_scan
from hps_fg.jobs.localize.place import Place, set_aside_in
from hps_fg.jobs.map import footage
from hps_fg.localization.viewpoints import looking
from hps_fg.runtime.parallel import Outcome
from hps_fg.simulation.head_video.filming import film, write_video
from tests.cluster import local_scheduler

OFFSET = 2.4


def true_path(times, pace=1.0):
    places = np.c_[1.0 + 0.3 * np.sin(0.9 * times), 2 - np.cos(0.55 * times), 1.6 + 0.02 * np.sin(8 * times)]
    turns = 0.3 * np.sin(1.7 * pace * times) + 0.15 * np.sin(3.1 * pace**2 * times)
    poses = map(looking, places, turns, -0.25 + 0.12 * np.sin(2.3 * times / pace))
    return Trajectory(times, np.array([pose.rotation for pose in poses]), places)


def write_odometry(file, pace=1.0, size=1.0):
    """In a frame, on a clock and with a mount of its own. It slides away by 3 cm a second."""
    true = true_path(np.arange(0, 7.2, 0.05), pace).attach(exp_rotation(np.array([1.0, 0.3, -0.5])), np.zeros(3))
    slid = replace(true, positions=size * (true.positions + np.outer(true.times, [0.03, 0, 0])))
    write_tum(file, slid.moved(yaw_rotation(2.0), np.array([5.0, 6, 0])))
    return file


@pytest.fixture(scope="module")
def filmed(room, tmp_path_factory):
    times, video = np.arange(36) / 5, tmp_path_factory.mktemp("filmed") / "head.mp4"
    write_video(video, times + OFFSET, film(room.scene, true_path(np.arange(-1, 9, 0.02)), times))
    return SimpleNamespace(video=video, flags=("--video", video, "--camera", room.camera), stretches={})


@pytest.fixture
def jobs(filmed, monkeypatch):
    """Three stretches, run in this process and worked out once for all tests. The run is interrupted at `limit`."""
    state, describe = SimpleNamespace(ran=0, described=[], limit=None, run_jobs=footage.run_jobs), footage.describe

    def described(frames, start, *rest):
        state.described.append(start)
        if start not in filmed.stretches:
            filmed.stretches[start] = describe(frames, start, *rest)
        return filmed.stretches[start]

    def run_jobs(function, jobs, scheduler):
        for index, job in enumerate(jobs):
            if state.ran == state.limit:
                raise KeyboardInterrupt
            state.ran += 1
            yield Outcome(index, function(job))

    monkeypatch.setattr(footage, "STRETCH_FRAMES", 12)
    monkeypatch.setattr(footage, "describe", described)
    monkeypatch.setattr(footage, "run_jobs", run_jobs)
    return state


def test_a_take_is_mapped_after_an_interruption_and_a_later_video_lands_in_its_frame(
    cli, filmed, jobs, room, walk, tmp_path
):
    out, jobs.limit = tmp_path / "out", 2
    command = ("smooth", "--odometry", write_odometry(tmp_path / "odometry.tum"), *filmed.flags, "--out", out)
    assert cli(*command).code == 130
    jobs.limit = None
    run = cli(*command)
    assert (run.code, jobs.described) == (0, [0, 12, 24]), run.err
    assert "Continued from where" in " ".join(json.loads((out / "summary.json").read_text())["warnings"])
    found = read_tum(out / "camera.tum")
    true = true_path(found.times).positions
    fit = fit_upright(found.positions, true)
    assert np.linalg.norm(fit.points(found.positions) - true, axis=1).mean() < 0.02
    assert fit.scale == pytest.approx(1, abs=0.06)
    points = fit.points(read_scan(out / "place.ply").points)
    assert np.mean(np.abs(points[:, 2]) < 0.15) > 0.1  # the floor
    assert not list(out.glob(".mapping*"))

    later = ("--video", walk.video, "--camera", room.camera, "--out", tmp_path / "later.tum")
    assert cli("localize", "--map", out / "place.map", *later).code == 0
    misses = fit.points(read_tum(tmp_path / "later.tum").positions) - [pose.position for pose in walk.poses]
    assert np.linalg.norm(misses, axis=1).max() < 0.06


def test_another_takes_map_goes_where_its_result_went(tmp_path):
    (tmp_path / "earlier/1").mkdir(parents=True)
    place = Place(Scan(np.eye(3)), True, set_aside_in(tmp_path))
    (tmp_path / "earlier/2").mkdir()
    (tmp_path / ".mapping").mkdir()
    (tmp_path / ".mapping/place.map").write_text("new")
    (tmp_path / "place.map").write_text("old")
    place.keep(tmp_path)
    assert [(tmp_path / name).read_text() for name in ("place.map", "earlier/2/place.map")] == ["new", "old"]


def test_two_runs_do_not_map_into_one_place(cli, filmed, tmp_path):
    (work := tmp_path / ".m.map.checkpoints").mkdir()
    with try_lock(work):
        run = cli("map", *filmed.flags, "--out", tmp_path / "m.map")
    assert (run.code, "another run" in " ".join(run.err.split())) == (2, True)


@pytest.mark.parametrize(("odometry", "words"), [({"pace": 1.9}, "does not turn as"), ({"size": 0.1}, "of one spot")])
def test_odometry_that_cannot_guide_the_video_is_refused(cli, filmed, jobs, tmp_path, odometry, words):
    file = write_odometry(tmp_path / "odometry.tum", **odometry)
    run = cli("smooth", "--odometry", file, *filmed.flags, "--out", tmp_path / "out")
    assert (run.code, words in " ".join(run.err.split())) == (3, True), run.err
    assert not (tmp_path / "out").exists()


def test_a_video_of_nothing_is_refused(cli, tmp_path):
    write_video(tmp_path / "dark.mp4", np.arange(12) / 5, [np.full((96, 128), 20, np.uint8)] * 12)
    run = cli("map", "--video", tmp_path / "dark.mp4", "--out", tmp_path / "m.map")
    assert (run.code, "nothing to track" in " ".join(run.err.split())) == (3, True), run.err
    assert [file.name for file in tmp_path.iterdir()] == ["dark.mp4"]


def test_a_walk_alone_is_mapped_on_a_dask_cluster(cli, filmed, jobs, take_folder, monkeypatch, tmp_path):
    monkeypatch.setattr(footage, "run_jobs", jobs.run_jobs)
    with local_scheduler() as address:
        run = cli("map", *filmed.flags, "--scheduler", address, "--out", tmp_path / "m.map")
    assert (run.code, "Missing" in run.out) == (0, False), run.err
    found = read_tum(tmp_path / "m.map.tum")
    true = true_path(found.times - OFFSET).positions
    assert len(found) == 36 and not open_map(tmp_path / "m.map").is_metric
    assert np.abs(fit_similarity(found.positions, true, True).points(found.positions) - true).max() < 0.03
    given = ("--suit", take_folder / "suit.bvh", "--scan", take_folder / "scan.ply", "--map", tmp_path / "m.map")
    run = cli("fuse", *given, *filmed.flags, "--out", tmp_path / "out")
    assert (run.code, "from a video alone" in " ".join(run.err.split())) == (2, True)


def test_a_walk_in_pieces_says_what_is_missing(cli, filmed, jobs, monkeypatch, tmp_path):
    whole = footage.describe

    def cut(*arguments):
        stretch = whole(*arguments)
        return replace(stretch, pairs=tuple(pair for pair in stretch.pairs if not pair.first < 22 <= pair.second))

    monkeypatch.setattr(footage, "describe", cut)
    monkeypatch.setattr("hps_fg.localization.mapping.walk.look_alikes", lambda *_: [])
    printed = " ".join(cli("map", *filmed.flags, "--out", tmp_path / "m.map").out.split())
    assert "falls into 2 pieces" in printed and "Missing: 4.4 to 7.0 s" in printed


def test_a_walk_that_no_rigid_scene_fits_is_refused(cli, filmed, jobs, monkeypatch, tmp_path):
    monkeypatch.setattr("hps_fg.localization.mapping.walk.reconstruct", lambda *_: ())
    run = cli("map", *filmed.flags, "--out", tmp_path / "m.map")
    assert (run.code, "fits one rigid scene" in " ".join(run.err.split())) == (3, True), run.err
    assert not (tmp_path / "m.map").exists()
