"""The 3D points of a view's keypoints, from its matches with other posed views."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.camera import Camera
from hps_fg.core.views import Features, Pose
from hps_fg.localization.features import FeatureSource
from hps_fg.localization.flow import even_contrast, sharpen_matches
from hps_fg.localization.pictures import working_camera

_NEIGHBOURS = 8
_CANDIDATES = 60
_MAX_OFF_LINE = 3.0  # pixels across the epipolar line, which the errors of the poses use up
_MAX_ERROR = 1.5  # pixels along it
_MIN_PARALLAX = 12.0  # pixels, summed in squares over the neighbours: the range is then good to about a tenth
_MIN_MATCHES = 15


@dataclass(frozen=True)
class Shot:
    """A posed image and its features."""

    features: Features
    pose: Pose
    camera: Camera
    image: np.ndarray

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        return self.camera.rays(pixels) @ self.pose.rotation.T

    @functools.cached_property
    def directions(self) -> np.ndarray:
        return self.rays(self.features.keypoints)

    @functools.cached_property
    def detail(self) -> np.ndarray:
        return even_contrast(self.image)


def choose_neighbours(poses: list[Pose], summaries: np.ndarray, partners: dict[int, list[int]]) -> list[list[int]]:
    """For each view, nearby ones from another standpoint: those matched with it already, then the most alike."""
    positions, axes = np.array([pose.position for pose in poses]), np.array([pose.axis for pose in poses])
    distances, near = KDTree(positions).query(positions, range(1, min(_CANDIDATES, len(poses)) + 1))
    chosen = []
    for index, (apart, others) in enumerate(zip(distances, near, strict=True)):
        others = others[(apart > 0.05 * apart.max()) & (axes[others] @ axes[index] > 0)]
        likeness = summaries[others] @ summaries[index] + 2 * np.isin(others, partners.get(index, []))
        chosen.append(others[np.argsort(-likeness)[:_NEIGHBOURS]].tolist())
    return chosen


def triangulate(view: Shot, neighbours: list[Shot], source: FeatureSource) -> np.ndarray:
    """Points (N,3) on the view's own rays, at the range on which most neighbours agree; NaN where that is open."""
    if not neighbours:
        return np.full(view.directions.shape, np.nan)
    nearness, gains = np.stack([_measure(view, other, source) for other in neighbours], axis=1)  # (M,N) each
    agrees = np.abs(nearness[:, None] - nearness) * np.minimum(gains[:, None], gains) < _MAX_ERROR
    votes = agrees.sum(axis=1) + gains / (1 + gains.max())
    members = np.take_along_axis(agrees, votes.argmax(axis=0)[None, None], axis=0)[0]
    weights = members * gains**2
    total = weights.sum(axis=0).clip(1e-12)
    mean = (weights * np.nan_to_num(nearness)).sum(axis=0) / total
    majority = 2 * members.sum(axis=0) > (gains > 0).sum(axis=0)
    known = majority & (mean * np.sqrt(total) > _MIN_PARALLAX)
    return view.pose.position + view.directions / np.where(known, mean, np.nan)[:, None]


def _measure(view: Shot, other: Shot, source: FeatureSource) -> np.ndarray:
    """(2,N): each keypoint's inverse range, and the pixels by which a unit of it moves the match; else NaN and 0."""
    pairs = source.match(view.features, other.features, np.arange(len(other.directions)))
    # Noise in the ranges pulls later poses towards the map's own views, and keypoints are off by a pixel or two.
    starts, ends = view.features.keypoints[pairs[:, 0]], other.features.keypoints[pairs[:, 1]]
    ours, theirs = view.directions[pairs[:, 0]], other.rays(sharpen_matches(view.detail, other.detail, starts, ends))
    baseline, focal = view.pose.position - other.pose.position, working_camera(other.camera).focal
    # The other view sees the point along ours + nearness * baseline.
    fixed, moving = np.cross(theirs, ours), np.cross(theirs, baseline)
    nearness = -(fixed * moving).sum(axis=1) / (moving**2).sum(axis=1).clip(1e-18)
    seen = ours + nearness[:, None] * baseline
    lengths = np.linalg.norm(seen, axis=1)
    good = (np.linalg.norm(seen / lengths[:, None] - theirs, axis=1) * focal < _MAX_OFF_LINE) & (nearness > 0)
    measured = np.array([[np.nan], [0.0]]).repeat(len(view.directions), axis=1)
    if good.sum() >= max(_MIN_MATCHES, 0.1 * len(good)):
        measured[:, pairs[good, 0]] = (
            nearness[good],
            (np.linalg.norm(moving, axis=1) * focal / lengths)[good],
        )
    return measured
