import pytest

from hps_fg.simulation.take import simulate_take
from tests.report.handmade import handmade_result


@pytest.fixture(scope="session")
def take():
    return simulate_take(seed=0, seconds=10, scan_points=20_000)


@pytest.fixture(scope="session")
def result(take):
    return handmade_result(take)
