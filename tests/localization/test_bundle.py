import gtsam
import numpy as np
import pytest

from hps_fg.core.trajectory import Trajectory, exp_rotation
from hps_fg.localization.mapping.bundle import odometry_graph, path_in, solve


def test_the_odometry_graph_gives_a_map_its_motion_and_its_gravity():
    times = np.arange(200.0)
    guide = Trajectory(times, exp_rotation(np.outer(times, [0, 0, 0.03])), np.outer(times, [0.5, 0, 0]))
    graph, values = odometry_graph(guide, Trajectory(times, guide.rotations, 1.2 * guide.positions))
    assert path_in(solve(graph, values, 20), times).positions == pytest.approx(guide.positions, abs=0.01)
    # Images alone can bend a long walk. Here one of them claims that its end is tilted.
    tilted = guide.moved(exp_rotation(np.array([0.2, 0, 0])), np.zeros(3)).matrices()[-1]
    graph.addPriorPose3(199, gtsam.Pose3(tilted), gtsam.noiseModel.Isotropic.Sigma(6, 0.1))
    assert path_in(solve(graph, values, 20), times).rotations[100, 2, 2] > np.cos(0.01)
