"""Joints over time from rays, bone lengths, limb directions and small accelerations.

Reweighted Gauss-Newton. A frame meets only its two neighbours on each side, so each step is one banded Cholesky solve.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded

from hps_fg.body.geometry import unit
from hps_fg.core.trajectory import rotate
from hps_fg.multiview.imu_fit import RELIABLE, ImuFit
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import Sightings, bridged, keypoint_noise, length, masked_median, unswap_towards
from hps_fg.multiview.uncertainty import marginal_variances

ACCELERATION = 4.0  # m/s^2 of a joint in everyday motion; larger ones cost linearly
_KERNEL_WIDTHS = (16, 12, 8, 6, 5, 4, 4, 4)  # for each step, in standard deviations of a keypoint
_LEAST_IMU_ERROR = np.radians(2)
_UNCHECKED_IMU_ERROR = np.radians(8)
_LONGEST_STEP = 0.3  # metres; damps joints that nothing holds
_ANYWHERE = 2.0  # metres; stands in for that damping in the uncertainty
_LASTING_ACCELERATION = 12.0  # m/s^2; a hidden limb speeds up for many frames, and so strays farther than by chance
_INDEPENDENT_AFTER = 0.06  # seconds; the equations count every frame's errors as new, which the uncertainty must not
_WINDOW, _MARGIN = 600, 60  # frames


@dataclass(frozen=True)
class _Evidence:
    sightings: Sightings
    noise: np.ndarray  # (V,) metres
    limb_vectors: np.ndarray  # (T,B,3) that the IMUs expect
    limb_weights: np.ndarray  # (T,B)

    def __getitem__(self, frames: slice) -> "_Evidence":
        return _Evidence(self.sightings[frames], self.noise, self.limb_vectors[frames], self.limb_weights[frames])


def smooth_joints(
    sightings: Sightings,
    start: np.ndarray,
    layout: Layout,
    lengths: np.ndarray,
    frame_time: float,
    imus: ImuFit | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Refine joints (T,K,3) from a start with gaps. The result has no gaps, even where nothing is known.

    Also gives each joint's uncertainty (T,K): the root of its summed variances.
    """
    evidence = _Evidence(sightings, keypoint_noise(sightings, start), *_limb_targets(imus, layout, lengths, len(start)))
    start = _filled(start, layout)
    points, sigmas = start.copy(), np.full(start.shape[:2], np.inf)
    for first in range(0, len(points), _WINDOW):
        window = slice(max(first - _MARGIN, 0), first + _WINDOW + _MARGIN)
        if sightings.weights[window].any():
            solved = _solve(evidence[window], start[window], layout, lengths, frame_time)
            for whole, part in zip((points, sigmas), solved, strict=True):
                whole[first : first + _WINDOW] = part[first - window.start :][:_WINDOW]
    return points, sigmas


def _limb_targets(
    imus: ImuFit | None, layout: Layout, lengths: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    vectors, weights = np.zeros((count, len(lengths), 3)), np.zeros((count, len(lengths)))
    if imus is not None:
        bones = layout.limb_bones(imus.limbs)
        sigmas = lengths[bones] * np.maximum(np.nan_to_num(imus.errors, nan=_UNCHECKED_IMU_ERROR), _LEAST_IMU_ERROR)
        vectors[:, bones] = imus.directions * lengths[bones, None]
        weights[:, bones] = np.where(imus.reliability >= RELIABLE, imus.reliability, 0) / sigmas**2
    return np.nan_to_num(vectors), np.nan_to_num(weights)


def _filled(points: np.ndarray, layout: Layout) -> np.ndarray:
    """A joint keeps, across its gaps, its offset from its parent."""
    filled, centre = points.copy(), bridged(masked_median(points.swapaxes(1, 2)), 0)
    root = layout.tree[0][0]
    filled[:, root] = centre + bridged(points[:, root] - centre, 0)
    for parent, child, _ in layout.tree:
        filled[:, child] = filled[:, parent] + bridged(points[:, child] - filled[:, parent], 0.01)
    return filled


def _solve(
    evidence: _Evidence, points: np.ndarray, layout: Layout, lengths: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    def normal_equations(width: float, reach: float, acceleration: float) -> tuple[np.ndarray, np.ndarray]:
        joint_blocks, gradient = _ray_terms(evidence, points, width)
        bone_blocks, pulls = _bone_terms(evidence, points, layout, lengths)
        band = _banded(joint_blocks + np.eye(3) / reach**2, bone_blocks, layout.bones)
        for bone, (a, b) in enumerate(layout.bones):
            gradient[:, a] -= pulls[:, bone]
            gradient[:, b] += pulls[:, bone]
        _add_accelerations(band, gradient, points, acceleration * step**2)
        return band, gradient

    for number, width in enumerate(_KERNEL_WIDTHS):
        if number in (2, 4):
            evidence = replace(evidence, sightings=unswap_towards(evidence.sightings, layout, points))
        band, gradient = normal_equations(width, _LONGEST_STEP, ACCELERATION)
        columns = band.reshape(gradient.size, -1)[:, : gradient.size].T
        change = solveh_banded(columns, -gradient.ravel(), overwrite_ab=True, lower=True, check_finite=False)
        points = points + change.reshape(points.shape)
    band = normal_equations(_KERNEL_WIDTHS[-1], _ANYWHERE, _LASTING_ACCELERATION)[0]
    variances = marginal_variances(band).reshape(points.shape)
    return points, np.sqrt(variances.sum(2) * max(_INDEPENDENT_AFTER / step, 1))


def _ray_terms(evidence: _Evidence, points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Hessian blocks (T,K,3,3) and gradients (T,K,3) under a Geman-McClure kernel."""
    sightings = evidence.sightings
    precision = sightings.weights**2 / evidence.noise[:, None] ** 2
    weights = precision / (1 + precision * (sightings.misses(points) / width) ** 2) ** 2
    blocks, sides = sightings.normal_equations(weights)
    return blocks, rotate(blocks, points) - sides


def _bone_terms(
    evidence: _Evidence, points: np.ndarray, layout: Layout, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Hessian blocks (T,B,3,3) and gradients (T,B,3) by each bone's vector, of its length and its IMU."""
    vectors = points[:, layout.bones[:, 1]] - points[:, layout.bones[:, 0]]
    along, stretch = unit(vectors), np.nan_to_num(length(vectors) - lengths)
    stiffness = np.isfinite(lengths) / np.array(list(layout.slack.values())) ** 2
    tension = stiffness * np.maximum(stretch, 0) / np.maximum(length(vectors), 1e-6)
    turns = vectors - evidence.limb_vectors
    imu = evidence.limb_weights / np.sqrt(1 + evidence.limb_weights * length(turns) ** 2)
    blocks = (stiffness - tension)[..., None, None] * along[..., None] * along[..., None, :]
    blocks += (tension + imu)[..., None, None] * np.eye(3)
    return blocks, (stiffness * stretch)[..., None] * along + imu[..., None] * turns


def _banded(joint_blocks: np.ndarray, bone_blocks: np.ndarray, bones: np.ndarray) -> np.ndarray:
    """The Hessian as (T, 3K columns, distance below the diagonal)."""
    count, joints = joint_blocks.shape[:2]
    band = np.zeros((count, 3 * joints, 6 * joints + 1))
    rows, columns = np.indices((3, 3))
    for block, (low, high) in zip(bone_blocks.swapaxes(0, 1), np.sort(bones), strict=True):
        joint_blocks[:, [low, high]] += block[:, None]
        band[:, 3 * low + columns, 3 * (high - low) + rows - columns] = -block
    for row, column in zip(*np.tril_indices(3), strict=True):
        band[:, column::3, row - column] = joint_blocks[..., row, column]
    return band


def _add_accelerations(band: np.ndarray, gradient: np.ndarray, points: np.ndarray, sigma: float) -> None:
    """Add the second differences, under a pseudo-Huber kernel that lets a heel strike or a punch through."""
    differences = np.diff(points, 2, axis=0)
    weights = 1 / (sigma * np.hypot(sigma, length(differences)))
    count, stencil = len(differences), (1, -2, 1)
    for first, factor in enumerate(stencil):
        gradient[first : first + count] += factor * weights[..., None] * differences
        for apart, other in enumerate(stencil[first:]):
            band[first : first + count, :, apart * band.shape[1]] += factor * other * np.repeat(weights, 3, axis=1)
