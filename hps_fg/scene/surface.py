"""The scan's surface near given points, as local planes."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.chunks import chunks
from hps_fg.core.records import Scan
from hps_fg.scene.voxels import Vicinity, thinned_points

SPACING = 0.025  # metres between the points that are kept
_NEIGHBOURS = 14
_CROP_REACH = 2.0  # metres from the head to anything that the body can touch
_TOUCH_REACH = 0.06
_ROUGHNESS = 0.008  # metres by which a point may leave a plane and still belong to it
_LEAST_SLOPE, _FOOT = np.radians(4), 0.2  # metres
_STEEPEST = 1.0  # the slope of ground that still carries a foot


@dataclass(frozen=True)
class Surface:
    """A plane for each query. Rows that are not `found` hold no meaning."""

    points: np.ndarray  # (N,3) the query's foot on the plane
    normals: np.ndarray  # (N,3)
    distances: np.ndarray  # (N,) signed along the normal
    found: np.ndarray  # (N,) whether the scan shows a plane there

    def __getitem__(self, rows: np.ndarray) -> "Surface":
        return Surface(self.points[rows], self.normals[rows], self.distances[rows], self.found[rows])


class Ground(Protocol):
    """Surfaces that may move. Each query point comes with its time on the suit's clock."""

    def may_touch(self, points: np.ndarray, times: np.ndarray) -> np.ndarray: ...

    def nearest(self, points: np.ndarray, times: np.ndarray) -> Surface: ...

    def ground(self, points: np.ndarray, times: np.ndarray) -> Surface: ...


class Scene:
    """A scan, thinned and indexed. With `around`, only the part within a body's reach of those points is kept."""

    def __init__(self, scan: Scan, around: np.ndarray | None = None) -> None:
        self.source = scan.source
        self.points = thinned_points(scan, SPACING, None if around is None else Vicinity(around, _CROP_REACH))
        self._tree = _indexed(self.points)

    def moved(self, shift: np.ndarray) -> "Scene":
        if np.linalg.norm(shift) < 1e-4:
            return self
        scene = copy(self)
        scene.points = self.points + shift
        scene._tree = _indexed(scene.points)
        vars(scene).pop("_vicinity", None)
        return scene

    def distances(self, points: np.ndarray, reach: float) -> np.ndarray:
        """The distance from each point (N,3) to the nearest scanned point; infinite beyond `reach`."""
        return self._tree.query(points, distance_upper_bound=reach)[0]

    def may_touch(self, points: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """A quick test that holds for every point (...,3) within a few centimetres of the scan."""
        return self._vicinity.contains(points) if len(self.points) else np.zeros(points.shape[:-1], bool)

    def nearest(self, points: np.ndarray, times: np.ndarray | None = None) -> Surface:
        """The plane nearest to each point (N,3), of any slope. Normals point upwards."""
        offsets, present = self._neighbourhoods(points)
        centres = offsets.mean(axis=1)
        spread = offsets - centres[:, None]
        variances, axes = np.linalg.eigh(spread.swapaxes(1, 2) @ spread / _NEIGHBOURS)
        normals = axes[:, :, 0] * np.where(axes[:, 2:, 0] < 0, -1, 1)
        distances = -np.einsum("ni,ni->n", centres, normals)
        beside = np.sum(centres**2, axis=1) - distances**2
        flat = variances[:, 0] < np.minimum(_ROUGHNESS**2, variances[:, 1] / 9)
        found = present & flat & (beside < variances[:, 1:].sum(axis=1) / 2)
        return Surface(points - distances[:, None] * normals, normals, distances, found)

    def ground(self, points: np.ndarray, times: np.ndarray | None = None) -> Surface:
        """The ground, step or seat nearest to each point (N,3), unmoved by risers and walls beside it."""
        planes, found = np.empty((len(points), 3)), np.empty(len(points), bool)
        for rows in chunks(len(points)):
            offsets, present = self._neighbourhoods(points[rows])
            planes[rows], weights = _fit_heights(offsets)
            found[rows] = present & _surrounds(offsets[..., :2], weights)
        normals = np.c_[-planes[:, :2], np.ones(len(points))]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        distances = -planes[:, 2] * normals[:, 2]
        found &= np.linalg.norm(planes[:, :2], axis=1) < _STEEPEST
        return Surface(points - distances[:, None] * normals, normals, distances, found)

    def slopes(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The normals (N,3) of ground that keeps its slope for a foot's length both ways. Other ground is level.

        A slope that is only noise, or the edge of a step, would claim to tell where on the ground a foot stands.
        """
        slopes, rows = np.tile([0.0, 0.0, 1.0], (len(points), 1)), np.flatnonzero(normals[:, 2] < np.cos(_LEAST_SLOPE))
        if len(rows):
            uphill = np.cross(normals[rows], np.cross(slopes[rows], normals[rows]))
            uphill *= _FOOT / np.linalg.norm(uphill, axis=1, keepdims=True)
            above, below = (self.ground(points[rows] + side * uphill) for side in (1, -1))
            even = above.found & below.found & (np.maximum(*np.abs([above.distances, below.distances])) < _ROUGHNESS)
            means = (normals[rows] + above.normals + below.normals)[even]
            slopes[rows[even]] = means / np.linalg.norm(means, axis=1, keepdims=True)
        return slopes

    @cached_property
    def _vicinity(self) -> Vicinity:
        return Vicinity(self.points, _TOUCH_REACH)

    def _neighbourhoods(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self.points) < _NEIGHBOURS:
            return np.zeros((len(points), _NEIGHBOURS, 3)), np.zeros(len(points), bool)
        rows = self._tree.query(points, _NEIGHBOURS, distance_upper_bound=0.6)[1]
        return self.points.take(rows, axis=0, mode="clip") - points[:, None], rows[:, -1] < len(self.points)


def _indexed(points: np.ndarray) -> KDTree:
    return KDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)


def _fit_heights(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Robust planes z = a x + b y + c, each started level at the height that most of its points share."""
    heights = offsets[..., 2]
    company = (np.abs(heights[:, :, None] - heights[:, None, :]) < _ROUGHNESS).sum(axis=2)
    errors = heights - np.take_along_axis(heights, company.argmax(axis=1)[:, None], axis=1)
    design = np.concatenate([offsets[..., :2], np.ones_like(heights)[..., None]], axis=2)
    for scale in (2 * _ROUGHNESS, 1.5 * _ROUGHNESS, _ROUGHNESS):
        weights = 1 / (1 + (errors / scale) ** 2) ** 2
        weighted = design.swapaxes(1, 2) * weights[:, None]
        planes = np.linalg.solve(weighted @ design + np.diag([2e-4, 2e-4, 1e-9]), weighted @ heights[..., None])
        errors = heights - (design @ planes)[..., 0]
    return planes[..., 0], weights


def _surrounds(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whether enough points lie on each plane, spread both ways (no wall), around the query (no ledge beside it)."""
    total = weights.sum(axis=1) + 1e-9
    centres = (weights[:, None] @ offsets)[:, 0] / total[:, None]
    spread = offsets - centres[:, None]
    (xx, xy), (_, yy) = np.moveaxis((spread.swapaxes(1, 2) * weights[:, None]) @ spread, 0, -1) / total
    wide = xx * yy - xy**2 > 0.06 * (xx + yy) ** 2
    return (total > 0.35 * _NEIGHBOURS) & wide & (np.sum(centres**2, axis=1) < 1.5 * (xx + yy))
