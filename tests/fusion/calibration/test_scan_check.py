from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.records import Scan
from tests.takes import camera_errors, fused, simulated


@pytest.fixture(scope="module")
def take():
    return simulated(0, 20.0, 0.0)


def test_a_scan_without_some_ground_gives_a_span_and_its_wall_is_not_taken_for_a_turned_floor():
    take = simulated(0, 8.0, 0.0)
    x, _, z = take.scan.points.T
    (span,) = fused(replace(take, scan=Scan(take.scan.points[(x > 9) | (z > 0.1)]))).untrusted
    assert "no ground" in span.reason and span.start < 1 and 3 < span.end < 5


def test_a_scan_to_the_side_is_named_with_its_shift(take):
    result = fused(replace(take, scan=Scan(take.scan.points + np.array([0, 1.2, 0]))))
    assert "to the side" in result.untrusted[0].reason


def test_soles_far_from_the_ground_do_not_pull_the_graph(take):
    x, _, z = take.scan.points.T
    pit = take.scan.points - np.outer((x > 10) & (x < 11.5) & (z < 0.1), [0, 0, 0.19])
    result = fused(replace(take, scan=Scan(pit)), graph_contact_kernel="l2")
    assert camera_errors(result, take).max() < 0.04
