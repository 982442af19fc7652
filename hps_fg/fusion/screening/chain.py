"""The likeliest chain of runs through the whole take.

Wrong fixes come in runs that agree with each other, so no local test can tell them. A run is believed for its
length, and for starting where the suit has carried the run before it. Where it does not, the chain must pay for a
fault of the suit, which needs time: a leap from one fix to the next is always the localiser's.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hps_fg.core.calibration import Noise
from hps_fg.core.records import Span
from hps_fg.fusion.odometry.faults import HEADING, HEIGHT, MOUNT, SLIP, misfit_cost
from hps_fg.fusion.screening.placements import Disagreement, disagreement
from hps_fg.fusion.screening.runs import Runs

CONTESTED = "two sets of fixes contradict each other, and either could be the right one"
_CONTESTED_ADVICE = "Look at the floor plan, and delete the fixes that are in the wrong place."
UNCONFIRMED = "the fixes here are few or fit badly, and nothing near confirms them"
_UNCONFIRMED_ADVICE = "Add pictures of this place to the map, and localise again."
# Wrong runs last this many seconds or so, but the odds against a longer one grow only as a power of its length.
_USUAL_WRONG_RUN, _POWER = 2.0, 2.5
_NEAREST_LOOKALIKE = 1.0  # metres: drift that is smaller than this makes an agreement mean something
SURE = 3.0  # log odds
_HARMLESS = 0.25  # metres between two chains


@dataclass(frozen=True)
class Chain:
    runs: np.ndarray  # in time order
    support: float  # seconds of fixes
    doubts: tuple[Span, ...]


def worth(seconds: np.ndarray) -> np.ndarray:
    """The log odds that a run of this many seconds of fixes is right, before it is compared with others."""
    return _POWER * np.log1p(seconds / _USUAL_WRONG_RUN)


def link_odds(apart: Disagreement, waits: np.ndarray, level: bool) -> np.ndarray:
    """The log odds that two runs are both right, given how they disagree and the seconds between them."""
    heading, tilt = np.moveaxis(apart.turn, -1, 0)
    turn, steady = heading + tilt, apart.angle_variance
    swung = steady + (HEADING.turn[2] * HEADING.reach(waits)) ** 2
    turning = np.minimum.reduce(
        [
            misfit_cost(turn / steady, 3),
            HEADING.cost + (misfit_cost(heading / swung + tilt / steady, 1) if level else misfit_cost(turn / swung, 3)),
            MOUNT.cost + misfit_cost(turn / (steady + MOUNT.mount**2), 3),
        ]
    )
    # The heading may have changed anywhere on the way.
    drifted, squares = apart.variance + heading * apart.way / 8, apart.miss**2
    along, rise = (squares[..., :2].sum(axis=-1), squares[..., 2]) if level else (squares.sum(axis=-1), 0 * turn)
    travel = np.maximum(
        *(
            np.log1p(_NEAREST_LOOKALIKE**2 / variance) - misfit_cost(along / variance, 2) - cost
            for variance, cost in ((drifted, 0), (drifted + (SLIP.position[0] * SLIP.reach(waits)) ** 2, SLIP.cost))
        )
    )
    climbed = apart.variance + (HEIGHT.position[2] * HEIGHT.reach(waits)) ** 2
    climbing = np.minimum(misfit_cost(rise / apart.variance, 1), HEIGHT.cost + misfit_cost(rise / climbed, 1))
    return travel - turning - climbing


def best_chain(runs: Runs, noise: Noise, level: bool, objections: np.ndarray | float = 0.0) -> Chain:
    """The likeliest set of runs, and where another set comes close. `objections` are log odds against each."""
    apart = disagreement(runs.ends[:, None], runs.starts[None, :], noise)
    (starts, ends), count = runs.spans.T, len(runs.seconds)
    links = link_odds(apart, (starts - ends[:, None]).clip(0), level)
    links[(ends[:, None] >= ends) | np.tri(count, dtype=bool)] = -np.inf
    worths = worth(runs.seconds) - objections
    until, previous = _best_until(links, worths)
    onward, following = (each[::-1] for each in _best_until(links[::-1, ::-1].T, worths[::-1]))
    following = np.where(following < 0, -1, count - 1 - following)

    def through(run: int) -> np.ndarray:
        return np.array([*_follow(previous, run)[::-1], *_follow(following, run)[1:]])

    chain, totals = through(int(until.argmax())), until + onward - worths
    misses = np.linalg.norm(apart.miss, axis=2) + np.sqrt(apart.turn.sum(axis=2) * _NEAREST_LOOKALIKE)
    doubts = []
    for run in np.setdiff1d(np.flatnonzero(totals > totals.max() - SURE), chain):
        doubts += _contest(runs, chain, through(run), misses)
    for place in range(len(chain)):
        doubts += _unconfirmed(runs, chain, place, links, worths, misses)
    return Chain(chain, float(runs.seconds[chain].sum()), tuple(doubts))


def _best_until(links: np.ndarray, worths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    totals, previous = worths.copy(), np.full(len(worths), -1)
    for run in range(1, len(worths)):
        options = totals[:run] + links[:run, run]
        if options.max() > 0:
            totals[run] += options.max()
            previous[run] = options.argmax()
    return totals, previous


def _follow(pointers: np.ndarray, run: int) -> list[int]:
    path = [run]
    while pointers[path[-1]] >= 0:
        path.append(pointers[path[-1]])
    return path


def _contest(runs: Runs, chain: np.ndarray, rival: np.ndarray, misses: np.ndarray) -> list[Span]:
    """The span that a rival chain, which is nearly as likely, would place elsewhere."""
    gained, shared = np.setdiff1d(rival, chain), np.intersect1d(chain, rival)
    nearest = chain[np.abs(runs.spans[chain, None] - runs.spans[gained, ::-1]).min(axis=2).argmin(axis=0)]
    if misses[np.minimum(nearest, gained), np.maximum(nearest, gained)].max() < _HARMLESS:
        return []
    changed = np.setxor1d(chain, rival)
    start = runs.spans[shared[shared < changed[0]], 1].max(initial=-np.inf)
    end = runs.spans[shared[shared > changed[-1]], 0].min(initial=np.inf)
    words = (CONTESTED, _CONTESTED_ADVICE) if len(shared) < len(chain) else (UNCONFIRMED, _UNCONFIRMED_ADVICE)
    return [Span(start, end, *words)] if start < end else []


def _unconfirmed(
    runs: Runs, chain: np.ndarray, place: int, links: np.ndarray, worths: np.ndarray, misses: np.ndarray
) -> list[Span]:
    """The stretches of the chain from one of its runs on that it would be nearly as likely without."""
    steps = np.array([links[link] for link in pairwise(chain)])
    far = np.array([False, *(misses[link] > _HARMLESS for link in pairwise(chain)), False])
    afters = np.arange(place + 1, len(chain) + (place > 0))
    gains = (np.cumsum(worths[chain[place:]] + np.r_[steps[place:], 0]) + (steps[place - 1] if place else 0))[
        : len(afters)
    ]
    if place:
        gains[:-1] -= links[chain[place - 1], chain[afters[:-1]]]
    start, ends = runs.spans[chain[place - 1], 1] if place else -np.inf, np.r_[runs.spans[chain, 0], np.inf]
    doubtful = afters[(gains < SURE) & (far[place] | far[afters])]
    return [Span(start, ends[after], UNCONFIRMED, _UNCONFIRMED_ADVICE) for after in doubtful if start < ends[after]]
