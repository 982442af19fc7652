import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hps_fg
from hps_fg.formats.results.checkpoint_folder import FOLDER
from hps_fg.fusion.graph.solvers import WindowSolver
from hps_fg.simulation.objects.take import demo_take, write_object_take

SHORT_WINDOWS = {"graph.window": 6, "graph.lag": 3, "refinement.window": 25}
KILLED_AT = """
import os, signal, sys, hps_fg
take, out = sys.argv[1:]
def progress(stage, done):
    if stage == "graph" and done > 0.5:
        os.kill(os.getpid(), signal.SIGKILL)
hps_fg.fuse(f"{take}/suit.bvh", f"{take}/fixes.tum", f"{take}/scan.ply", objects=f"{take}/objects.json", out=out,
            settings=%r, progress=progress)
"""


@pytest.fixture(scope="module")
def errand(tmp_path_factory):
    folder = tmp_path_factory.mktemp("errand")
    write_object_take(folder, demo_take())
    return folder


@pytest.fixture(scope="module")
def unbroken(errand):
    return run(errand, None)


def run(take, out, stop_at=None, settings=SHORT_WINDOWS, fixes=None):
    def progress(stage, done):
        if stop_at and stage == stop_at[0] and done >= stop_at[1]:
            raise KeyboardInterrupt

    files = take / "suit.bvh", fixes or take / "fixes.tum", take / "scan.ply"
    return hps_fg.fuse(*files, objects=take / "objects.json", out=out, settings=settings, progress=progress)


def interrupt(*arguments, **more):
    with pytest.raises(KeyboardInterrupt):
        run(*arguments, **more)


def assert_same(result, other):
    assert np.array_equal(result.motion.poses, other.motion.poses)
    assert np.array_equal(result.camera.positions, other.camera.positions)
    assert np.array_equal(result.camera_covariance, other.camera_covariance)
    assert np.array_equal(result.objects[1].displacement.positions, other.objects[1].displacement.positions)


def test_a_killed_run_goes_on_where_it_stopped_and_ends_the_same(errand, unbroken, tmp_path, monkeypatch):
    killed = subprocess.run([sys.executable, "-c", KILLED_AT % SHORT_WINDOWS, errand, tmp_path], check=False)
    assert killed.returncode == -signal.SIGKILL and not (tmp_path / "motion.npz").exists()
    solved, add = [], WindowSolver.add
    monkeypatch.setattr(WindowSolver, "add", lambda *arguments: solved.append(add(*arguments)))
    resumed = run(errand, tmp_path)
    assert len(solved) <= 4  # of eight blocks
    assert_same(resumed, unbroken)
    assert "Continued" in resumed.warnings[0] and not (tmp_path / FOLDER).exists()


def test_a_run_stopped_again_and_again_with_a_damaged_checkpoint(errand, unbroken, tmp_path):
    for stop in (("graph", 0.3), ("graph", 0.8), ("refinement", 0.5), ("report", 0.0)):
        interrupt(errand, tmp_path, stop)
    next((tmp_path / FOLDER).glob("*refinement-1.npz")).write_bytes(b"PK\x03\x04 and then the power went")
    assert_same(run(errand, tmp_path), unbroken)


@pytest.mark.parametrize("change", ["settings", "fixes"])
def test_a_change_is_noticed(errand, unbroken, tmp_path, change):
    fixes = hps_fg.read_fixes(errand / "fixes.tum")
    other = replace(fixes, poses=replace(fixes.poses, positions=fixes.poses.positions + np.array([0.01, 0, 0])))
    changed = {"fixes": other} if change == "fixes" else {"settings": SHORT_WINDOWS | {"graph.fix.kernel": "l2"}}
    interrupt(errand, tmp_path, ("refinement", 0.0), **changed)
    result = run(errand, tmp_path)
    assert "changed" in result.warnings[0]
    assert_same(result, unbroken)
