"""Rotations made from directions."""

import numpy as np


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors (...,3) scaled to length 1; a zero vector stays zero."""
    return vectors / np.maximum(np.sqrt(np.einsum("...i,...i", vectors, vectors)), 1e-12)[..., None]


def skew(vectors: np.ndarray) -> np.ndarray:
    """Matrices (...,3,3) that take the cross product with vectors (...,3)."""
    matrices = np.zeros((*vectors.shape, 3))
    matrices[..., [2, 0, 1], [1, 2, 0]] = vectors
    matrices[..., [1, 2, 0], [2, 0, 1]] = -vectors
    return matrices


def swing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The smallest rotations (...,3,3) that turn one direction into another. Opposite directions have none."""
    start, end = unit(start), unit(end)
    cross = skew(np.cross(start, end))
    cosine = np.sum(start * end, axis=-1)[..., None, None]
    return np.eye(3) + cross + cross @ cross / np.maximum(1 + cosine, 1e-12)


def frame(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rotations (...,3,3) whose X is along `first` and whose Y is as near `second` as it can be."""
    x = unit(first)
    z = unit(np.cross(x, second))
    return np.stack([x, np.cross(z, x), z], axis=-1)
