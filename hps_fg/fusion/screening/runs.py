"""Fixes grouped into runs: stretches without a leap, each of which is right or wrong as a whole."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hps_fg.core.calibration import Noise
from hps_fg.fusion.screening.placements import Placements, disagreement

_NEIGHBOURS = (1, 2, 3, 5, 8, 13, 21, 34)  # a fix is compared with these later ones
_LINK_SECONDS = 1.5
_LINK_GATE = 9.0
_END_SECONDS = 0.5  # of fixes that stand for an end of a run
_JOIN_REACH = 40  # runs
_JOIN_SIGMA = 0.25  # metres of drift, beyond which agreement no longer shows that two runs are one
LEAST_RUN = 1.0  # seconds of fixes that make a run rather than an accident
_MOST_RUNS = 1200


@dataclass(frozen=True)
class Runs:
    """In the order of their starts."""

    of_fix: np.ndarray  # (N,) each fix's run, or -1 for a fix that agrees with no other
    starts: Placements
    ends: Placements
    spans: np.ndarray  # (R,2) the times of the first and the last fix
    seconds: np.ndarray  # (R,) of fixes


def find_runs(placements: Placements, noise: Noise) -> Runs | None:
    """The runs, or None if no two fixes agree.

    Close neighbours stay linked through a slip or a swing of the suit, as the fixes' own path goes on smoothly.
    """
    times = placements.times
    interval = float(np.median(np.diff(times)))
    links = []
    for ahead in _NEIGHBOURS:
        rows = np.flatnonzero(times[ahead:] - times[:-ahead] < max(_LINK_SECONDS, 5.5 * interval))
        if len(rows):
            apart = disagreement(placements[rows], placements[rows + ahead], noise)
            rows = rows[(apart.misfit < _LINK_GATE) & (apart.variance < 16 * np.median(apart.variance))]
            links.append(np.c_[rows, rows + ahead])
    labels = _components(len(times), np.concatenate([np.empty((0, 2), int), *links]))
    labels[np.bincount(labels)[labels] < 2] = -1
    if labels.max() < 0:
        return None
    runs = _runs(labels, placements, interval)
    labels = np.r_[_joined(runs, noise), -1][runs.of_fix]
    counts = np.bincount(labels + 1)[1:]
    labels[np.isin(labels, np.argsort(-counts, kind="stable")[_MOST_RUNS:])] = -1
    return _runs(labels, placements, interval)


def _joined(runs: Runs, noise: Noise) -> np.ndarray:
    """A label for each run, shared by those that only a short pause or a few stray fixes part."""
    before = np.r_[0, np.cumsum(runs.seconds)]
    links = [np.empty((0, 2), int)]
    for ahead in range(1, min(_JOIN_REACH, len(runs.seconds))):
        rows = np.flatnonzero(before[ahead:-1] - before[1:-ahead] < LEAST_RUN)
        apart = disagreement(runs.ends[rows], runs.starts[rows + ahead], noise)
        rows = rows[(apart.misfit < _LINK_GATE) & (apart.variance < _JOIN_SIGMA**2)]
        links.append(np.c_[rows, rows + ahead])
    return _components(len(runs.seconds), np.concatenate(links))


def _components(count: int, links: np.ndarray) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(links)), tuple(links.T)), (count, count)))[1]


def _runs(labels: np.ndarray, placements: Placements, interval: float) -> Runs:
    rows = np.flatnonzero(labels >= 0)
    _, firsts, numbers = np.unique(labels[rows], return_index=True, return_inverse=True)
    numbers, times = np.argsort(np.argsort(firsts))[numbers], placements.times[rows]
    spans = np.c_[times[np.sort(firsts)], np.full(len(firsts), -np.inf)]
    np.maximum.at(spans[:, 1], numbers, times)
    of_fix = np.full(len(labels), -1)
    of_fix[rows] = numbers
    near = np.abs(times[:, None] - spans[numbers]) <= _END_SECONDS
    starts, ends = (placements[rows[each]].means(numbers[each]) for each in near.T)
    return Runs(of_fix, starts, ends, spans, np.bincount(numbers) * min(interval, _LINK_SECONDS))
