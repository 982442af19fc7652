"""Closes loops: bends a drifting path so that the revisits hold, and leaves out those of look-alike places."""

import gtsam
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import factors
from hps_fg.core.trajectory import Trajectory
from hps_fg.localization.mapping.bundle import odometry_graph, path_in, solve
from hps_fg.localization.mapping.revisits import Revisit

_SLACK, _DRIFT = 0.3, 0.05  # a loop may miss by these metres, and by this share of the way round it
_ANGLE_SLACK, _ANGLE_DRIFT = np.radians(15), np.radians(0.2)  # the same in radians, and for each metre
_SHORTEST = 8.0  # metres
_SIGMAS = np.radians([1.5]), np.array([0.05])  # of a revisit's pose


def close_loops(path: Trajectory, revisits: list[Revisit]) -> tuple[Trajectory, list[Revisit]]:
    """The bent path, and the revisits that it meets.

    Short loops go first. Each one that is closed shortens the way round the others, and so what they may miss by.
    """
    if not revisits:
        return path, []
    ends = np.array([(each.first, each.second) for each in revisits])
    found = [each.found.pose for each in revisits]
    seen = Trajectory(
        path.times[ends[:, 1]], np.array([p.rotation for p in found]), np.array([p.position for p in found])
    )
    between = path[ends[:, 0]].inverse().matrices() @ seen.matrices()
    steps = np.linalg.norm(np.diff(path.positions, axis=0), axis=1) + 0.05 * np.diff(path.times)
    bent, closed = path, np.zeros(len(ends), bool)
    for limit in _SHORTEST * 2 ** np.arange(max(np.log2(steps.sum() / _SHORTEST), 0) + 2):
        ways = _ways_round(steps, ends, closed, np.linalg.norm(between[:, :3, 3], axis=1), limit)
        tried = closed | (np.isfinite(ways) & _met(bent, ends, between, ways))
        if (tried != closed).any():
            # A convex kernel lets the majority decide, wherever the path starts from.
            for kernel in (factors.Kernel("huber", 1.0), factors.Kernel("cauchy", 2.0)):
                bent = _bend(path, bent, ends[tried], between[tried], kernel)
            closed = tried & _met(bent, ends, between, np.zeros(len(ends)))
    return bent, [each for each, kept in zip(revisits, closed, strict=True) if kept]


def _ways_round(steps: np.ndarray, ends: np.ndarray, closed: np.ndarray, spans: np.ndarray, limit: float) -> np.ndarray:
    """The metres between each loop's ends, along the path and over closed loops; infinite beyond the limit."""
    rows = np.arange(len(steps))
    links = np.r_[np.c_[rows, rows + 1], ends[closed]]
    graph = coo_array((np.r_[steps, spans[closed] + 0.5], links.T), shape=(len(steps) + 1,) * 2).tocsr()
    ways = np.zeros(len(ends))
    for part in np.array_split(np.flatnonzero(~closed), len(ends) // 200 + 1):
        distances = dijkstra(graph, directed=False, indices=ends[part, 0], limit=limit)
        ways[part] = distances[np.arange(len(part)), ends[part, 1]]
    return ways


def _met(path: Trajectory, ends: np.ndarray, between: np.ndarray, ways: np.ndarray) -> np.ndarray:
    misses = path[ends[:, 1]].inverse().matrices() @ path[ends[:, 0]].matrices() @ between
    angles = np.arccos(((np.trace(misses, axis1=1, axis2=2) - 2) / 2).clip(-1, 1))
    near = np.linalg.norm(misses[:, :3, 3], axis=1) < _SLACK + _DRIFT * ways
    return near & (angles < _ANGLE_SLACK + _ANGLE_DRIFT * ways)


def _bend(
    path: Trajectory, start: Trajectory, ends: np.ndarray, between: np.ndarray, kernel: factors.Kernel
) -> Trajectory:
    graph, values = odometry_graph(path, start)
    (noise,) = kernel.noise_models(np.diag(np.repeat(_SIGMAS, 3) ** -2.0)[None])
    for (first, second), pose in zip(ends.tolist(), between, strict=True):
        graph.add(gtsam.BetweenFactorPose3(first, second, gtsam.Pose3(pose), noise))
    return path_in(solve(graph, values, 20), path.times)
