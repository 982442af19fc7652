"""The guide's commands and the reference's Python examples, run as printed on small simulated files."""

import re
import webbrowser
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hps_fg
from hps_fg.body.skeleton import HEAD
from hps_fg.formats.poses.tum import write_tum
from hps_fg.formats.scans import write_scan
from hps_fg.runtime import parallel
from hps_fg.simulation.fixed_cameras.passes import film_passes, write_footage
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, write_video
from hps_fg.simulation.objects.errands import DEMO
from hps_fg.simulation.objects.take import simulate_errand, write_object_take
from hps_fg.simulation.take import simulate_take, write_take
from tests.docs.pages import DOCS, PAGES, blocks, commands, name_of
from tests.localization.conftest import room, walk  # noqa: F401
from tests.localization.test_captures import shots, stray  # noqa: F401
from tests.localization.test_intrinsics import board_poses, photograph

# These take 10 s or more even on a tiny take, or need a cluster. test_pages.py checks that they parse and that their
# flags exist, and the tests of each command run their like.
ONLY_PARSED = re.compile(r"^(fuse|map) .*--video|^map --scan|^export .*\.mp4|--scheduler")
SECONDS = 14.0


@pytest.fixture(scope="module")
def take():
    return simulate_take(1, SECONDS, scan_points=60_000, hands=True)


@pytest.fixture(scope="module")
def fused(take, tmp_path_factory):
    """The take's files, and the results that the later pages start from."""
    folder = tmp_path_factory.mktemp("guide")
    write_take(folder, take)
    for name in ("take", "no-scan"):
        scan = folder / "scan.ply" if name == "take" else None
        quick = {"refinement.enabled": False}
        hps_fg.fuse(folder / "suit.bvh", folder / "fixes.tum", scan, out=folder / "out" / name, settings=quick)
    write_tum(folder / "slam.tum", take.suit.trajectory(HEAD))
    write_tum(folder / "mocap.tum", take.truth.camera)
    return folder


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """A worker's imports would take longer than its job."""

    def run(function, jobs, workers):
        return (parallel._attempt(function, job, index) for index, job in enumerate(jobs))

    monkeypatch.setattr(parallel, "_run_locally", run)
    monkeypatch.setattr(webbrowser, "open", lambda address: True)


def tags(page, fixture):
    write_take(Path(), simulate_take(1, SECONDS, 0.0, scan_points=60_000, tag_on="pelvis"))
    Path("fixes.csv").rename("tag.csv")


def objects(page, fixture):
    write_object_take(Path(), simulate_errand(replace(DEMO, steps=DEMO.steps[:8]), scan_points=100_000))
    Path("objects.json").write_text(*blocks(page, "json"))


def many_takes(page, fixture):
    write_take(Path("recordings/monday"), fixture("take"))
    write_scan(Path("scan.ply"), fixture("take").scan)


def compare_settings(page, fixture):
    write_take(Path(), fixture("take"))
    Path("sweep.toml").write_text(*blocks(page, "toml"))


def fixed_cameras(page, fixture):
    write_take(Path(), fixture("take"))
    write_footage(Path(), film_passes(fixture("take").truth.motion, 6, 3, 6, 30))
    Path("cameras.toml").rename("calibration.toml")


def video(page, fixture):
    rng = np.random.default_rng(0)
    photographs = [photograph(*pose, rng) for pose in board_poses(HEAD_CAMERA, 12)]
    write_video(Path("board.mp4"), np.arange(12.0), photographs)


def maps(page, fixture):
    place = fixture("room")
    stray(Path("capture"), fixture("shots"))
    Path("sparse").mkdir()
    given = {"sparse/0": place.folder, "images": place.folder / "images", "camera.txt": place.camera}
    for name, source in (given | {"head.mp4": fixture("walk").video}).items():
        Path(name).symlink_to(source)
    write_scan(Path("scan.ply"), place.scene.mesh)


OWN_FILES = {
    each.__name__.replace("_", "-"): each
    for each in (tags, objects, many_takes, compare_settings, fixed_cameras, video, maps)
}


def runnable(page):
    return [words for words in commands(page) if not ONLY_PARSED.search(" ".join(words))]


@pytest.mark.parametrize("page", [page for page in sorted(DOCS.glob("guide/*.md")) if runnable(page)], ids=name_of)
def test_the_guides_commands_run_and_write_what_it_says(page, cli, request, tmp_path, monkeypatch):
    if page.stem in OWN_FILES:
        monkeypatch.chdir(tmp_path)
        OWN_FILES[page.stem](page, request.getfixturevalue)
    else:
        monkeypatch.chdir(request.getfixturevalue("fused"))
    written = []
    for words in runnable(page):
        run = cli(*words)
        assert run.code == 0, f"{words}: {run.err}"
        written += words[words.index("--out") + 1 :][:1] if "--out" in words else []
    named = [path for path in re.findall(r"`(out/[^`]+)`", page.read_text()) if path.startswith((*written, "out/take"))]
    assert [path for path in written + named if not Path(path).exists()] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_the_python_examples_run(page, fused, monkeypatch):
    monkeypatch.chdir(fused)
    for code in blocks(page, "python"):
        names = {}
        exec(compile(code, name_of(page), "exec"), names)
        assert len(names["result"].motion if "result" in names else names["take"].fixes) > 100
