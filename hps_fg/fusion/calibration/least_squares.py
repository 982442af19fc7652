"""Linear least squares over a chain of states and a few constants that all of them share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from hps_fg.core.chunks import chunks

_ROWS_AT_ONCE = 1024
_TRUST = 0.25  # in the data, against the priors' odds: the model is never exact, least of all for a poor suit


@dataclass(frozen=True)
class Steps:
    """One residual (K-1,S) from each state to the next, and its Jacobians."""

    residuals: np.ndarray
    before: np.ndarray  # (K-1,S,S)
    after: np.ndarray
    constants: np.ndarray  # (K-1,S,C)


@dataclass(frozen=True)
class Prior:
    """One belief about some constants. Of those that share their columns, the likeliest is taken."""

    first: int  # the first column
    residuals: np.ndarray
    sigmas: np.ndarray
    probability: float = 1.0


@dataclass(frozen=True)
class Scores:
    """What the rest of the problem says about a disturbance of each step: a Gaussian's pull and information."""

    pulls: np.ndarray  # (K-1,S)
    informations: np.ndarray  # (K-1,S,S)


class ChainProblem:
    """Unknowns are K states of S numbers, each tied only to its neighbours, and C constants."""

    def __init__(self, count: int, size: int, constants: int) -> None:
        self.diagonal, self.beside = np.zeros((count, size, size)), np.zeros((count - 1, size, size))
        # The gradient is kept as one more column after the constants.
        self.border, self.corner = np.zeros((count, size, constants + 1)), np.zeros((constants + 1, constants + 1))

    def observe(
        self, places: np.ndarray, residuals: np.ndarray, sigmas: np.ndarray, states: np.ndarray, constants: np.ndarray
    ) -> None:
        """Add residuals (N,D) of the states interpolated at `places` (N,), with Jacobians (N,D,S) and (N,D,C).

        `states` may leave out the last columns.
        """
        weights = np.broadcast_to(1 / sigmas, residuals.shape)[..., None]
        for rows in chunks(len(places), _ROWS_AT_ONCE):
            rest = np.concatenate([constants[rows], residuals[rows, :, None]], axis=2) * weights[rows]
            flat = rest.reshape(-1, rest.shape[2])
            self.corner += flat.T @ flat
            if states.shape[2]:
                self._add_to_states(places[rows], states[rows] * weights[rows], rest)

    def _add_to_states(self, places: np.ndarray, states: np.ndarray, rest: np.ndarray) -> None:
        used, rows = states.shape[2], np.minimum(places.astype(int), len(self.diagonal) - 2)
        late, columns, first, end = places - rows, np.arange(len(rows)), rows.min(), rows.max() + 2

        def summed(values: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
            entries = np.r_[before, after], (np.r_[rows, rows + 1] - first, np.r_[columns, columns])
            shares = sparse.csr_array(entries, (end - first, len(rows)))
            return (shares @ values.reshape(len(rows), -1)).reshape(end - first, used, -1)

        squares = states.swapaxes(1, 2) @ states
        self.diagonal[first:end, :used, :used] += summed(squares, (1 - late) ** 2, late**2)
        self.beside[first : end - 1, :used, :used] += summed(squares, late * (1 - late), 0 * late)[:-1]
        self.border[first:end, :used] += summed(states.swapaxes(1, 2) @ rest, 1 - late, late)


class Posterior:
    """The solution of a problem with its steps, whose variances are (K-1,S), and groups of rival priors."""

    def __init__(
        self,
        problem: ChainProblem,
        steps: Steps,
        variances: np.ndarray,
        priors: Sequence[Sequence[Prior]],
        trust: float = _TRUST,
    ) -> None:
        self._steps, self._variances = steps, variances
        count, size, _ = problem.diagonal.shape
        weights, rest = 1 / variances[:, None], np.concatenate([steps.constants, steps.residuals[..., None]], axis=2)
        before, after = steps.before.swapaxes(1, 2) * weights, steps.after.swapaxes(1, 2) * weights
        # Row j of a block holds column j of the matrix, so that a skewed view of it is LAPACK's band storage.
        blocks, border = np.zeros((count, size, 3 * size)), problem.border.copy()
        blocks[:, :, :size] = problem.diagonal
        blocks[:-1, :, :size] += before @ steps.before
        blocks[1:, :, :size] += after @ steps.after
        blocks[:-1, :, size : 2 * size] = problem.beside + before @ steps.after
        border[:-1] += before @ rest
        border[1:] += after @ rest
        bands = _skewed(blocks).reshape(-1, 2 * size).T
        self._factor = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        self._whitened = dtbtrs(self._factor, border.reshape(count * size, -1), uplo="L")[0]
        flat = rest.reshape(-1, rest.shape[2])
        reduced = problem.corner + flat.T @ (flat / variances.reshape(-1, 1)) - self._whitened.T @ self._whitened
        self.constants, self.covariance = _likeliest(reduced[:-1, :-1], reduced[:-1, -1], priors, trust)
        self.states = -self._substituted(self._whitened @ np.r_[self.constants, 1][:, None]).reshape(count, size)

    def _substituted(self, whitened: np.ndarray) -> np.ndarray:
        return dtbtrs(self._factor, whitened, uplo="L", trans="T")[0]

    def scores(self) -> Scores:
        steps, (count, size) = self._steps, self.states.shape
        blocks = np.zeros((count, size, 3 * size))
        _skewed(blocks)[:] = self._factor.T.reshape(count, size, 2 * size)
        # Each state is a linear function of the next plus noise, so covariances follow from the last one backwards.
        roots = np.linalg.inv(blocks[:, :, :size])
        gains, covariances = -roots[:-1] @ blocks[:-1, :, size : 2 * size], roots @ roots.swapaxes(1, 2)
        for row in range(count - 2, -1, -1):
            covariances[row] += gains[row] @ covariances[row + 1] @ gains[row].T
        carried, fresh = steps.after + steps.before @ gains, steps.before @ roots[:-1]
        following = np.ascontiguousarray(self._substituted(self._whitened[:, :-1])).reshape(count, size, -1)
        shared = steps.constants - steps.before @ following[:-1] - steps.after @ following[1:]
        left = carried @ covariances[1:] @ carried.swapaxes(1, 2) + fresh @ fresh.swapaxes(1, 2)
        left += shared @ self.covariance @ shared.swapaxes(1, 2)
        weights = 1 / self._variances
        residuals = steps.residuals + steps.constants @ self.constants
        residuals += (steps.before @ self.states[:-1, :, None] + steps.after @ self.states[1:, :, None])[..., 0]
        return Scores(weights * residuals, weights[:, None] * (np.eye(size) - left * weights[..., None]))


def _skewed(blocks: np.ndarray) -> np.ndarray:
    (count, size, _), (block, row, item) = blocks.shape, blocks.strides
    return as_strided(blocks, (count, size, 2 * size), (block, row + item, item))


def _likeliest(
    information: np.ndarray, gradient: np.ndarray, priors: Sequence[Sequence[Prior]], trust: float
) -> tuple[np.ndarray, np.ndarray]:
    """The constants' step and covariance under the choice of priors with the most evidence."""

    def solved(choice: Sequence[Prior], trust: float) -> tuple[float, np.ndarray, np.ndarray]:
        residuals, sigmas = np.zeros((2, len(gradient)))
        for prior in choice:
            columns = slice(prior.first, prior.first + len(prior.sigmas))
            residuals[columns], sigmas[columns] = prior.residuals, prior.sigmas
        # In units of the sigmas and from the priors' means, where nothing large cancels.
        whitened = trust * sigmas[:, None] * information * sigmas + np.eye(len(sigmas))
        pull, covariance = trust * sigmas * (gradient - information @ residuals), np.linalg.inv(whitened)
        misfit = trust * (residuals @ information - 2 * gradient) @ residuals - pull @ covariance @ pull
        cost = misfit + np.linalg.slogdet(whitened)[1] - 2 * sum(np.log(prior.probability) for prior in choice)
        return cost, -residuals - sigmas * (covariance @ pull), sigmas[:, None] * covariance * sigmas

    return solved(min(product(*priors), key=lambda choice: solved(choice, trust)[0]), 1.0)[1:]
