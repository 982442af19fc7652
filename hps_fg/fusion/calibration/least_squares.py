"""Linear least squares over a chain of states and a few constants that all of them share."""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

Term = tuple[np.ndarray | int, np.ndarray]
"""The first column for each of N residuals, and the Jacobian (N,D,K) or (D,K) with respect to K columns from there."""


class ChainProblem:
    """Unknowns are `count` states of `size` numbers, each tied only to its neighbours, then the constants."""

    def __init__(self, count: int, size: int, constants: int) -> None:
        self._size, self._states, self._columns = size, count * size, count * size + constants
        self._hessian = sparse.csr_array((self._columns, self._columns))
        self._gradient = np.zeros(self._columns)

    def add(self, residuals: np.ndarray, sigmas: np.ndarray | float, *terms: Term) -> None:
        """Add residuals (N,D) with their standard deviations."""
        if not residuals.size:
            return
        weights = np.broadcast_to(1 / sigmas, residuals.shape)[..., None]
        values = np.concatenate([jacobian * weights for _, jacobian in terms], axis=2)
        spans = [np.reshape(first, (-1, 1, 1)) + np.arange(jacobian.shape[-1]) for first, jacobian in terms]
        columns = np.concatenate([np.broadcast_to(span, (*residuals.shape, span.shape[2])) for span in spans], axis=2)
        starts = np.arange(0, values.size + 1, values.shape[2])
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (residuals.size, self._columns))
        matrix.eliminate_zeros()
        self._hessian += matrix.T.tocsr() @ matrix
        self._gradient += matrix.T @ (residuals * weights[..., 0]).ravel()

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The steps for the states (count,size) and the constants, and the constants' covariance."""
        states, hessian = self._states, self._hessian.tocoo()
        lower = (hessian.row < states) & (hessian.col <= hessian.row)
        bands = np.zeros((2 * self._size, states))
        bands[hessian.row[lower] - hessian.col[lower], hessian.col[lower]] = hessian.data[lower]
        border = self._hessian[states:].toarray()
        coupling = border[:, :states]
        solved = solveh_banded(bands, np.c_[self._gradient[:states], coupling.T], lower=True, check_finite=False)
        covariance = np.linalg.inv(border[:, states:] - coupling @ solved[:, 1:])
        constants = -covariance @ (self._gradient[states:] - coupling @ solved[:, 0])
        return -(solved[:, 0] + solved[:, 1:] @ constants).reshape(-1, self._size), constants, covariance
