"""evo is GPL, so it only ever runs as another process."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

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


@pytest.mark.parametrize(("metric", "ours", "theirs"), CASES)
def test_equals_evo(cli, shared, tmp_path, metric, ours, theirs):
    program = shutil.which(f"evo_{metric[:3]}", path=Path(sys.executable).parent)
    if program is None:
        pytest.skip("evo is not installed")
    (truth,) = (shared / "data/odometry").glob("fr2_desk_groundtruth*")
    (estimate,) = set((shared / "data/odometry").glob("fr2_desk_*")) - {truth}
    command = [program, "tum", truth, estimate, *theirs, "--save_results", tmp_path / "evo.zip"]
    subprocess.run(command, env=os.environ | {"HOME": str(tmp_path)}, check=True, capture_output=True)
    expected = json.loads(zipfile.ZipFile(tmp_path / "evo.zip").read("stats.json"))

    assert cli("evaluate", estimate, "--truth", truth, *ours, "--out", tmp_path / "out").code == 0
    found = json.loads((tmp_path / "out/metrics.json").read_text())["metrics"][metric]
    for statistic in ("rmse", "mean", "median", "std", "min", "max"):
        assert found[statistic] == pytest.approx(expected[statistic], abs=1e-6, rel=0)
