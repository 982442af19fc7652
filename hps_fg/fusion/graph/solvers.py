"""Two ways to solve one graph of Pose3 variables: iSAM2 in a moving window, or all at once."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import gtsam
import numpy as np

from hps_fg.fusion.graph import keys as key_codes
from hps_fg.fusion.graph.suit_factors import Factors

Build = Callable[[float], Factors]
"""Builds a block's factors, with every kernel wider by the given factor."""

GRADUATION = (243.0, 81.0, 27.0, 9.0, 3.0, 1.0)
_RELINEARISE = 0.004  # metres or radians; robust weights too are renewed only then
_MOST_UPDATES = 10


class SingularError(Exception):
    """The graph lacks information near a time, in seconds since the first frame."""

    def __init__(self, elapsed: float) -> None:
        self.elapsed = elapsed


@dataclass(frozen=True)
class Poses:
    keys: np.ndarray  # (N,) sorted
    matrices: np.ndarray  # (N,4,4)

    def __getitem__(self, rows: np.ndarray) -> "Poses":
        return Poses(self.keys[rows], self.matrices[rows])

    def of(self, keys: list[int]) -> np.ndarray:
        return self.matrices[np.searchsorted(self.keys, keys)]

    def values(self) -> gtsam.Values:
        values = gtsam.Values()
        for key, matrix in zip(self.keys.tolist(), self.matrices, strict=True):
            values.insert(key, pose3=gtsam.Pose3(mat=matrix))  # named, or GTSAM tries each overload in turn
        return values


@dataclass(frozen=True)
class Window:
    """Where iSAM2 starts again after settling: all that the past says, as one quadratic, and the poses still open."""

    cut: float  # variables before this elapsed time are settled
    poses: Poses
    prior_keys: np.ndarray
    prior: np.ndarray  # the augmented information matrix, around `poses`


class BatchSolver:
    """Levenberg-Marquardt on everything added so far."""

    def __init__(self, graduated: bool) -> None:
        self._widenings = GRADUATION if graduated else (1.0,)
        self._builds: list[Build] = []
        self._values, self._graph = gtsam.Values(), gtsam.NonlinearFactorGraph()
        self._solved = True

    def add(self, build: Build, guesses: Poses) -> None:
        self._builds.append(build)
        self._values.insert(guesses.values())
        self._solved = False

    def pose(self, key: int) -> np.ndarray:
        return self._values.atPose3(key).matrix()

    def solve(self) -> Poses:
        if not self._solved:
            for widening in self._widenings:
                self._graph = _graph([factor for build in self._builds for factor in build(widening)])
                self._values = gtsam.LevenbergMarquardtOptimizer(self._graph, self._values).optimize()
        self._solved = True
        return _poses(self._values)

    def covariances(self, keys: list[int]) -> np.ndarray:
        with _named_singularity():
            marginals = gtsam.Marginals(self._graph, self._values)
            return np.array([marginals.marginalCovariance(key) for key in keys]).reshape(-1, 6, 6)


class WindowSolver:
    """iSAM2, started afresh whenever old variables are marginalised, so that its cost stays bounded."""

    def __init__(self, graduated: bool) -> None:
        self._widenings = GRADUATION if graduated else (1.0,)
        self._blocks: list[_Block] = []
        self._isam = _new_isam()
        self._fresh = False  # the last block has had one step only, which is enough until a pose is asked for

    def add(self, build: Build, guesses: Poses) -> None:
        values = guesses.values()
        stale: list[int] = []
        with _named_singularity():
            for widening in self._widenings:
                block = _Block(build(widening))
                stale = self._isam.update(block.graph, values, stale).getNewFactorsIndices()
                values = gtsam.Values()
        self._blocks.append(block)
        self._fresh = True

    def remember(self, build: Build, cut: float) -> None:
        """Take a block's factors without solving, on the way to a `restart` at `cut`."""
        self._blocks.append(_Block(build(1.0)).parted(cut)[1])

    def pose(self, key: int) -> np.ndarray:
        with _named_singularity():
            self._converge(int(self._fresh))
            return self._isam.calculateEstimatePose3(key).matrix()

    def solve(self) -> Poses:
        with _named_singularity():
            self._converge(_MOST_UPDATES)
            return _poses(self._isam.calculateBestEstimate())

    def covariances(self, keys: list[int]) -> np.ndarray:
        with _named_singularity():
            return np.array([self._isam.marginalCovariance(key) for key in keys]).reshape(-1, 6, 6)

    def marginalise(self, poses: Poses, cut: float) -> Window:
        """Sum up all factors on variables before `cut`, weighted as at the `poses` that were just solved."""
        old, values = key_codes.elapsed_of(poses.keys) < cut, self._isam.calculateEstimate()
        touching = [block.parted(cut)[0] for block in self._blocks]
        with _named_singularity():
            remainder = _joined(touching).linearize(values).eliminatePartialMultifrontal(poses.keys[old].tolist())[1]
        prior = gtsam.HessianFactor(remainder)
        return Window(cut, poses[~old], np.array(prior.keys(), np.int64), prior.augmentedInformation())

    def restart(self, window: Window) -> None:
        values = window.poses.values()
        later = (block.parted(window.cut)[1] for block in self._blocks)
        self._blocks = [_Block([_linear_prior(window, values)]), *(block for block in later if block.factors)]
        self._isam = _new_isam()
        with _named_singularity():
            self._isam.update(_joined(self._blocks), values)

    def _converge(self, most: int) -> None:
        self._fresh = False
        for _ in range(most):
            if not self._isam.update().getVariablesRelinearized():
                break


class _Block:
    """Factors that came together. Most blocks lie wholly on one side of a cut, which spares a look at each factor."""

    def __init__(self, factors: Factors) -> None:
        self.factors, self.graph = factors, _graph(factors)
        self._times = key_codes.elapsed_of(np.array(self.graph.keyVector(), np.int64))

    def parted(self, cut: float) -> tuple["_Block", "_Block"]:
        """The factors that touch a variable before `cut`, and the others."""
        if np.all(self._times < cut):
            return self, _Block([])
        if np.all(self._times >= cut):
            return _Block([]), self
        parts: tuple[Factors, Factors] = [], []
        for factor in self.factors:
            parts[min(map(key_codes.elapsed_of, factor.keys())) >= cut].append(factor)
        return _Block(parts[0]), _Block(parts[1])


def _joined(blocks: list[_Block]) -> gtsam.NonlinearFactorGraph:
    graph = gtsam.NonlinearFactorGraph()
    for block in blocks:
        graph.push_back(block.graph)
    return graph


def _new_isam() -> gtsam.ISAM2:
    parameters = gtsam.ISAM2Params()
    parameters.setRelinearizeThreshold(_RELINEARISE)
    parameters.relinearizeSkip = 1
    return gtsam.ISAM2(parameters)


def _graph(factors: Factors) -> gtsam.NonlinearFactorGraph:
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.add(factor)
    return graph


def _poses(values: gtsam.Values) -> Poses:
    rows = gtsam.utilities.extractPose3(values)
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = rows[:, :9].reshape(-1, 3, 3), rows[:, 9:]
    return Poses(np.array(values.keys(), np.int64), matrices)


def _linear_prior(window: Window, values: gtsam.Values) -> gtsam.NonlinearFactor:
    """The window's quadratic as a factor. GTSAM's wrapper takes at most two keys at a time, so it is summed up."""
    keys, matrix, zero = window.prior_keys.tolist(), window.prior, np.zeros((6, 6))
    blocks = [slice(6 * place, 6 * place + 6) for place in range(len(keys))]
    parts = gtsam.GaussianFactorGraph()
    for place, (key, rows) in enumerate(zip(keys, blocks, strict=True)):
        parts.push_back(gtsam.HessianFactor(key, matrix[rows, rows], matrix[rows, -1], matrix[-1, -1] / len(keys)))
        for other, columns in zip(keys[:place], blocks, strict=False):
            parts.push_back(gtsam.HessianFactor(key, other, zero, matrix[rows, columns], zero[0], zero, zero[0], 0.0))
    return gtsam.LinearContainerFactor(gtsam.HessianFactor(parts), values)


@contextmanager
def _named_singularity() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, IndexError) as error:
        key = re.search(r"\b\d{14,}\b", str(error))
        if key is None:
            raise
        raise SingularError(float(key_codes.elapsed_of(np.array(int(key.group()))))) from error
