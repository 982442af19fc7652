"""Pytest on a wired copy of the code. The copy has no recordings beside it, so only tests that run anywhere count."""

import json
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from tools.switch_off.switches import ROOT, modules, wired

_FOLDERS = "hps_fg", "factors", "tests", "tools", "docs", "configs", "examples"
_FILES = "pyproject.toml", "README.md", "THIRD_PARTY_NOTICES.md"
_SLOW_LIBRARIES = ["torch", "gtsam", "scipy.signal", "scipy.optimize", "matplotlib.figure", "hypothesis", "pytest"]


@dataclass(eq=False)
class Outcome:
    """A plugin of pytest."""

    seconds: dict[str, float] = field(default_factory=dict)
    failed: list[str] = field(default_factory=list)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0) + report.duration
        self.failed += [report.nodeid] * report.failed


def make_copy(folder: Path) -> list[str]:
    """Gives the names of its switches."""
    for name in _FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "test_switch_off.py"))
    for name in _FILES:
        shutil.copy(ROOT / name, folder)
    switches = []
    for module in modules():
        names, source = wired(module)
        if names:
            (folder / "hps_fg" / f"{module}.py").write_text(source)
        switches += names
    return switches


def run_pytest(folder: Path, arguments: Sequence[str], **environment: str) -> Outcome:
    """Runs in a process that has loaded the slow libraries, but none of our code."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_SLOW_LIBRARIES)
    with tempfile.TemporaryDirectory() as scratch:
        process = context.Process(target=_run, args=(folder, arguments, environment, Path(scratch)))
        process.start()
        process.join()
        saved = Path(scratch, "outcome.json")
        return Outcome(**json.loads(saved.read_text())) if saved.exists() else Outcome()


def _run(folder: Path, arguments: Sequence[str], environment: dict[str, str], scratch: Path) -> None:
    os.chdir(folder)
    os.environ.update(environment, PYTHONPATH=str(folder))
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = False
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
        os.dup2(nowhere.fileno(), sys.stderr.fileno())
    outcome = Outcome()
    pytest.main(["--tb=no", "-p", "no:cacheprovider", f"--basetemp={scratch / 'files'}", *arguments], [outcome])
    (scratch / "outcome.json").write_text(json.dumps(vars(outcome)))
