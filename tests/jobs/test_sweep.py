import csv
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hps_fg.errors import InputError
from hps_fg.evaluation.tables import write_csv
from hps_fg.jobs.sweep.run import run_sweep
from hps_fg.jobs.sweep.study import read_study
from hps_fg.simulation.take import simulate_take, write_take

CONFIGS = Path(__file__).parents[2] / "configs"
QUICK = "[fixed]\nseconds = 8\nrefinement.enabled = false\n"


def study_file(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def rows_in(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def test_the_shipped_studies_cover_every_kernel_and_the_papers_methods():
    assert len({cell.settings.graph.fix.kernel for cell in read_study(CONFIGS / "kernels").cells}) == 8
    assert len({cell.conditions.method for cell in read_study(CONFIGS / "ablation").cells}) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nkernal = ['l2']", "Did you mean 'kernel'"),
        ("[grid]\nkernel = ['hubber']", "Did you mean 'huber'"),
        ("[grid]\ngraph.fix.scal = [1]", "Did you mean 'graph.fix.scale'"),
        ("[grids]\nseed = [1]", "Did you mean 'grid'"),
        ("[grid]\nseed = 1", "must be a list"),
        ("[grid]\nwrong_share = [30]", "wrong_share cannot be 30"),
        ("[grid]\nseed = [1]\n[plot]\nx = 'kernel'", "none of the axes"),
        ("[grid]\nscale = [1]\n[variants.a]\ngraph.fix.scale = 2", "both in"),
        ("title = 'empty'", "nothing to sweep"),
        ("format_version = 2", "newer"),
        (f"[grid]\nseed = {list(range(400))}\nscale = {list(range(1, 400))}", "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_study_is_refused_with_a_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_study(study_file(tmp_path, text))


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "results.csv", [{"variant": "=1+1", "offset": -2.5}])
    assert rows_in(tmp_path) == [{"variant": "'=1+1", "offset": "-2.5"}]


def test_a_sweep_survives_a_failed_cell_resumes_and_notices_changed_files(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hps_fg.jobs.sweep.run.code_digest", lambda: "whatever is edited meanwhile")
    for seed, name in enumerate(("sound", "broken")):
        write_take(tmp_path / name, simulate_take(seed, 10, 0, scan_points=100_000))
    suit = (tmp_path / "broken/suit.bvh").read_text()
    (tmp_path / "broken/suit.bvh").write_text(suit[:500])
    grid = "screening.enabled = false\nwrong_share = 0.3\nwrong_kind = 'wild'\n[grid]\ntake = ['sound', 'broken']\n"
    study, out = study_file(tmp_path, QUICK + grid + "kernel = ['l2', 'cauchy']"), tmp_path / "out"

    first = cli("sweep", study, "--out", out, "--workers", 1)
    assert first.code == 0 and "2 finished" in first.out and "2 failed" in first.out
    plain, robust, failed, _ = rows_in(out)
    assert float(robust["camera_cm"]) < 4 < float(plain["camera_cm"])
    assert failed["status"] == "failed" and "suit.bvh" in failed["error"]
    assert (out / "curves.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "broken/suit.bvh").write_text(suit)
    second = run_sweep(read_study(study), out, workers=1)
    assert second.reused == 2 and {row["status"] for row in second.rows} == {"ok"}
    assert rows_in(out)[1] == robust

    (tmp_path / "sound/fixes.tum").write_text("")
    third = run_sweep(read_study(study), out, workers=1)
    assert [row["status"] for row in third.rows] == ["failed", "failed", "ok", "ok"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback: the address, and each worker's process by its name."""
    pytest.importorskip("distributed")
    file, started = tmp_path / "scheduler.json", []

    def start(*arguments):
        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            file,
        ]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path), "OMP_NUM_THREADS": "1"}
        started.append(subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        start("scheduler", "--port", "0")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        workers = {
            name: start("worker", "--name", name, "--nthreads", "1", "--no-nanny") for name in ("first", "second")
        }
        yield json.loads(file.read_text())["address"], workers
    finally:
        for process in started:
            process.kill()
            process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_cluster_finishes_the_sweep_when_a_worker_is_killed(cluster, tmp_path):
    from distributed import Client

    address, workers = cluster
    study = read_study(study_file(tmp_path, QUICK + "[grid]\nseed = [0, 1, 2, 3]"))
    with Client(address, set_as_default=False) as observer, ThreadPoolExecutor(1) as background:
        observer.wait_for_workers(2, timeout=120)
        (victim,) = (key for key, worker in observer.scheduler_info()["workers"].items() if worker["name"] == "first")
        sweep = background.submit(run_sweep, study, tmp_path / "out", address)
        wait_for(lambda: sweep.done() or observer.processing([victim])[victim])
        assert not sweep.done(), sweep.result()
        workers["first"].kill()
        rows = sweep.result(timeout=600).rows
        assert len(observer.scheduler_info()["workers"]) == 1
    assert [row["status"] for row in rows] == ["ok"] * 4
    assert max(row["camera_cm"] for row in rows) < 5
