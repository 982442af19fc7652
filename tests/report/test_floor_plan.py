from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from hps_fg.core.records import Scan
from hps_fg.report.floor_plan import save_floor_plan
from hps_fg.report.plan_raster import plan_raster
from hps_fg.report.splats import LARGEST_RADIUS, splat_shapes
from hps_fg.scene.sampling import sample_scan
from tests.report.handmade import box

ROOM = box(np.zeros(3), [6, 4, 2.6])


def count_color(path, color):
    """Below the legend."""
    return (np.abs(np.array(Image.open(path).convert("RGB"), int)[90:] - color).max(axis=2) < 50).sum()


@pytest.mark.parametrize("scan", [ROOM, sample_scan(ROOM, 40_000)], ids=["mesh", "cloud"])
def test_walls_show_through_the_ceiling(scan):
    shades = plan_raster(scan, np.array([1.6]), np.array([-1.0, -1.0]), np.array([7.0, 5.0]))
    row = shades[len(shades) // 2]
    x = (np.arange(len(row)) + 0.5) / len(row) * 8 - 1
    assert row[np.abs(x - 6) < 0.2].max() > 0.7
    assert 0 < row[np.abs(x - 3) < 2].mean() < 0.2
    assert row[x > 6.3].max() == 0


def test_a_wild_fix_does_not_shrink_the_path(result, take, tmp_path):
    positions, reasons = result.fixes.positions.copy(), result.fixes.reasons.copy()
    positions[0], reasons[0] = 1e9, "wild"
    positions[1], reasons[1] = result.camera.positions[0] + 1, "wild"
    wild = replace(result, fixes=replace(result.fixes, positions=positions, reasons=reasons))
    for scan in (take.scan, None, Scan(np.full((5, 3), 900.0))):
        save_floor_plan(tmp_path / "plan.png", wild, scan)
        assert count_color(tmp_path / "plan.png", [0x12, 0x59, 0xC3]) > 300
        assert count_color(tmp_path / "plan.png", [0xD6, 0x28, 0x39]) > 3


def test_discs_lie_in_the_surface_and_cover_it():
    points = sample_scan(ROOM, 40_000).points
    shapes = splat_shapes(points) / 127
    floor = (np.abs(points - [3, 2, 0]) < [2, 1, 0.01]).all(axis=1)
    assert np.abs(shapes[floor, 2]).mean() > 0.95
    assert 3 < np.pi * ((shapes[floor, 3] * LARGEST_RADIUS) ** 2).sum() / 8 < 8  # layers of discs over 8 square metres
