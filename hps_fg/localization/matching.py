"""Matches from a table of similarities."""

import numpy as np
from scipy.spatial import KDTree


def mutual_matches(similarity: np.ndarray, ratio: float = 1.0) -> np.ndarray:
    """The pairs (K,2) of a row and a column that prefer each other, given the cosines of unit descriptors.

    Pairs that are ruled out hold -1. With a ratio below 1 the row's runner-up must be that much farther away.
    """
    if not similarity.size:
        return np.zeros((0, 2), int)
    rows, columns = np.arange(len(similarity)), similarity.argmax(axis=1)
    best = similarity[rows, columns]
    rows = rows[(best >= similarity.max(axis=0)[columns]) & (best > -1)]
    if ratio < 1:
        others = similarity[rows]
        others[np.arange(len(rows)), columns[rows]] = -1
        rows = rows[1 - best[rows] < ratio**2 * (1 - others.max(axis=1))]
    return np.column_stack([rows, columns[rows]])


def guided_matches(
    descriptors: tuple[np.ndarray, np.ndarray], pixels: tuple[np.ndarray, np.ndarray], radius: float
) -> np.ndarray:
    """The pairs (K,2) that prefer each other among those within `radius` pixels, where a pose predicts the second."""
    near = KDTree(pixels[0]).sparse_distance_matrix(KDTree(pixels[1]), radius, output_type="ndarray")
    similarity = np.full((len(pixels[0]), len(pixels[1])), -1, np.float32)
    similarity[near["i"], near["j"]] = (descriptors[0] @ descriptors[1].T)[near["i"], near["j"]]
    return mutual_matches(similarity)
