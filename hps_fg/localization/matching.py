"""Matches from a table of similarities."""

import numpy as np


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
