import numpy as np
import pytest

from hps_fg.core.records import Scan
from hps_fg.scene import voxels
from hps_fg.scene.surface import Scene

RANDOM = np.random.default_rng(0)


def sheet(corner, first, second, count=4000):
    return corner + RANDOM.random((count, 2)) @ np.array([first, second], float) + RANDOM.normal(0, 0.002, (count, 3))


@pytest.fixture(scope="module")
def step():
    """A floor, a riser at x = 1 and a tread 18 cm up."""
    parts = (
        ([0, 0, 0], [1, 0, 0], [0, 1, 0]),
        ([1, 0, 0], [0, 0, 0.18], [0, 1, 0]),
        ([1, 0, 0.18], [1, 0, 0], [0, 1, 0]),
    )
    return np.concatenate([sheet(*part) for part in parts])


@pytest.mark.parametrize("origin", [0.0, 5.4e6], ids=["local", "survey"])
def test_ground_is_the_tread_under_the_foot_even_beside_a_riser(step, origin):
    ground = Scene(Scan(step + origin)).ground(
        origin + np.array([[0.95, 0.5, 0.01], [1.06, 0.5, 0.2], [0.5, 0.5, -0.03]])
    )
    assert ground.found.all()
    assert ground.distances == pytest.approx([0.01, 0.02, -0.03], abs=0.003)


def test_ground_follows_a_slope():
    ground = Scene(Scan(sheet([0, 0, 0], [2, 0, 0.8], [0, 1, 0]))).ground(np.array([[1.0, 0.5, 0.42]]))
    assert ground.found[0]
    assert ground.normals[0] == pytest.approx(np.array([-0.4, 0, 1]) / np.hypot(0.4, 1), abs=0.08)
    assert ground.distances[0] == pytest.approx(0.02 / np.hypot(0.4, 1), abs=0.003)


def test_a_wall_or_a_ledge_beside_the_foot_is_no_ground(step):
    wall = Scene(Scan(sheet([0, 0, 0], [0, 0, 2], [0, 1, 0])))
    beside = np.array([[0.02, 0.5, 1.0]])
    assert not wall.ground(beside).found[0]
    assert abs(wall.nearest(beside).distances[0]) == pytest.approx(0.02, abs=0.003)
    assert not Scene(Scan(step)).ground(np.array([[2.15, 0.5, 0.18], [50, 0, 0]])).found.any()


def test_a_mesh_is_a_surface_between_its_vertices():
    corners = np.array([[0, 0, 0.5], [6, 0, 0.5], [6, 6, 0.5], [0, 6, 0.5]])
    ground = Scene(Scan(corners, np.array([[0, 1, 2], [0, 2, 3]]))).ground(np.array([[3.3, 2.1, 0.54]]))
    assert ground.found[0] and ground.distances[0] == pytest.approx(0.04)


def test_only_the_part_near_the_path_is_kept():
    scan = Scan(sheet([0, 0, 0], [40, 0, 0], [0, 1, 0], 40_000))
    scene = Scene(scan, around=np.array([[3.0, 0.5, 1.7]]))
    assert scene.points[:, 0].max() < 8
    assert scene.ground(np.array([[4.5, 0.5, 0.0]])).found[0]
    assert not Scene(scan, around=np.array([[500.0, 0, 0]])).ground(np.zeros((1, 3))).found[0]


def test_thinning_does_not_depend_on_the_chunks(step, monkeypatch):
    whole = voxels.thinned_points(Scan(step), 0.05)
    monkeypatch.setattr(voxels, "CHUNK", 700)
    assert len(whole) < len(step) / 5
    assert voxels.thinned_points(Scan(step), 0.05) == pytest.approx(whole)


def test_a_ramp_has_a_slope_and_stairs_have_none():
    x, y = np.random.default_rng(0).uniform(0, 3, (2, 40_000))
    places = np.array([[1.05, 1.5], [1.65, 1.5]])
    for heights, slope in ((lambda x: 0.2 * x, 0.2), (lambda x: 0.17 * (x // 0.3), 0.0)):
        scene = Scene(Scan(np.c_[x, y, heights(x)]))
        ground = scene.ground(np.c_[places, heights(places[:, 0]) + 0.01])
        normals = scene.slopes(ground.points, ground.normals)
        assert -normals[:, 0] / normals[:, 2] == pytest.approx(slope, abs=0.01)
