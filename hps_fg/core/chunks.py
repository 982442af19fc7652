"""Work on a long recording piece by piece, so that its temporaries stay in the cache and take no memory to speak of."""

from collections.abc import Callable, Iterator

import numpy as np


def chunks(count: int, size: int = 1024) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def in_chunks(count: int, compute: Callable[[slice], np.ndarray], size: int = 4096) -> np.ndarray:
    """What `compute` would give for all rows at once, if each row of it depends on the same row alone."""
    first = compute(slice(0, size))
    if count <= size:
        return first
    whole = np.empty((count, *first.shape[1:]), first.dtype)
    for rows in chunks(count, size):
        whole[rows] = compute(rows) if rows.start else first
    return whole
