"""The chain of fixes that agrees with the suit over the whole take.

Wrong fixes come in runs that agree with each other, so no local test can tell them. But the suit cannot have
drifted from a right run to a wrong one in the time between them, so a chain must choose, and the longest wins.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hps_fg.core.calibration import Noise
from hps_fg.core.records import Span
from hps_fg.fusion.screening.runs import Placements, Runs, disagreement

CONTESTED = "two sets of fixes contradict each other, and either could be the right one"
_REACH = 1200  # pieces that a link may skip
_GATE = 25.0  # the squared misfit at which a link is impossible
_FREE_MISFIT = 5.0
_MISFIT_COST = 1.0  # seconds of fixes for each unit of squared misfit beyond that
# A rival chain casts doubt on the fixes that it contradicts once it has this share of their number. The first
# share covers the right fixes when 70 % are one wrong run. Fixes that agree from both sides of a rival weigh more.
_RIVAL_SHARE, _ENCLOSED_RIVAL_SHARE = 0.35, 0.8
_LEAST_RIVAL = 1.5  # seconds of fixes
_SAFE_MISS = 0.3  # metres: a link that closes better than this cannot hide a gross error
_STRAINED = 7.5
_DOMINANT = 0.6  # of the chain: a stretch this large needs no other to confirm it


@dataclass(frozen=True)
class Chain:
    pieces: np.ndarray  # in time order
    support: float  # seconds of fixes
    doubts: tuple[Span, ...]


def best_chain(runs: Runs, noise: Noise) -> Chain:
    """The set of pieces with the most fixes that the suit's drift can join, and where another set comes close."""
    pieces, seconds = runs.pieces, runs.seconds
    costs = [_link_costs(pieces, piece, noise) for piece in range(len(seconds))]
    until, previous = _best_until(costs, seconds)
    onward, following = _best_onward(costs, seconds)

    def through(piece: int) -> np.ndarray:
        return np.array([*_follow(previous, piece)[::-1], *_follow(following, piece)[1:]])

    chain = through(int(until.argmax()))
    doubts = _loose_ends(pieces[chain], seconds[chain], _cuts_a_run(runs, chain), noise)
    seen = np.isin(np.arange(len(seconds)), chain)
    totals = until + onward - seconds
    for piece in np.argsort(-totals):
        if not seen[piece]:
            rival = through(piece)
            seen[rival] = True
            doubts += _contest(pieces.times, seconds, chain, rival)
    return Chain(chain, float(seconds[chain].sum()), tuple(doubts))


def _link_costs(pieces: Placements, piece: int, noise: Noise) -> np.ndarray:
    """The cost of coming to a piece from each of those just before it."""
    misfits = disagreement(pieces[max(0, piece - _REACH) : piece], pieces[piece], noise)[0]
    return np.where(misfits < _GATE, _MISFIT_COST * np.maximum(misfits - _FREE_MISFIT, 0), np.inf).astype(np.float32)


def _best_until(costs: list[np.ndarray], seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    totals, previous = seconds.copy(), np.full(len(seconds), -1)
    for piece, cost in enumerate(costs[1:], 1):
        options = totals[piece - len(cost) : piece] - cost
        if options.max() > 0:
            totals[piece] += options.max()
            previous[piece] = piece - len(cost) + options.argmax()
    return totals, previous


def _best_onward(costs: list[np.ndarray], seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    totals, following = seconds.copy(), np.full(len(seconds), -1)
    for piece in range(len(seconds) - 1, 0, -1):
        earlier = slice(piece - len(costs[piece]), piece)
        options = seconds[earlier] + totals[piece] - costs[piece]
        following[earlier][options > totals[earlier]] = piece
        totals[earlier] = np.maximum(totals[earlier], options)
    return totals, following


def _follow(pointers: np.ndarray, piece: int) -> list[int]:
    path = [piece]
    while pointers[path[-1]] >= 0:
        path.append(pointers[path[-1]])
    return path


def _contest(times: np.ndarray, seconds: np.ndarray, chain: np.ndarray, rival: np.ndarray) -> list[Span]:
    """The span that a rival chain would place elsewhere, if it has enough fixes to be believed."""
    gained, dropped = np.setdiff1d(rival, chain), np.setdiff1d(chain, rival)
    before, after = seconds[dropped[dropped < gained[0]]].sum(), seconds[dropped[dropped > gained[-1]]].sum()
    share = _ENCLOSED_RIVAL_SHARE if min(before, after) > _LEAST_RIVAL else _RIVAL_SHARE
    if not len(dropped) or seconds[gained].sum() < max(_LEAST_RIVAL, share * seconds[dropped].sum()):
        return []
    shared = times[np.intersect1d(chain, rival)]
    start = shared[shared < times[dropped[0]]].max(initial=-np.inf)
    end = shared[shared > times[dropped[-1]]].min(initial=np.inf)
    return [Span(start, end, CONTESTED)]


def _cuts_a_run(runs: Runs, chain: np.ndarray) -> np.ndarray:
    """For each link, whether it passes over more of the run that it leaves or joins, to gain room for drift."""
    labels = np.empty(len(runs.seconds), int)
    labels[runs.piece_of_fix[runs.piece_of_fix >= 0]] = runs.labels[runs.piece_of_fix >= 0]
    return np.array(
        [np.isin(labels[first + 1 : second], labels[[first, second]]).any() for first, second in pairwise(chain)], bool
    )


def _loose_ends(chain: Placements, seconds: np.ndarray, cuts: np.ndarray, noise: Noise) -> list[Span]:
    """Stretches of the chain that are too short to stand alone and are not firmly tied to the rest."""
    misfits, sigmas = disagreement(chain[:-1], chain[1:], noise)
    loose = np.flatnonzero(np.sqrt(misfits) * sigmas > _SAFE_MISS) + 1
    starts, ends = np.r_[0, loose], np.r_[loose, len(seconds)]
    supports = np.add.reduceat(seconds, starts)
    times, strains = np.r_[-np.inf, chain.times, np.inf], np.r_[0, np.where(cuts, np.inf, misfits), 0]
    waits = np.r_[0, np.diff(chain.times), 0]
    return [
        Span(times[start], times[end + 1], "the fixes here are few or fit badly, and nothing near confirms them")
        for start, end, support in zip(starts, ends, supports, strict=True)
        if support < _DOMINANT * supports.sum()
        and (support < max(3.0, waits[start], waits[end]) or max(strains[start], strains[end]) > _STRAINED)
    ]
