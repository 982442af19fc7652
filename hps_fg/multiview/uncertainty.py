"""The joints' uncertainty, from the smoother's own normal equations."""

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtrtri


def marginal_variances(band: np.ndarray) -> np.ndarray:
    """The diagonal (T,B) of the inverse of a Hessian, given as (T, B columns, 2B+1 distances below the diagonal).

    Takahashi's recursion needs only the inverse's blocks within the band, so the cost is linear in the frames.
    """
    count, size, width = band.shape
    columns = band.reshape(count * size, width)[:, : count * size].T
    factor = cholesky_banded(columns, lower=True, check_finite=False).T.reshape(count, size, -1)
    column, below = np.indices(factor.shape[1:])
    variances, panel, later = np.empty((count, size)), np.zeros((3 * size, size)), np.zeros((2 * size, 2 * size))
    for frame in reversed(range(count)):
        panel[column + below, column] = factor[frame]
        panel[(count - frame) * size :] = 0
        inverse = dtrtri(panel[:size], lower=1)[0]
        gain = panel[size:] @ inverse
        across = -later @ gain
        own = inverse.T @ inverse - gain.T @ across
        own = (own + own.T) / 2  # the recursion blows up what rounding leaves of asymmetry
        variances[frame] = own.diagonal()
        later = np.block([[own, across[:size].T], [across[:size], later[:size, :size]]])
    return variances
