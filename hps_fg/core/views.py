"""The records of visual localisation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera


@dataclass(frozen=True)
class Pose:
    """World from camera, with OpenCV axes."""

    rotation: np.ndarray  # (3,3)
    position: np.ndarray  # (3,)

    @property
    def axis(self) -> np.ndarray:
        """The direction in which the camera looks."""
        return self.rotation[:, 2]

    def to_camera(self, points: np.ndarray) -> np.ndarray:
        return (points - self.position) @ self.rotation

    def to_world(self, points: np.ndarray) -> np.ndarray:
        return points @ self.rotation.T + self.position

    def distance(self, other: "Pose") -> float:
        return float(np.linalg.norm(self.position - other.position))

    def angle(self, other: "Pose") -> float:
        return float(np.arccos(np.clip((np.sum(self.rotation * other.rotation) - 1) / 2, -1, 1)))


@dataclass(frozen=True)
class PosedImage:
    """An image file whose pose is known."""

    name: str
    path: Path
    camera: Camera
    pose: Pose
    depth_path: Path | None = None
    depth_unit: float = 1 / 5000  # metres in one step of a depth image of whole numbers
    confidence_path: Path | None = None  # an image that is 0 where the depth is not to be trusted


@dataclass(frozen=True)
class Features:
    """The keypoints of one image."""

    name: str
    keypoints: np.ndarray  # (N,2) pixels
    descriptors: np.ndarray  # (N,D) float32, unit length
    summary: np.ndarray | None = None  # a descriptor of the whole image, where the features come with one
    on_edges: np.ndarray | None = None  # (N,) bool, for detectors that also fire along straight edges

    @property
    def is_dense(self) -> bool:
        """A dense matcher's keypoints have no descriptors: only the pairs that it matched have matches."""
        return not self.descriptors.shape[1]

    def __getitem__(self, rows: np.ndarray) -> "Features":
        on_edges = None if self.on_edges is None else self.on_edges[rows]
        return Features(self.name, self.keypoints[rows], self.descriptors[rows], None, on_edges)


@dataclass(frozen=True)
class View:
    """One image of a map."""

    pose: Pose
    features: Features
    points: np.ndarray  # (N,3) each keypoint's place in the world; NaN where it is unknown
    sigmas: np.ndarray | None = None  # (N,) of each point's range from this view, where it was triangulated

    @property
    def range_sigmas(self) -> np.ndarray:
        return np.zeros(len(self.points)) if self.sigmas is None else self.sigmas

    @property
    def slack(self) -> np.ndarray:
        """(N,3) a standard deviation of each point, along its ray."""
        offsets = self.points - self.pose.position
        return offsets * (self.range_sigmas / np.linalg.norm(offsets, axis=1).clip(1e-9))[:, None]

    @property
    def placed(self) -> np.ndarray:
        """The rows of the keypoints that have a point."""
        return np.flatnonzero(np.isfinite(self.points[:, 0]))


@dataclass(frozen=True)
class FrameReport:
    """What became of a frame of a video."""

    index: int
    time: float
    status: str
    reason: str
    pose: Pose | None = None
    inliers: int = 0
    covariance: np.ndarray | None = None  # (3,3) of the position
