"""What the graph says about a stretch of the take."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import Trajectory, interpolate, interpolate_rotations, rotate
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.solvers import Poses
from hps_fg.settings import NoiseSettings


@dataclass(frozen=True)
class Solution:
    """Poses of variables, and the covariances of some of them."""

    poses: Poses
    covariance_keys: np.ndarray
    covariances: np.ndarray  # (M,6,6) in each pose's own frame, rotation first

    def poses_of(self, kind: int, origin: float) -> Trajectory:
        poses = self.poses[keys.kind_of(self.poses.keys) == kind]
        return Trajectory(origin + keys.elapsed_of(poses.keys), poses.matrices[:, :3, :3], poses.matrices[:, :3, 3])

    def point_covariances(self, kind: int, point: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
        """The covariance (N,3,3) in the world of a point that rides on one kind of variable."""
        rows = keys.kind_of(self.covariance_keys) == kind
        if not len(elapsed):
            return np.empty((0, 3, 3))
        chosen = self.covariance_keys[rows]
        jacobians = self.poses.of(chosen.tolist())[:, :3, :3] @ np.c_[np.cross(point, np.eye(3)), np.eye(3)]
        in_world = jacobians @ self.covariances[rows] @ jacobians.swapaxes(1, 2)
        return interpolate(keys.elapsed_of(chosen), in_world, elapsed)


def merged(solutions: list[Solution]) -> Solution:
    all_keys = np.concatenate([np.empty(0, np.int64), *(each.poses.keys for each in solutions)])
    matrices = np.concatenate([np.empty((0, 4, 4)), *(each.poses.matrices for each in solutions)])
    some_keys = np.concatenate([np.empty(0, np.int64), *(each.covariance_keys for each in solutions)])
    covariances = np.concatenate([np.empty((0, 6, 6)), *(each.covariances for each in solutions)])
    order = np.argsort(some_keys)
    return Solution(Poses(all_keys, matrices)[np.argsort(all_keys)], some_keys[order], covariances[order])


@dataclass(frozen=True)
class Estimate:
    """Poses in the scan at the graph's frames, on the suit's clock."""

    root: Trajectory
    head: Trajectory
    camera: Trajectory
    camera_covariance: np.ndarray  # (N,3,3) of the position


def estimate_from(solution: Solution, origin: float, calibration: Calibration, sensors: NoiseSettings) -> Estimate:
    head, root = solution.poses_of(keys.HEAD, origin), solution.poses_of(keys.ROOT, origin)
    camera = head.attach(calibration.mount_rotation, calibration.lever_arm)
    covariance = camera_covariance(solution, calibration, sensors, head.times - origin)
    return Estimate(root if len(root) else head, head, camera, covariance)


def camera_covariance(
    solution: Solution, calibration: Calibration, sensors: NoiseSettings, elapsed: np.ndarray
) -> np.ndarray:
    """The graph's marginal, plus what it takes as given: the map, the suit's pose at each moment, and the lever arm."""
    covariance = solution.point_covariances(keys.HEAD, calibration.lever_arm, elapsed)
    covariance += (sensors.map_m**2 + calibration.noise.wobble**2) * np.eye(3)
    if len(elapsed) and np.any(keys.kind_of(solution.poses.keys) == keys.ROOT):
        # The fixes hold the camera itself, so a wrong lever arm tells only as far as the head turns among them.
        heads = solution.poses_of(keys.HEAD, 0.0)
        for rows in chunks(len(elapsed), 4096):
            moments = ((elapsed[rows] + shift).clip(*heads.times[[0, -1]]) for shift in (0, -2, -1, 1, 2))
            around = [interpolate_rotations(heads.times, heads.rotations, each) for each in moments]
            turned = around[0] - np.mean(around, axis=0)
            covariance[rows] += turned @ calibration.lever_covariance @ turned.swapaxes(1, 2)
        covariance += sensors.suit_head_m**2 * np.eye(3)
    return covariance


def corrected(own: Trajectory, fused: Trajectory, break_times: np.ndarray) -> Trajectory:
    """All frames of the suit's trajectory, moved by the correction that `fused` shows at the graph's frames."""
    anchors = own.at(fused.times)
    turns = fused.rotations @ anchors.rotations.swapaxes(1, 2)
    before = (np.searchsorted(fused.times, own.times + 1e-5) - 1).clip(0)
    after = np.minimum(before + 1, len(fused) - 1)
    # The correction leaps at a break, so the frames before one keep the earlier correction.
    broken = np.searchsorted(break_times, fused.times[after]) > np.searchsorted(break_times, own.times)
    times = np.where(broken, fused.times[before], own.times)
    turns = interpolate_rotations(fused.times, turns, times)
    arms = own.positions - interpolate(fused.times, anchors.positions, times)
    positions = interpolate(fused.times, fused.positions, times) + rotate(turns, arms)
    return Trajectory(own.times, turns @ own.rotations, positions)
