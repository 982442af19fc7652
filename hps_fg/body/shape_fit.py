"""Fits a body's shape to a suit's bones."""

from collections.abc import Sequence

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import unit
from hps_fg.body.model import ShapedBody
from hps_fg.body.reach import trunk_ends, trunk_reach
from hps_fg.body.regions import body_regions
from hps_fg.core.trajectory import rotate

_LARGEST_BETA = 4.0  # beyond it a body looks wrong, so the bones are matched less closely instead
_LENGTH_SIGMA = 0.0005
_SOLE_SIGMA = 0.002
_HEAD_SIGMA = 0.02  # of the body's head joint within the suit's head segment
_INDEPENDENT_POSES = 10  # what the sampled frames count as, since their misses repeat
_SPANS = [*((bones.PARENTS[joint], joint) for joint in bones.LIMB_JOINTS), bones.HIPS]

Terms = tuple[np.ndarray, np.ndarray]  # whitened: how the misses (M,) shrink with each unknown (M,N)


def fit_shape(start: ShapedBody, world: np.ndarray, targets: np.ndarray, ankle_height: float) -> ShapedBody:
    """The body near `start` that best reaches the targets (T,22,3) in sampled poses (T,24,3,3)."""
    body, slack = start, 1.0
    while True:
        for _ in range(3):
            slopes, misses = _trunk_terms(body, world, targets)
            for more_slopes, more_misses in (_length_terms(body, targets), _sole_terms(body, targets, ankle_height)):
                slopes = np.vstack([slopes, np.pad(more_slopes, ((0, 0), (0, 3)))])
                misses = np.concatenate([misses, more_misses])
            step = _solve(slopes / slack, misses / slack, np.pad(start.betas - body.betas, (0, 3)))
            body = body.model.shaped(body.betas + step[:-3])
        if not np.abs(body.betas - start.betas).max(initial=0) > _LARGEST_BETA:
            return body
        slack *= 1.5


def fit_head_offset(body: ShapedBody, world: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The point of the suit's head segment that the body's head joint follows most easily."""
    slopes, misses = _trunk_terms(body, world, targets)
    return _HEAD_SIGMA * _solve(slopes[:, -3:], misses, np.zeros(3))


def _solve(slopes: np.ndarray, misses: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return np.linalg.solve(slopes.T @ slopes + np.eye(len(prior)), slopes.T @ misses + prior)


def _trunk_terms(body: ShapedBody, world: np.ndarray, targets: np.ndarray) -> Terms:
    """Over the betas, then the head offset. A miss counts little where bending the trunk can make up for it."""
    head = np.zeros((len(world), 9, 3))
    head[:, :3] = -_HEAD_SIGMA * world[:, bones.HEAD]
    slopes = np.concatenate([trunk_ends(world, body.model.joint_shapedirs), head], axis=2)
    misses = targets[:, [bones.HEAD, *bones.SHOULDERS]].reshape(-1, 9) - trunk_ends(world, body.joints)
    whiten = np.linalg.inv(np.linalg.cholesky(trunk_reach(world, body.joints)[1] * len(world) / _INDEPENDENT_POSES))
    return (whiten @ slopes).reshape(-1, slopes.shape[2]), rotate(whiten, misses).ravel()


def span_lengths(body: ShapedBody, spans: Sequence[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The distances (S,) between pairs of joints at rest, and how they grow with each beta (S,B)."""
    starts, ends = np.array(spans).T
    vectors, directions = body.joints[ends] - body.joints[starts], body.model.joint_shapedirs
    slopes = np.einsum("sa,sab->sb", unit(vectors), directions[ends] - directions[starts])
    return np.linalg.norm(vectors, axis=1), slopes


def _length_terms(body: ShapedBody, targets: np.ndarray) -> Terms:
    starts, ends = np.array(_SPANS).T
    wanted = np.median(np.linalg.norm(targets[:, ends] - targets[:, starts], axis=2), axis=0)
    lengths, slopes = span_lengths(body, _SPANS)
    return slopes / _LENGTH_SIGMA, (wanted - lengths) / _LENGTH_SIGMA


def _sole_terms(body: ShapedBody, targets: np.ndarray, ankle_height: float) -> Terms:
    """The ankles' height above the heels, and how far the balls of the feet are ahead of them."""
    ankles, balls, heels = list(bones.ANKLES), list(bones.FEET), body_regions(body).contacts[[0, 2]].ravel()

    def sizes(joints: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        height = joints[ankles, 1].mean(0) - vertices[heels, 1].mean(0)
        return np.array([height, (joints[balls, 2] - joints[ankles, 2]).mean(0)])

    foot = np.median(np.linalg.norm(targets[:, balls] - targets[:, ankles], axis=2))
    wanted = np.array([ankle_height, np.clip(0.93 * foot, 0.09, 0.18)])  # the bone slopes down by about 20 degrees
    slopes = sizes(body.model.joint_shapedirs, body.model.shapedirs)
    return slopes / _SOLE_SIGMA, (wanted - sizes(body.joints, body.vertices)) / _SOLE_SIGMA
