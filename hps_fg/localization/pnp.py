"""A pose from matches between pixels and points, and the test that it can be trusted."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.camera import Camera, load_pycolmap
from hps_fg.core.trajectory import exp_rotation
from hps_fg.core.views import Pose

MAX_ERROR = 4.0  # pixels
_WIDE_GATE = 16.0  # with only RANSAC's inliers, the refinement would stay at RANSAC's chance pose
_KERNEL, _KERNELS = 1.0, (8.0, 3.0, 1.0)  # pixels
_STEPS = 15
_MATCH_NOISE = 2.0  # pixels by which a match across viewpoints misses; a point's slack is weighed against it
MIN_INLIERS = 30
_SAMPLED = 600  # matches on which RANSAC runs; all of them refine the pose
_MIN_SHARE = 0.1
_MIN_CELLS = 8
_DISTRUSTED = 3
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # makes a vector's cross-product matrix
_CELL = 32  # pixels
_MAX_SPREAD = 0.015  # the position's standard deviation over the distance to the points


@dataclass(frozen=True)
class Matches:
    """Keypoints of a frame and the points that they may show. A keypoint can appear once for each view of the map."""

    keypoints: np.ndarray  # (N,) rows of the frame's features
    pixels: np.ndarray  # (N,2)
    points: np.ndarray  # (N,3)
    slack: np.ndarray | None = None  # (N,3) a standard deviation of each point, along the ray that it was placed on

    def __len__(self) -> int:
        return len(self.keypoints)

    def __getitem__(self, rows: np.ndarray) -> "Matches":
        slack = None if self.slack is None else self.slack[rows]
        return Matches(self.keypoints[rows], self.pixels[rows], self.points[rows], slack)

    @property
    def distinct(self) -> int:
        return len(np.unique(self.keypoints))

    @property
    def one_each(self) -> "Matches":
        """The first match of each keypoint."""
        return self[np.unique(self.keypoints, return_index=True)[1]]


@dataclass(frozen=True)
class PnpSolution:
    """A pose with its evidence."""

    pose: Pose
    inliers: Matches
    tried: int  # keypoints that had a match
    covariance: np.ndarray  # (3,3) of the position
    leeway: float = 1.0  # the width of a usual inlier's gate, over that of an exact point's

    @property
    def support(self) -> int:
        return self.inliers.distinct

    @property
    def depth(self) -> float:
        """How far away the points are: the scale by which lengths are judged."""
        return float(np.median(np.linalg.norm(self.inliers.points - self.pose.position, axis=1)))

    def is_near(self, pose: Pose) -> bool:
        return self.pose.distance(pose) < 0.15 * self.depth and self.pose.angle(pose) < np.radians(12)


def estimate_pose(
    matches: Matches, camera: Camera, quick: bool = False, near: Pose | None = None
) -> PnpSolution | None:
    """P3P in LO-RANSAC, then robust refinement. A quick estimate is only a guess to start from.

    RANSAC knows no slack, so it favours the map's own standpoints, from which a wrong range does not show. Where
    points have slack, its gate is wide, and the pose that the frame should be `near` is tried too.
    """
    if matches.distinct < 6:
        return None
    sample = matches[np.random.default_rng(0).permutation(len(matches))[:_SAMPLED]]
    loose, rays = matches.slack is not None and matches.slack.any(), camera.rays(sample.pixels)
    starts = _ransac(sample, camera, _WIDE_GATE if loose else MAX_ERROR, quick), near if loose else None
    poses = [_drawn_in(sample, camera, start, rays) if loose else start for start in filter(None, starts)]
    if not poses:
        return None
    best = max(poses, key=lambda pose: np.sum(_Sightings(sample, camera, pose, rays).errors < MAX_ERROR))
    matches = sample if quick else matches
    return refine_pose(matches, camera, best, _Sightings(matches, camera, best).errors < _WIDE_GATE)


def _ransac(matches: Matches, camera: Camera, gate: float, quick: bool) -> Pose | None:
    pycolmap = load_pycolmap()
    options = pycolmap.AbsolutePoseEstimationOptions()
    options.ransac.mergedict({"max_error": gate, "confidence": 0.999, "random_seed": 0})
    options.ransac.mergedict({"min_num_trials": 30, "max_num_trials": 500 if quick else 1500})
    centre = matches.points.mean(axis=0)  # survey coordinates vanish
    found = pycolmap.estimate_absolute_pose(matches.pixels, matches.points - centre, camera.colmap(), options)
    if found is None:
        return None
    world_from_camera = found["cam_from_world"].inverse()
    return Pose(world_from_camera.rotation.matrix(), world_from_camera.translation + centre)


def _drawn_in(matches: Matches, camera: Camera, pose: Pose, rays: np.ndarray) -> Pose:
    """From afar, a few steps each under an ever narrower kernel."""
    for kernel in _KERNELS:
        used = _Sightings(matches, camera, pose, rays).errors < _WIDE_GATE * max(kernel / 2, 1)
        pose = _descended(matches[used], camera, pose, rays[used], kernel, _STEPS // 3)
    return pose


def _descended(matches: Matches, camera: Camera, pose: Pose, rays: np.ndarray, kernel: float, steps: int) -> Pose:
    """Gauss-Newton with a Cauchy kernel of so many pixels."""
    for _ in range(steps if len(matches) >= 6 else 0):
        seen = _Sightings(matches, camera, pose, rays)
        roots = (1 + (seen.errors / kernel) ** 2) ** -0.5
        jacobian = (seen.jacobians() * roots[:, None, None]).reshape(-1, 6)
        pull = jacobian.T @ (seen.misses * roots[:, None]).ravel()
        step = np.linalg.lstsq(jacobian.T @ jacobian, pull, rcond=None)[0]
        pose = Pose(exp_rotation(step[:3]) @ pose.rotation, pose.position + step[3:])
        if step @ pull < 0.02 * kernel**2:
            break
    return pose


def refine_pose(matches: Matches, camera: Camera, start: Pose, used: np.ndarray) -> PnpSolution | None:
    """Refine a pose on the used matches."""
    if used.sum() < 6:
        return None
    pose = _descended(matches[used], camera, start, camera.rays(matches.pixels[used]), _KERNEL, _STEPS)
    seen = _Sightings(matches, camera, pose)
    inliers = matches[agree := seen.errors < MAX_ERROR]
    if inliers.distinct < 6:
        return None
    noise = np.sqrt(max(np.mean(seen.errors[agree] ** 2) / 2, 0.1))
    covariance = position_covariance(inliers.one_each, camera, pose, noise)
    return PnpSolution(pose, inliers, matches.distinct, covariance, float(np.median(seen.leeways[agree])))


class _Sightings:
    """How matches miss from a pose, in pixels. A miss counts less along the line on which a point's slack moves it."""

    def __init__(self, matches: Matches, camera: Camera, pose: Pose, rays: np.ndarray | None = None) -> None:
        self._offsets, self._focal = matches.points - pose.position, camera.focal
        self._slack = np.zeros_like(self._offsets) if matches.slack is None else matches.slack / _MATCH_NOISE
        directions, ranges = _split(self._offsets)
        slack = self._slack * self._focal / ranges
        self._smears = slack - directions * np.sum(slack * directions, axis=1, keepdims=True)
        lengths = np.hypot(1, np.linalg.norm(self._smears, axis=1, keepdims=True))
        self.leeways = np.sqrt(lengths[:, 0])
        self._easing = self._smears / (lengths * (lengths + 1))
        rays = np.nan_to_num(camera.rays(matches.pixels) if rays is None else rays)
        misses = self._focal * (directions - rays @ pose.rotation.T)
        self._excess = np.sum(misses * self._smears, axis=1, keepdims=True) / lengths**2
        self.misses = self._eased(misses)
        self.errors = np.linalg.norm(self.misses, axis=1)

    def jacobians(self) -> np.ndarray:
        """(N,3,6): the misses that a turn about the world's axes and a shift of the camera take away.

        They hold where the frame shows each point to be. At its noisy range, it would pull towards the map's views.
        """
        directions, ranges = _split(self._offsets - self._excess.clip(-MAX_ERROR, MAX_ERROR) * self._slack)
        turning = (directions @ _CROSS).reshape(-1, 3, 3)
        across = np.eye(3) - directions[:, None] * directions[:, :, None]
        plain = self._focal * np.concatenate([-turning, across / ranges[:, None]], axis=2)
        return plain - self._easing[:, :, None] * (self._smears[:, None] @ plain)

    def shared_misses(self) -> np.ndarray:
        """The misses if all points were too far by their slack, as when the poses of the map's views err."""
        return self._eased(_MATCH_NOISE * self._smears)

    def _eased(self, misses: np.ndarray) -> np.ndarray:
        return misses - self._easing * np.sum(self._smears * misses, axis=1, keepdims=True)


def _split(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-9)
    return offsets / ranges, ranges


def position_covariance(matches: Matches, camera: Camera, pose: Pose, noise: float) -> np.ndarray:
    """For keypoints with so many pixels of noise, and points with their slack, a part of which they all share.

    The most influential points are left out: a wrong match or two on near points can pin an otherwise open pose.
    """
    seen = _Sightings(matches, camera, pose)
    jacobians = seen.jacobians()
    informations = jacobians.swapaxes(1, 2) @ jacobians
    for _ in range(_DISTRUSTED):
        leverages = (informations * np.linalg.pinv(informations.sum(axis=0), hermitian=True)).sum(axis=(1, 2))
        informations[leverages.argmax()], jacobians[leverages.argmax()] = 0, 0
    covariance = np.linalg.inv(informations.sum(axis=0) + 1e-9 * np.eye(6))
    shift = covariance[3:] @ np.einsum("nij,ni->j", jacobians, seen.shared_misses())
    return noise**2 * covariance[3:, 3:] + np.outer(shift, shift)


def doubt(estimate: PnpSolution | None) -> str:
    """Why the estimate must not be reported, or nothing."""
    if estimate is None:
        return "no pose explains the matches with the map"
    # The wider the gates, the more of a look-alike's matches pass them.
    if estimate.support < max(MIN_INLIERS, _MIN_SHARE * estimate.leeway * estimate.tried):
        return f"only {estimate.support} of {estimate.tried} matches agree"
    if len(np.unique(estimate.inliers.pixels // _CELL, axis=0)) < _MIN_CELLS:
        return "the matches that agree lie in one small patch"
    spread = np.sqrt(np.trace(estimate.covariance))
    if not spread < _MAX_SPREAD * estimate.depth:
        return f"the position is uncertain by {spread:.2f} m"
    return ""
