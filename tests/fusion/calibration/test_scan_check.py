from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.scans import read_scan, write_scan
from tests.takes import camera_errors, fused, simulated


@pytest.fixture(scope="module")
def take():
    return simulated(0, 20.0, 0.0)


def test_a_scan_without_some_ground_gives_a_span_once_its_wall_is_known_not_to_be_a_turned_floor(tmp_path):
    take = simulated(0, 8.0, 0.0)
    x, _, z = take.scan.points.T
    write_scan(tmp_path / "scan.ply", Scan(take.scan.points[(x > 9) | (z > 0.1)]))
    with pytest.raises(InputError, match="--scan-up -y if those are right, or --scan-up z if it only lacks"):
        fused(replace(take, scan=read_scan(tmp_path / "scan.ply")))
    (span,) = fused(replace(take, scan=read_scan(tmp_path / "scan.ply", up="z"))).untrusted
    assert "no ground" in span.reason and span.start < 1 and 3 < span.end < 5


def test_a_scan_to_the_side_is_named_with_its_shift(take):
    result = fused(replace(take, scan=Scan(take.scan.points + np.array([0, 1.2, 0]))))
    assert "to the side" in result.untrusted[0].reason


def test_soles_far_from_the_ground_do_not_pull_the_graph(take):
    x, _, z = take.scan.points.T
    pit = take.scan.points - np.outer((x > 10) & (x < 11.5) & (z < 0.1), [0, 0, 0.19])
    result = fused(replace(take, scan=Scan(pit)), graph_contact_kernel="l2")
    assert camera_errors(result, take).max() < 0.04
