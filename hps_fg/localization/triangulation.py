"""The 3D points of a view's keypoints, from its matches with other posed views."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import rotate
from hps_fg.core.views import Features, Pose, View
from hps_fg.localization.features import FeatureSource
from hps_fg.localization.flow import even_contrast, sharpen_matches
from hps_fg.localization.pictures import working_camera

_NEIGHBOURS = 8
_CANDIDATES = 60
_MAX_ERROR = 4.0  # pixels across the epipolar line and along it, most of which the errors of the poses use up
_NOISE, _TURN_SIGMA = 2.0, np.radians(0.8)  # of a match in pixels, and of a neighbour's rotation, with their tails
_LONE_ERROR = 0.06  # the share of the range by which a single neighbour errs on top, as nothing checks its match
_MAX_LOOSENESS = 0.2  # a range's standard deviation over that range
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


def triangulate(view: Shot, neighbours: list[Shot], source: FeatureSource) -> View:
    """Points on the view's own rays, at the range on which most neighbours agree, with its standard deviation."""
    unplaced = View(view.pose, view.features, np.full(view.directions.shape, np.nan))
    if not neighbours:
        return unplaced
    theirs = np.stack([_matched_rays(view, other, source) for other in neighbours])
    baselines = view.pose.position - np.array([other.pose.position for other in neighbours])
    focal = working_camera(view.camera).focal
    nearness, members = _vote(view.directions, theirs, baselines, focal)
    if not (rows := np.flatnonzero(members.any(axis=0))).size:
        return unplaced
    fit = _adjust(
        view.directions[rows], np.nan_to_num(theirs[:, rows]), baselines, focal, nearness[rows], members[:, rows]
    )
    ranges, sigmas = np.full(len(nearness), np.nan), np.zeros(len(nearness))
    known = fit[1] < _MAX_LOOSENESS * fit[0]
    ranges[rows[known]] = 1 / fit[0][known]
    shares = np.hypot(fit[1] / fit[0], _LONE_ERROR / members[:, rows].sum(axis=0))
    sigmas[rows[known]] = shares[known] / fit[0][known]
    return View(view.pose, view.features, view.pose.position + view.directions * ranges[:, None], sigmas)


def _matched_rays(view: Shot, other: Shot, source: FeatureSource) -> np.ndarray:
    """(N,3) for each keypoint of the view, the ray along which the other sees it; NaN without a match."""
    pairs = source.match(view.features, other.features, np.arange(len(other.directions)))
    # Noise in the ranges pulls later poses towards the map's own views, and keypoints are off by a pixel or two.
    starts, ends = view.features.keypoints[pairs[:, 0]], other.features.keypoints[pairs[:, 1]]
    rays = np.full(view.directions.shape, np.nan)
    rays[pairs[:, 0]] = other.rays(sharpen_matches(view.detail, other.detail, starts, ends))
    return rays


def _vote(ours: np.ndarray, theirs: np.ndarray, baselines: np.ndarray, focal: float) -> tuple[np.ndarray, np.ndarray]:
    """Each keypoint's inverse range (N,), and the majority (M,N) of neighbours that give it."""
    # A neighbour sees the point along ours + nearness * baseline.
    fixed, moving = np.cross(theirs, ours), np.cross(theirs, baselines[:, None])
    nearness = -(fixed * moving).sum(axis=2) / (moving**2).sum(axis=2).clip(1e-18)
    seen = ours + nearness[..., None] * baselines[:, None]
    lengths = np.linalg.norm(seen, axis=2)
    good = (np.linalg.norm(seen / lengths[..., None] - theirs, axis=2) * focal < _MAX_ERROR) & (nearness > 0)
    good &= (good.sum(axis=1) >= np.maximum(_MIN_MATCHES, 0.1 * np.isfinite(nearness).sum(axis=1)))[:, None]
    nearness = np.where(good, nearness, np.nan)
    gains = np.where(good, np.linalg.norm(moving, axis=2) * focal / lengths, 0)  # pixels for a unit of nearness
    agrees = np.abs(nearness[:, None] - nearness) * np.minimum(gains[:, None], gains) < _MAX_ERROR
    votes = agrees.sum(axis=1) + gains / (1 + gains.max())
    members = np.take_along_axis(agrees, votes.argmax(axis=0)[None, None], axis=0)[0]
    members &= 2 * members.sum(axis=0) > good.sum(axis=0)
    weights = members * gains**2
    return (weights * np.nan_to_num(nearness)).sum(axis=0) / weights.sum(axis=0).clip(1e-12), members


def _adjust(
    ours: np.ndarray, theirs: np.ndarray, baselines: np.ndarray, focal: float, nearness: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The inverse ranges and their standard deviations, once each neighbour may turn a little.

    A tracker's poses are a few tenths of a degree off, and over a short baseline that passes for parallax.
    """
    count, turns = len(baselines), np.zeros((len(baselines), 3))
    turning = focal * np.cross(np.eye(3), theirs[:, :, None])  # (M,N,3,3)
    for softness in (1.5, 1, 0.5, 0.5, 0.5):
        seen = ours + nearness[:, None] * baselines[:, None]
        lengths = np.linalg.norm(seen, axis=2, keepdims=True)
        seen /= lengths
        misses = focal * (theirs - seen) - rotate(turning, turns[:, None])
        slopes = focal * (baselines[:, None] - seen * (seen @ baselines[..., None])) / lengths
        weights = members / (_NOISE**2 + (misses**2).sum(axis=2) / softness**2)
        own = np.einsum("mn,mni,mni->n", weights, slopes, slopes) + 1e-9
        pulls = np.einsum("mn,mni,mni->n", weights, slopes, misses)
        weighted = weights[..., None, None] * turning
        coupling = np.einsum("mnij,mni->mjn", weighted, slopes).reshape(3 * count, -1)
        blocks = (
            weighted.reshape(count, -1, 3).swapaxes(1, 2) @ turning.reshape(count, -1, 3) + np.eye(3) / _TURN_SIGMA**2
        )
        covariance = np.linalg.inv(block_diag(*blocks) - coupling / own @ coupling.T)
        turn_pulls = np.einsum("mnij,mni->mj", weighted, misses) - turns / _TURN_SIGMA**2
        step = covariance @ (turn_pulls.ravel() - coupling @ (pulls / own))
        turns, nearness = turns + step.reshape(-1, 3), nearness + (pulls - step @ coupling) / own
    return nearness, np.sqrt(1 / own + (coupling * (covariance @ coupling)).sum(axis=0) / own**2)
