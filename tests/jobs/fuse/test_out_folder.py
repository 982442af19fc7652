"""An output folder never loses or mixes files."""

import csv
import json
import os
import shutil
import threading

import pytest

import hps_fg
from hps_fg.formats.common.atomic import atomic_folder, remove_leftovers
from hps_fg.formats.common.locks import try_lock
from hps_fg.formats.results.out_folder import new_result
from hps_fg.simulation.take import write_take
from tests.takes import simulated

QUICK = ("--set", "refinement.enabled=false")


def contents(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    for seed, name in enumerate("ab"):
        write_take(folder / name, simulated(seed, 12.0))
    return folder


@pytest.fixture(scope="module")
def fused_a(takes, tmp_path_factory):
    out = tmp_path_factory.mktemp("fused")
    hps_fg.fuse(takes / "a/suit.bvh", takes / "a/fixes.tum", out=out, settings={"refinement.enabled": False})
    return out


@pytest.fixture
def out(fused_a, tmp_path):
    return shutil.copytree(fused_a, tmp_path / "out")


@pytest.fixture
def fuse(cli, takes):
    return lambda name, out: cli(
        "fuse", "--suit", takes / name / "suit.bvh", "--fixes", takes / name / "fixes.tum", *QUICK, "--out", out
    )


@pytest.mark.parametrize("name", ["fixes.csv", "summary.json", "report.html", "camera.tum"])
def test_the_users_own_file_is_not_replaced(fuse, tmp_path, name):
    (tmp_path / name).write_text("mine")
    run = fuse("a", tmp_path)
    assert run.code == 2 and f"{name}: is no earlier output" in run.err and contents(tmp_path) == {name: b"mine"}


def test_nor_is_one_that_took_the_place_of_a_results(fuse, out):
    (out / "fixes.csv").write_text("time,x,y,z\n")
    before = contents(out)
    assert fuse("a", out).code == 2 and contents(out) == before


def test_another_takes_result_and_page_move_aside_whole(cli, fuse, out):
    assert cli("view", out, "--out", out / "view.html").code == 0
    before = contents(out)
    (out / "notes.txt").write_text("mine")
    run = fuse("b", out)
    assert run.code == 0 and str(out / "earlier/1") in run.out
    assert contents(out / "earlier/1") == before and not (out / "view.html").exists() and (out / "notes.txt").exists()
    assert hps_fg.read_result(out).inputs["suit"].endswith("b/suit.bvh")


def test_the_same_take_replaces_its_result_and_drops_its_stale_page(cli, fuse, out):
    before = set(contents(out))
    assert cli("view", out, "--out", out / "view.html").code == 0
    assert fuse("a", out).code == 0 and set(contents(out)) == before


def test_a_page_of_another_take_alone_is_not_joined(cli, fuse, out, tmp_path):
    assert cli("view", out, "--out", tmp_path / "new/view.html").code == 0
    assert "shows another take" in fuse("b", tmp_path / "new").err


def test_corrected_proposals_are_not_lost_to_new_ones(out):
    (out / "objects").mkdir()
    (out / "objects/proposed.json").write_text("corrected")
    os.utime(out / "summary.json", (0, 0))
    with new_result(out, "fuse") as new:
        for name in ("summary.json", "fixes.csv"):
            shutil.copy(out / name, new.scratch)
        (new.scratch / "objects").mkdir()
        (new.scratch / "objects/proposed.json").write_text("new")
    assert contents(out / "earlier/1") == {"objects/proposed.json": b"corrected"}


def test_a_second_run_at_the_same_time_is_refused_and_harms_nothing(takes, tmp_path):
    errors = []

    def run(name, **more):
        files = takes / name / "suit.bvh", takes / name / "fixes.tum"
        try:
            hps_fg.fuse(*files, out=tmp_path / "out", settings={"refinement.enabled": False}, **more)
        except hps_fg.InputError as error:
            errors.append(str(error))

    def start_another(stage, done):
        if (stage, done) in (("graph", 0), ("report", 0)):
            (thread := threading.Thread(target=run, args=["b"])).start()
            thread.join()

    run("a", progress=start_another)
    assert len(errors) >= 2 and all("another run is writing there" in error for error in errors)
    assert hps_fg.read_result(tmp_path / "out").inputs["suit"].endswith("a/suit.bvh")


def test_only_the_scratch_of_dead_runs_is_cleared(tmp_path):
    (tmp_path / ".partial-dead").mkdir()
    with atomic_folder(tmp_path) as scratch:
        (scratch / "walk.glb").write_text("export")
        remove_leftovers(tmp_path)
    assert os.listdir(tmp_path) == ["walk.glb"]


def test_other_commands_spare_a_result_and_the_users_files(cli, takes, out):
    for name in ("errors.csv", "results.csv", "takes.csv"):
        (out / name).write_text("mine")
    (takes / "sweep.toml").write_text("[grid]\nseed = [0]\n")
    before = contents(out)
    for arguments in (
        ("convert", takes / "b/suit.bvh", "--out", out / "motion.npz"),
        ("export", out, "--out", out / "motion.npz"),
        ("evaluate", out, "--out", out),
        ("sweep", takes, "--out", out),
        ("fuse", "--takes", takes, "--out", out),
    ):
        run = cli(*arguments)
        assert run.code == 2 and "--out" in run.err and contents(out) == before, arguments
    with try_lock(out):
        assert "another run" in cli("sweep", takes, "--out", out).err


def test_many_takes_end_with_one_table_that_keeps_earlier_rows(cli, takes, tmp_path):
    (tmp_path / "=bad").mkdir()
    assert (
        cli("fuse", "--takes", takes / "b", "--takes", tmp_path / "=bad", *QUICK, "--out", tmp_path / "out").code == 2
    )
    run = cli("fuse", "--takes", takes / "a", "--takes", tmp_path / "=bad", *QUICK, "--out", tmp_path / "out")
    assert [line.split()[:2] for line in run.out.splitlines()[-3:]] == [
        ["take", "status"],
        ["a", "fused"],
        ["=bad", "failed"],
    ]
    rows = list(csv.DictReader((tmp_path / "out/takes.csv").read_text().splitlines()))
    assert [row["take"] for row in rows] == ["b", "a", "'=bad"] and "has no suit" in rows[2]["error"]
    summary = json.loads((tmp_path / "out/a/summary.json").read_text())
    used, rejected = summary["fixes"]["used"], summary["fixes"]["rejected"]
    assert int(rows[1]["fixes_used_percent"]) == round(100 * used / (used + rejected))
