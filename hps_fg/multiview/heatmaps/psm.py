"""The recursive pictorial structure model, with and without limb directions (Zhang et al., equations 4 to 6)."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hps_fg.body.geometry import unit
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import dot, length

CUBE = 2.0  # metres
BINS = 16
TOLERANCE = 0.15  # metres by which a limb may differ from its length
REFINEMENTS = 6  # each halves the step, down to 2 mm
_FLOOR = 1e-3  # keeps a joint that no view sees from zeroing the whole product

_STEP = CUBE / BINS
_CELLS = np.indices((BINS,) * 3).reshape(3, -1).T
_NEIGHBOURS = np.array(list(itertools.product((0, -1, 1), repeat=3)))


def pictorial_pose(
    heatmaps: np.ndarray,
    projections: np.ndarray,
    root: np.ndarray,
    layout: Layout,
    lengths: np.ndarray,
    directions: dict[int, np.ndarray] | None = None,
) -> np.ndarray:
    """The most probable joints (K,3) in a cube around `root`.

    `heatmaps` are (V,K,H,W) and `projections` (V,3,4) map the world to their pixels. `lengths` has a value for each of
    the layout's bones. `directions` gives unit vectors for some bones, which turns PSM into ORPSM.
    """
    edges = []
    for parent, child, bone in layout.tree:
        direction = (directions or {}).get(bone)
        if direction is not None and layout.bones[bone, 0] != parent:
            direction = -direction
        edges.append((parent, child, lengths[bone], direction))
    grid = root + (_CELLS - (BINS - 1) / 2) * _STEP
    pose = grid[_solve_on_grid(_unary(heatmaps, projections, grid[None]), edges)]
    for level in range(1, REFINEMENTS + 1):
        bins = pose[:, None] + _NEIGHBOURS * _STEP / 2**level
        pose = _solve_on_bins(_unary(heatmaps, projections, bins), bins, edges)
    return pose


Edge = tuple[int, int, float, np.ndarray | None]  # parent, child, length, direction


def _unary(heatmaps: np.ndarray, projections: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The log of the mean response (K,N) over the views, at points (K,N,3) or at points (1,N,3) for all joints."""
    _, count, height, width = heatmaps.shape
    total = np.zeros((count, points.shape[1]), np.float32)
    for maps, projection in zip(heatmaps.reshape(len(heatmaps), -1), projections, strict=True):
        image = (points @ projection[:, :3].T + projection[:, 3]).astype(np.float32)
        x, y = np.moveaxis(image[..., :2] / np.maximum(image[..., 2:], 1e-6), -1, 0)
        inside = (x >= 0) & (x < width - 1) & (y >= 0) & (y < height - 1)
        (x, column), (y, row) = np.modf(x * inside), np.modf(y * inside)
        at = (row * width + column).astype(int) + np.arange(count)[:, None] * height * width
        top, bottom = (maps[at + down] * (1 - x) + maps[at + down + 1] * x for down in (0, width))
        total += (top * (1 - y) + bottom * y) * inside
    return np.log(np.maximum(total / len(heatmaps), 0) + _FLOOR)


def _pairwise(vectors: np.ndarray, limb: float, direction: np.ndarray | None) -> np.ndarray:
    """The log of the length and orientation potentials for limb vectors (...,3)."""
    potential = (np.abs(length(vectors) - limb) <= TOLERANCE).astype(float)
    if direction is not None:
        potential *= dot(unit(vectors), direction)
    return np.log(potential, out=np.full(potential.shape, -np.inf), where=potential > 0)


def _solve_on_grid(scores: np.ndarray, edges: list[Edge]) -> np.ndarray:
    """Max-sum on the shared grid. The pairwise term depends on the offset alone, so a message is a dilation."""
    moves = {}
    for parent, child, limb, direction in reversed(edges):
        reach = min(int((limb + TOLERANCE) / _STEP), BINS - 1)
        offsets = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
        gains = _pairwise(offsets * _STEP, limb, direction).astype(np.float32)
        offsets, gains = offsets[np.isfinite(gains)], gains[np.isfinite(gains)]
        scores[parent] += _dilate(scores[child], offsets, gains, reach)
        moves[child] = offsets, gains
    chosen = np.full(len(scores), scores[edges[0][0]].argmax())
    for parent, child, _, _ in edges:
        offsets, gains = moves[child]
        cells = _CELLS[chosen[parent]] + offsets
        inside = ((cells >= 0) & (cells < BINS)).all(1)
        ids = cells[inside] @ [BINS**2, BINS, 1]
        chosen[child] = ids[(scores[child, ids] + gains[inside]).argmax()]
    return chosen


def _dilate(scores: np.ndarray, offsets: np.ndarray, gains: np.ndarray, reach: int) -> np.ndarray:
    """For each cell, the best score plus gain among the cells at the offsets from it."""
    side = BINS + reach  # with this padding an offset is one shift of the flat array
    strides = np.array([side**2, side, 1])
    margin, cells = reach * strides.sum(), _CELLS @ strides
    flat = np.full(cells[-1] + 1 + 2 * margin, -np.inf, np.float32)
    flat[margin + cells] = scores
    shifted = sliding_window_view(flat, cells[-1] + 1)[margin + offsets @ strides]
    shifted += gains[:, None]
    return shifted.max(0)[cells]


def _solve_on_bins(scores: np.ndarray, bins: np.ndarray, edges: list[Edge]) -> np.ndarray:
    """Max-sum where each joint has its own few bins (K,N,3)."""
    best_child = {}
    for parent, child, limb, direction in reversed(edges):
        table = scores[child] + _pairwise(bins[child] - bins[parent][:, None], limb, direction)
        scores[parent] += table.max(1)
        best_child[child] = table.argmax(1)
    chosen = np.full(len(scores), scores[edges[0][0]].argmax())
    for parent, child, _, _ in edges:
        chosen[child] = best_child[child][chosen[parent]]
    return bins[np.arange(len(bins)), chosen]
