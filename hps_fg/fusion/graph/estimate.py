"""What the graph says about a stretch of the take."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory, interpolate, interpolate_rotations, rotate
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.solvers import Poses

_KERNEL_LOSS = 0.8  # the default kernel trims the weight of right fixes too, which widens the marginal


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


def estimate_from(solution: Solution, origin: float, calibration: Calibration) -> Estimate:
    head, root = solution.poses_of(keys.HEAD, origin), solution.poses_of(keys.ROOT, origin)
    camera = head.attach(calibration.mount_rotation, calibration.lever_arm)
    return Estimate(
        root if len(root) else head, head, camera, camera_covariance(solution, calibration, head.times - origin)
    )


def camera_covariance(solution: Solution, calibration: Calibration, elapsed: np.ndarray) -> np.ndarray:
    """The graph's marginal, set right for two things that the graph does not know."""
    covariance = solution.point_covariances(keys.HEAD, calibration.lever_arm, elapsed)
    if not len(elapsed):
        return covariance
    # The graph counts the fixes' slow error as white, as if it could leap, and so overstates the variance P by
    # the factor sqrt(1 + (P / noise^2)^2). What grows in a gap is the suit's drift, and stays.
    variances, axes = np.linalg.eigh(covariance)
    noise = calibration.noise.position.total**2
    usual = np.minimum(variances, np.minimum(np.median(variances, axis=0), 1.5 * noise))
    variances -= usual * (1 - _KERNEL_LOSS / np.sqrt(1 + (usual / noise) ** 2))
    covariance = axes * variances[:, None] @ axes.swapaxes(1, 2)
    # It also takes as given the suit's pose at each moment, and the lever arm that ties the camera to the feet.
    covariance += calibration.noise.wobble**2 * np.eye(3)
    if np.any(keys.kind_of(solution.poses.keys) == keys.ROOT):
        head = solution.poses_of(keys.HEAD, 0.0).at(elapsed).rotations
        covariance += head @ calibration.lever_covariance @ head.swapaxes(1, 2)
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
