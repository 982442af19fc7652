"""Peaks of heatmaps, and heatmaps as ideal pinhole views."""

import numpy as np
import torch
from torch.nn import functional

from hps_fg.core.studio import Footage, Heatmaps, Rig


def find_peaks(maps: np.ndarray) -> np.ndarray:
    """The column, row and height (...,3) of the highest point of each map (...,H,W), to a fraction of a pixel."""
    height, width = maps.shape[-2:]
    flat = maps.reshape(-1, height, width)
    each = np.arange(len(flat))
    row, column = np.divmod(flat.reshape(len(flat), -1).argmax(1), width)
    steps = np.arange(-1, 2)
    rows, columns = (row[:, None] + steps).clip(0, height - 1), (column[:, None] + steps).clip(0, width - 1)
    patches = np.maximum(flat[each[:, None, None], rows[:, :, None], columns[:, None]].astype(float), 1e-6)

    def vertex(profile: np.ndarray) -> np.ndarray:
        before, middle, after = np.log(profile).T  # a Gaussian's log is a parabola
        return ((after - before) / np.maximum(2 * (2 * middle - before - after), 1e-9)).clip(-0.5, 0.5)

    peaks = np.stack([column + vertex(patches.sum(1)), row + vertex(patches.sum(2)), patches[:, 1, 1]], -1)
    return peaks.reshape(*maps.shape[:-2], 3)


def to_image(cells: np.ndarray, boxes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Heatmap columns and rows (...,2) as image pixels, for maps of `shape` that fill boxes (...,4)."""
    return boxes[..., :2] + (cells + 0.5) / shape[:-3:-1] * (boxes[..., 2:] - boxes[..., :2])


def to_cells(pixels: np.ndarray, boxes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `to_image`."""
    return (pixels - boxes[..., :2]) / (boxes[..., 2:] - boxes[..., :2]) * shape[:-3:-1] - 0.5


def peak_keypoints(maps: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Keypoints (N,K,3) in the image from heatmaps (N,K,H,W) in boxes (N,4)."""
    peaks = find_peaks(maps)
    return np.concatenate([to_image(peaks[..., :2], boxes[:, None], maps.shape), peaks[..., 2:]], -1)


def heatmap_footage(rig: Rig, times: np.ndarray, heatmaps: Heatmaps) -> Footage:
    """Footage whose keypoints are the peaks of one person's heatmaps."""
    keypoints = np.zeros((len(heatmaps.boxes), len(rig), 1, heatmaps.maps[0].shape[1], 3))
    for view, maps in enumerate(heatmaps.maps):
        for frame in range(len(maps)):
            keypoints[frame, view] = peak_keypoints(maps[frame][None], heatmaps.boxes[frame, view][None])
    return Footage(rig, times, keypoints, heatmaps=heatmaps)


def box_around(pixels: np.ndarray, aspect: float = 1.0) -> np.ndarray:
    """The box (...,4) of a given width over height that holds a pose's pixels (...,K,2), with a margin."""
    low, high = np.nanmin(pixels, -2), np.nanmax(pixels, -2)
    half = 0.65 * ((high - low) / [aspect, 1]).max(-1, keepdims=True) * [aspect, 1]
    return np.concatenate([(low + high) / 2 - half, (low + high) / 2 + half], -1)


def pinhole_view(rig: Rig, view: int, maps: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heatmaps (K,H,W) freed of the lens's distortion, and the matrix (3,4) that maps the world to their pixels."""
    height, width = maps.shape[1:]
    cells = np.stack(np.meshgrid(np.arange(width), np.arange(height)), -1).astype(float)
    few = cells[:: max(height // 8, 1), :: max(width // 8, 1)].reshape(-1, 2)
    matrix = _fit_pinhole(rig.rays(view, to_image(few, box, maps.shape)), few)
    rays = np.dstack([cells, np.ones((height, width))]) @ np.linalg.inv(matrix).T
    shares = (rig.project(view, rig.centres[view] + rays) - box[:2]) / (box[2:] - box[:2])
    grid = torch.as_tensor(np.nan_to_num(2 * shares - 1, nan=-2), dtype=torch.float32)
    ideal = functional.grid_sample(torch.tensor(maps[None], dtype=torch.float32), grid[None], align_corners=False)
    return ideal[0].numpy(), np.c_[matrix, -matrix @ rig.centres[view]]


def _fit_pinhole(rays: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The matrix that best maps rays (N,3) to cells (N,2), with its last row along their mean."""
    known = np.isfinite(rays).all(1)
    rays, cells = rays[known], cells[known]
    x_rows, y_rows = np.c_[rays, 0 * rays, -cells[:, :1] * rays], np.c_[0 * rays, rays, -cells[:, 1:] * rays]
    system = np.vstack([x_rows, y_rows])
    scales = np.linalg.norm(system, axis=0) + 1e-12
    matrix = (np.linalg.svd(system / scales, full_matrices=False)[2][-1] / scales).reshape(3, 3)
    return matrix / (matrix[2] @ rays.mean(0))
