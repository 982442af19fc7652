import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from hps_fg.cli.main import main
from hps_fg.simulation.take import write_take
from tests.takes import simulated
from tools.benchmark.weights import use_packaged_weights

use_packaged_weights()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the recordings in ../shared are not on this machine")
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run `hps-fg` in this process, and give its exit code and what it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=printed.out, err=printed.err)

    return run


@pytest.fixture(scope="session")
def take_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("take")
    write_take(folder, simulated())
    return folder


@pytest.fixture
def own_take(take_folder, tmp_path):
    """A copy that a test may spoil."""
    return shutil.copytree(take_folder, tmp_path / "take")


@pytest.fixture
def flags():
    return lambda take: ["--suit", take / "suit.bvh", "--fixes", take / "fixes.tum", "--scan", take / "scan.ply"]
