import shutil

import pytest

from hps_fg.simulation.take import write_take
from tests.takes import simulated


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
