"""Variable keys. A key holds the last time at which its variable is needed, which tells when it can be settled."""

from typing import Any

import numpy as np

ROOT, HEAD, FIX_ERROR, SECOND_FIX_ERROR, FIRST_OBJECT = range(1, 6)
_TICK = 1e-5  # seconds
_TIME_BITS = 44


def keys_at(kind: int, elapsed: np.ndarray) -> list[int]:
    """Keys for times in seconds since the first frame."""
    return (np.rint(elapsed / _TICK).astype(np.int64) | kind << _TIME_BITS).tolist()


def kind_of(keys: np.ndarray) -> np.ndarray:
    return keys >> _TIME_BITS


def elapsed_of(keys: Any) -> Any:
    """Of one key or of an array of them."""
    return (keys & (1 << _TIME_BITS) - 1) * _TICK
