"""A pose from matches between pixels and points, and the test that it can be trusted."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.camera import Camera, load_pycolmap
from hps_fg.core.views import Pose

MAX_ERROR = 4.0  # pixels
_WIDE_GATE = 16.0  # with only RANSAC's inliers, the refinement would stay at RANSAC's chance pose
MIN_INLIERS = 30
_SAMPLED = 600  # matches on which RANSAC runs; all of them refine the pose
_MIN_SHARE = 0.1
_MIN_CELLS = 8
_DISTRUSTED = 3
_CELL = 32  # pixels
_MAX_SPREAD = 0.015  # the position's standard deviation over the distance to the points


@dataclass(frozen=True)
class Matches:
    """Keypoints of a frame and the points that they may show. A keypoint can appear once for each view of the map."""

    keypoints: np.ndarray  # (N,) rows of the frame's features
    pixels: np.ndarray  # (N,2)
    points: np.ndarray  # (N,3)

    def __len__(self) -> int:
        return len(self.keypoints)

    def __getitem__(self, rows: np.ndarray) -> "Matches":
        return Matches(self.keypoints[rows], self.pixels[rows], self.points[rows])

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

    @property
    def support(self) -> int:
        return self.inliers.distinct

    @property
    def depth(self) -> float:
        """How far away the points are: the scale by which lengths are judged."""
        return float(np.median(np.linalg.norm(self.inliers.points - self.pose.position, axis=1)))

    def is_near(self, pose: Pose) -> bool:
        return self.pose.distance(pose) < 0.15 * self.depth and self.pose.angle(pose) < np.radians(12)


def estimate_pose(matches: Matches, camera: Camera, quick: bool = False) -> PnpSolution | None:
    """P3P in LO-RANSAC, then robust refinement. A quick estimate is only a guess to start from."""
    if matches.distinct < 6:
        return None
    pycolmap = load_pycolmap()
    options = pycolmap.AbsolutePoseEstimationOptions()
    options.ransac.mergedict({"max_error": MAX_ERROR, "confidence": 0.999, "random_seed": 0})
    options.ransac.mergedict({"min_num_trials": 30, "max_num_trials": 500 if quick else 1500})
    sample = matches[np.random.default_rng(0).permutation(len(matches))[:_SAMPLED]]
    centre = sample.points.mean(axis=0)
    found = pycolmap.estimate_absolute_pose(sample.pixels, sample.points - centre, camera.colmap(), options)
    if found is None:
        return None
    world_from_camera = found["cam_from_world"].inverse()
    pose = Pose(world_from_camera.rotation.matrix(), world_from_camera.translation + centre)
    rough = refine_pose(sample, camera, pose, found["inlier_mask"])
    if quick or rough is None:
        return rough
    return refine_pose(matches, camera, rough.pose, reprojection_errors(matches, camera, rough.pose) < _WIDE_GATE)


def refine_pose(matches: Matches, camera: Camera, start: Pose, used: np.ndarray) -> PnpSolution | None:
    """Refine a pose on the used matches."""
    if used.sum() < 6:
        return None
    pycolmap = load_pycolmap()
    options = pycolmap.AbsolutePoseRefinementOptions(loss_function_scale=1.0, max_num_iterations=20)
    local = start.to_camera(matches.points)  # survey coordinates vanish
    found = pycolmap.refine_absolute_pose(pycolmap.Rigid3d(), matches.pixels, local, used, camera.colmap(), options)
    if found is None:
        return None
    step = found["cam_from_world"].inverse()
    pose = Pose(start.rotation @ step.rotation.matrix(), start.to_world(step.translation))
    errors = reprojection_errors(matches, camera, pose)
    inliers = matches[errors < MAX_ERROR]
    if inliers.distinct < 6:
        return None
    variance = max(np.mean(errors[errors < MAX_ERROR] ** 2) / 2, 0.1) / camera.focal**2
    return PnpSolution(
        pose, inliers, matches.distinct, position_covariance(inliers.one_each.points - pose.position, np.sqrt(variance))
    )


def position_covariance(offsets: np.ndarray, noise: float) -> np.ndarray:
    """Of a camera that sees points at these offsets (N,3), with so many radians of noise in each direction.

    The most influential points are left out: a wrong match or two on near points can pin an otherwise open pose.
    """
    ranges = np.linalg.norm(offsets, axis=1)[:, None, None]
    turning = np.cross(np.eye(3), offsets[:, None] / ranges)
    jacobians = np.concatenate([turning, turning @ turning / ranges], axis=2)
    informations = jacobians.swapaxes(1, 2) @ jacobians
    for _ in range(_DISTRUSTED):
        leverages = (informations * np.linalg.pinv(informations.sum(axis=0), hermitian=True)).sum(axis=(1, 2))
        informations[leverages.argmax()] = 0
    return noise**2 * np.linalg.inv(informations.sum(axis=0) + 1e-12 * np.eye(6))[3:, 3:]


def reprojection_errors(matches: Matches, camera: Camera, pose: Pose) -> np.ndarray:
    errors = np.linalg.norm(camera.project(pose.to_camera(matches.points)) - matches.pixels, axis=1)
    return np.nan_to_num(errors, nan=np.inf)


def doubt(estimate: PnpSolution | None) -> str:
    """Why the estimate must not be reported, or nothing."""
    if estimate is None:
        return "no pose explains the matches with the map"
    if estimate.support < max(MIN_INLIERS, _MIN_SHARE * estimate.tried):
        return f"only {estimate.support} of {estimate.tried} matches agree"
    if len(np.unique(estimate.inliers.pixels // _CELL, axis=0)) < _MIN_CELLS:
        return "the matches that agree lie in one small patch"
    spread = np.sqrt(np.trace(estimate.covariance))
    if not spread < _MAX_SPREAD * estimate.depth:
        return f"the matches leave the position open by {spread:.2f} m"
    return ""
