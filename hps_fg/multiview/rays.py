"""One person's keypoints as rays in the world, and their triangulation.

Errors are distances from the ray, in metres. A detector works on a crop of the person, so its error is constant in
metres rather than in pixels, and the distance is linear in the joint's position.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from hps_fg.core.trajectory import interpolate
from hps_fg.multiview.layouts import Layout

OUTLIER = 0.08  # metres from the ray beyond which a keypoint says nothing of its joint
SWAP_PRICE = 0.4  # of calling a view's sides swapped, in outliers
ERROR_TIME = 0.3  # seconds for which a detector's error lasts
_LEAST_NOISE = 0.002  # metres
_LEAST_SPREAD = 0.005  # rays within about 5 degrees of parallel fix no depth


@dataclass(frozen=True)
class Sightings:
    """T frames of V views of K joints."""

    centres: np.ndarray  # (V,3) of the cameras
    rays: np.ndarray  # (T,V,K,3) unit vectors
    weights: np.ndarray  # (T,V,K) the detector's confidence; 0 where the joint was not seen

    def __getitem__(self, frames: slice | np.ndarray) -> "Sightings":
        return Sightings(self.centres, self.rays[frames], self.weights[frames])

    def joints(self, joints: np.ndarray) -> "Sightings":
        return Sightings(self.centres, self.rays[:, :, joints], self.weights[:, :, joints])

    def misses(self, points: np.ndarray) -> np.ndarray:
        """The distances (T,V,K) of points (T,K,3) from their rays."""
        return ray_distance(points[:, None] - self.centres[:, None], self.rays)

    def free_misses(self, points: np.ndarray) -> np.ndarray:
        """The misses of points fitted to these same rays, enlarged by what the fit absorbed; NaN where unseen."""
        seen = self.weights > 0
        equations = 2 * np.maximum(seen.sum(1, keepdims=True), 2)
        return np.where(seen, self.misses(points) * np.sqrt(equations / (equations - 3)), np.nan)

    def normal_equations(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Matrices (T,K,3,3) and right sides (T,K,3) of the weighted squared distances from the rays."""
        rays, weights = self.rays.swapaxes(1, 2), weights.swapaxes(1, 2)
        weighted = (rays * weights[..., None]).swapaxes(-1, -2)
        matrices = weights.sum(-1)[..., None, None] * np.eye(3) - weighted @ rays
        return matrices, weights @ self.centres - (weighted @ dot(rays, self.centres)[..., None])[..., 0]

    def swapped(self, swaps: np.ndarray, group: np.ndarray, mirror: np.ndarray) -> "Sightings":
        """With the sides of a group of joints exchanged in the frames and views (T,V) that `swaps` marks."""
        order = np.broadcast_to(np.arange(len(mirror)), self.weights.shape).copy()
        order[:, :, group] = np.where(swaps[..., None], mirror[group], group)
        rays = np.take_along_axis(self.rays, order[..., None], 2)
        return replace(self, rays=rays, weights=np.take_along_axis(self.weights, order, 2))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def ray_distance(offsets: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The distance of points, given from the camera's centre, from half-lines."""
    return np.sqrt(np.maximum(dot(offsets, offsets) - np.maximum(dot(offsets, rays), 0) ** 2, 0))


def meet(centre_a: np.ndarray, ray_a: np.ndarray, centre_b: np.ndarray, ray_b: np.ndarray) -> np.ndarray:
    """The point midway between two rays; NaN where they are parallel or meet behind a camera."""
    base, cosine = centre_b - centre_a, dot(ray_a, ray_b)
    along_a, along_b, sine2 = dot(base, ray_a), dot(base, ray_b), np.maximum(1 - cosine**2, 1e-12)
    depth_a, depth_b = (along_a - cosine * along_b) / sine2, (cosine * along_a - along_b) / sine2
    points = (centre_a + depth_a[..., None] * ray_a + centre_b + depth_b[..., None] * ray_b) / 2
    return np.where(((depth_a > 0) & (depth_b > 0) & (sine2 > _LEAST_SPREAD))[..., None], points, np.nan)


def masked_median(values: np.ndarray, least: int = 1, rank: float = 0.5) -> np.ndarray:
    """The lower median, or another `rank`, along the last axis without its NaN; NaN with under `least` values."""
    count = np.isfinite(values).sum(-1)
    middle = np.take_along_axis(np.sort(values, -1), (rank * np.maximum(count - 1, 0)).astype(int)[..., None], -1)[
        ..., 0
    ]
    return np.where(count >= least, middle, np.nan)


def bridged(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """Rows (T,3) interpolated across their NaN, or `otherwise` if there is no other row."""
    rows = np.flatnonzero(np.isfinite(values).all(1))
    return interpolate(rows, values[rows], np.arange(len(values))) if len(rows) else np.full(values.shape, otherwise)


def triangulate(sightings: Sightings) -> np.ndarray:
    """Joints (T,K,3) from the views that agree; NaN where no two do."""
    points = np.full((*sightings.weights[:, 0].shape, 3), np.nan)
    best = np.full(points.shape[:2], np.inf)
    for a, b in combinations(range(len(sightings.centres)), 2):
        guess = _meet_views(sightings, a, sightings, b)
        cost = _disagreement(sightings, guess).sum(1)
        points[cost < best] = guess[cost < best]
        best = np.minimum(cost, best)
    for _ in range(2):
        misses = np.nan_to_num(sightings.misses(points) / OUTLIER, nan=np.inf)
        weights = sightings.weights * (misses < 1.5) / (1 + 4 * misses**2)
        matrices, sides = sightings.normal_equations(weights)
        points = np.linalg.solve(matrices + 1e-9 * np.eye(3), sides[..., None])[..., 0]
        points[(weights > 0).sum(1) < 2] = np.nan
    return points


def keypoint_noise(sightings: Sightings, points: np.ndarray) -> np.ndarray:
    """For each view, the standard deviation in metres of a keypoint, times its confidence."""
    scaled = sightings.free_misses(points) * sightings.weights
    medians = masked_median(scaled.swapaxes(0, 1).reshape(len(sightings.centres), -1))
    return np.fmax(np.fmax(medians, masked_median(medians)) / np.sqrt(2 * np.log(2)), _LEAST_NOISE)


def unswap(sightings: Sightings, layout: Layout) -> Sightings:
    """Undo left-right swaps by the agreement of the views, and by continuity where the views are evenly split."""
    for group in layout.swap_groups:
        mirror = np.searchsorted(group, layout.mirror[group])
        part = sightings.joints(group)
        swaps = _swaps_among_views(part, mirror)
        points = triangulate(part.swapped(swaps, np.arange(len(group)), mirror))
        votes = (part.weights.any(2) * np.where(swaps, 1, -1)).sum(1)
        swaps ^= _flips_over_time(points, mirror, votes)[:, None]
        sightings = sightings.swapped(swaps, group, layout.mirror)
    return sightings


def unswap_towards(sightings: Sightings, layout: Layout, points: np.ndarray) -> Sightings:
    """Give each view the sides that suit an estimate (T,K,3) of the joints."""
    for group in layout.swap_groups:
        kept = _disagreement(sightings.joints(group), points[:, group]).sum(2)
        mirrored = _disagreement(sightings.joints(layout.mirror[group]), points[:, group]).sum(2)
        sightings = sightings.swapped(mirrored + SWAP_PRICE < kept, group, layout.mirror)
    return sightings


def _meet_views(first: Sightings, a: int, second: Sightings, b: int) -> np.ndarray:
    points = meet(first.centres[a], first.rays[:, a], second.centres[b], second.rays[:, b])
    return np.where((first.weights[:, a] * second.weights[:, b] > 0)[..., None], points, np.nan)


def _disagreement(sightings: Sightings, points: np.ndarray) -> np.ndarray:
    """A bounded cost (T,V,K) for each keypoint; an unknown point costs as an outlier does."""
    return sightings.weights * np.fmin(sightings.misses(points) / OUTLIER, 1) ** 2


def _swaps_among_views(part: Sightings, mirror: np.ndarray) -> np.ndarray:
    """The views (T,V) to swap so that all agree. Which side is the left one is still open."""
    mirrored = part.joints(mirror)
    swaps, best = np.zeros(part.weights.shape[:2], bool), np.full(len(part.weights), np.inf)
    for a, b in combinations(range(len(part.centres)), 2):
        for second in (part, mirrored):
            guess = _meet_views(part, a, second, b)
            kept, exchanged = _disagreement(part, guess).sum(2), _disagreement(mirrored, guess).sum(2) + SWAP_PRICE
            cost = np.minimum(kept, exchanged).sum(1)
            swaps[cost < best] = (exchanged < kept)[cost < best]
            best = np.minimum(cost, best)
    return swaps


def _flips_over_time(points: np.ndarray, mirror: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """The frames (T,) in which to exchange the sides in all views: the cheapest path through two states."""
    jumps = [length(points[1:] - before) / (2 * OUTLIER) for before in (points[:-1], points[:-1, mirror])]
    change = 2 * np.nansum(np.minimum(jumps[1], 1) - np.minimum(jumps[0], 1), axis=1)
    lead = -SWAP_PRICE * votes.astype(float)  # how much more the flipped state costs than the other
    sign, limit = np.where(change < 0, -1, 1), np.abs(change)
    for frame in range(1, len(lead)):
        lead[frame] += sign[frame - 1] * min(max(lead[frame - 1], -limit[frame - 1]), limit[frame - 1])
    flips = lead < 0
    for frame in range(len(lead) - 2, -1, -1):
        flips[frame] = lead[frame] + (-change[frame] if flips[frame + 1] else change[frame]) < 0
    return flips
