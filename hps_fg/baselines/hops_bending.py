"""F_tr of the HOPS paper: a level path, bent like a tape until it passes control points.

Points are complex numbers, x + iy. Bending multiplies each step by 1 + e, so the imaginary part of e turns the
tangent, to first order, and the squared rate of that is equation 2 with its missing square. The equation leaves
the steps' lengths open; here the real part of e stretches them, and its rate costs the same.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

_ROUNDS = 12  # of reweighting, since equation 1 sums plain distances
_SMALLEST_MISS = 1e-3  # metres
_JOINED = 1e8  # the weight that keeps the tape in one piece
_UNBENT = 0.01  # a second; of all paths with the least energy, this picks the one nearest to the original


def level(points: np.ndarray) -> np.ndarray:
    """Points (...,3) as complex numbers."""
    return points[..., 0] + 1j * points[..., 1]


def spatial(numbers: np.ndarray) -> np.ndarray:
    """Complex numbers as level vectors (...,3)."""
    return np.stack([numbers.real, numbers.imag, np.zeros(numbers.shape)], axis=-1)


def bend(
    times: np.ndarray, path: np.ndarray, rows: np.ndarray, controls: np.ndarray, rigidity: float
) -> tuple[np.ndarray, np.ndarray]:
    """The shift (T,3) and the turn about Z (T,) of each point, when path[rows] leans to the controls (K,3)."""
    count, intervals = len(times), np.diff(times, append=2 * times[-1] - times[-2])
    each = sparse.eye_array(count, format="csr")
    difference, steps = each[1:] - each[:-1], sparse.diags_array(np.diff(level(path))) @ each[:-1]
    joints = sparse.hstack([difference, -steps])
    energy = difference.T @ sparse.diags_array(rigidity / intervals[:-1]) @ difference
    tape = _JOINED * joints.conj().T @ joints + sparse.block_diag([0 * each, energy + _UNBENT * each * intervals])
    chosen = sparse.eye_array(2 * count, format="csr")[rows]
    wanted = level(controls - path[rows])
    misses = np.abs(wanted)
    for _ in range(_ROUNDS):
        weighted = chosen.T * (0.5 / misses.clip(_SMALLEST_MISS))
        solution = spsolve((tape + weighted @ chosen).tocsc(), weighted @ wanted)
        misses = np.abs(solution[rows] - wanted)
    return spatial(solution[:count]), np.angle(1 + solution[count:])
