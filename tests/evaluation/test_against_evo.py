"""evo is GPL, so it only ever runs as another process."""

import importlib.util
import json
import os
import subprocess
import sys
import zipfile

import pytest

CASES = [
    ("ape", [], []),
    ("ape", ["--align", "rigid"], ["--align"]),
    ("ape", ["--align", "similarity"], ["--align", "--correct_scale"]),
    ("ape_rotation", ["--align", "start"], ["--align_origin", "-r", "angle_deg"]),
    ("rpe", [], []),
    ("rpe", ["--rpe-step", "0.5m"], ["--delta", "0.5", "--delta_unit", "m"]),
    ("rpe_rotation", ["--rpe-step", "10"], ["--delta", "10", "-r", "angle_deg"]),
]


# Starting evo takes longer than its work, so one process runs all of its commands.
RUN_EACH = """
import importlib.metadata, json, sys
for sys.argv in json.load(sys.stdin):
    importlib.metadata.entry_points(group="console_scripts")[sys.argv[0]].load()()
"""


@pytest.fixture(scope="module")
def files(shared):
    return [str(shared / "data" / "odometry" / f"fr2_desk_{name}.txt") for name in ("groundtruth", "ORB")]


@pytest.fixture(scope="module")
def by_evo(files, tmp_path_factory):
    if importlib.util.find_spec("evo") is None:
        pytest.skip("evo is not installed")
    folder = tmp_path_factory.mktemp("evo")
    commands = [
        [f"evo_{metric[:3]}", "tum", *files, *theirs, "--save_results", f"{number}.zip"]
        for number, (metric, _, theirs) in enumerate(CASES)
    ]
    options = {"cwd": folder, "env": os.environ | {"HOME": str(folder)}, "check": True, "capture_output": True}
    subprocess.run([sys.executable, "-c", RUN_EACH], input=json.dumps(commands).encode(), **options)
    return [json.loads(zipfile.ZipFile(folder / command[-1]).read("stats.json")) for command in commands]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_equals_evo(cli, files, by_evo, tmp_path, number):
    (metric, ours, _), (truth, estimate), expected = CASES[number], files, by_evo[number]
    assert cli("evaluate", estimate, "--truth", truth, *ours, "--out", tmp_path / "out").code == 0
    found = json.loads((tmp_path / "out/metrics.json").read_text())["metrics"][metric]
    for statistic in ("rmse", "mean", "median", "std", "min", "max"):
        assert found[statistic] == pytest.approx(expected[statistic], abs=1e-6, rel=0)
