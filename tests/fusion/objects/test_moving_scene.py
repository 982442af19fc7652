from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body.regions import body_regions
from hps_fg.core.movable import Movable
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, yaw_rotation
from hps_fg.fusion.articulation.refine import refine
from hps_fg.fusion.objects.moving_scene import MovingScene
from hps_fg.fusion.objects.tracking import without_objects
from hps_fg.scene.surface import Scene
from hps_fg.settings import RefinementSettings
from hps_fg.simulation.building import Box
from hps_fg.simulation.gait import perform, plan_steps
from hps_fg.simulation.objects.props import Prop
from hps_fg.simulation.script import Stand
from tests.fusion.objects.takes import errand

PLATFORM = Prop("platform", (Box((-0.5, -0.5, 0), (0.5, 0.5, 0.3), "furniture"),), "planar")
MOVE = Trajectory(np.array([-2.0, -1.0]), yaw_rotation(np.array([0, 0.7])), np.array([[0, 0, 0], [7.5, 4.6, 0]]))


def platform():
    return Scene(PLATFORM.movable(np.random.default_rng(0)).model)


def test_an_objects_points_leave_the_scan_and_the_floor_stays():
    take = errand("planar")
    still = without_objects(take.scan, take.objects).points

    def count(points, low, high):
        return np.all((points > (12.9, 4.5, low)) & (points < (14.1, 5.3, high)), axis=1).sum()

    assert count(take.scan.points, 0.05, 1) > 500
    assert count(still, 0.05, 1) < 0.02 * count(take.scan.points, 0.05, 1)
    assert count(still, -1, 0.01) > 0.9 * count(take.scan.points, -1, 0.01)


def test_an_objects_triangles_leave_a_mesh():
    square, triangles = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]]), np.array([[0, 1, 2], [0, 2, 3]])
    top = Scan(square + np.array([0, 0, 0.7]), triangles)
    mesh = Scan(np.r_[top.points, 3 * square], np.r_[triangles, triangles + 4])
    still = without_objects(mesh, [Movable("top", top, "planar")])
    assert np.array_equal(still.points[still.triangles], 3 * square[triangles])


def test_the_ground_is_where_the_object_is_at_the_time():
    scene = MovingScene(Scene(errand("free").scan), [(platform(), MOVE)])
    above, times = np.array([[7.6, 4.6, 0.32]] * 2), np.array([-2.0, 0.0])
    ground = scene.ground(above, times)
    assert ground.found.all() and ground.points[:, 2] == pytest.approx([0, 0.3], abs=0.004)
    assert scene.may_touch(above[:, None], times)[:, 0].tolist() == [False, True]
    outward = MOVE.rotations[1][:, 0]
    side = scene.nearest((MOVE.positions[1] + 0.52 * outward + [0, 0, 0.15])[None], times[1:])
    assert abs(side.distances[0]) == pytest.approx(0.02, abs=0.004) and abs(side.normals[0] @ outward) > 0.99


def test_feet_come_to_rest_on_a_moved_platform():
    take = errand("free")
    body, times = take.truth.motion.body, np.arange(60) / 30
    standing = perform(
        plan_steps(take.building, body, (7.5, 4.6), 0, [Stand(2)]), body, times, np.random.default_rng(0)
    )
    sunk = replace(standing, trans=standing.trans + np.array([0, 0, 0.285]))
    refined = refine(sunk, MovingScene(None, [(platform(), MOVE)]), RefinementSettings())
    soles = refined.vertices(body_regions(body).contacts[:4].ravel())
    assert soles[..., 2].min(axis=1).mean() == pytest.approx(0.3, abs=0.006)
