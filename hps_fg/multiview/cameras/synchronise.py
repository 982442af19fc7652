"""The cameras' clocks to the nearest frame or so, before anyone has been found in 3D.

Two cameras' rays to one joint lie in one plane with both cameras only if they are of the same moment. That needs no
identities, no layout and no unit.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from hps_fg.body.geometry import frame
from hps_fg.body.suit import spread_rows
from hps_fg.multiview.cameras.clocks import MOTION_TIME, STILL, Clocks, directions, movement
from hps_fg.multiview.cameras.votes import Verdict, Votes, elect
from hps_fg.multiview.rays import length
from hps_fg.multiview.tracking import LEAST_JOINTS, Crowd, centre_and_size

_VOTERS = 100  # detections of each camera
_CANDIDATES = 5000  # frames among which the voters are chosen
_RATE = 30.0  # moments a second at which a camera is rated, about
_NEAR = 0.08  # sizes from the common plane at which a keypoint agrees by half
_SHORTEST = 0.5  # seconds of recording that can show an offset
_BLOCK = 1000  # detections at a time


@dataclass(frozen=True)
class Detections:
    """N of one camera's detections."""

    frames: np.ndarray  # (N,) in order
    rays: np.ndarray  # (N,K,3)
    weights: np.ndarray  # (N,K)
    sizes: np.ndarray  # (N,) radians

    def __getitem__(self, rows: slice | np.ndarray) -> "Detections":
        return Detections(self.frames[rows], self.rays[rows], self.weights[rows], self.sizes[rows])


@dataclass(frozen=True)
class Ballot:
    """One camera's detections at evenly spaced moments, which number its `frames`."""

    detections: Detections
    moments: int
    step: float

    @classmethod
    def of(cls, recorded: Crowd, clocks: Clocks, view: int) -> "Ballot":
        own, step = clocks.own_times[view], clocks.step(view)
        step *= max(round(1 / (_RATE * step)), 1)
        frames = np.rint(np.interp(np.arange(0, own[-1] + step / 2, step), own, np.arange(len(own)))).astype(int)
        return cls(_detections(recorded, view, frames)[0], len(frames), step)

    def rows(self, likeness: np.ndarray) -> list[np.ndarray]:
        """Votes from how well (N,D) each detection suits each voter: each moment's best.

        What is usual for the voter and for the moment is taken off, so that a still scene prefers no lag.
        """
        moments, starts = np.unique(self.detections.frames, return_index=True)
        rows = np.zeros((len(likeness), self.moments), np.float32)
        if len(moments):
            best = np.maximum.reduceat(likeness, starts, axis=1)
            rows[:, moments] = best - best.mean(1, keepdims=True) - best.mean(0) + best.mean()
        return list(rows)


def lively_detections(recorded: Crowd, clocks: Clocks, view: int) -> Detections:
    """A sample of a camera's detections, most of them where someone moves."""
    count = len(clocks.own_times[view])
    frames = spread_rows(count, _CANDIDATES)
    found, slots = _detections(recorded, view, frames)
    gap = max(round(MOTION_TIME / clocks.step(view)), 1)
    one = Crowd(recorded.centres, recorded.rays[:, view, None], recorded.weights[:, view, None])
    before, now, after = (one[(frames + shift).clip(0, count - 1)] for shift in (-gap, 0, gap))
    moved = movement(before, now, after, 0)[found.frames, slots]
    shares = np.cumsum(moved.clip(STILL / 5, 4 * STILL) ** 3)
    if len(shares) > _VOTERS:  # a lively detection may be drawn several times, and so outvote a long stillness
        found = found[np.searchsorted(shares, (np.arange(_VOTERS) + 0.5) / _VOTERS * shares[-1])]
    return Detections(frames[found.frames], found.rays, found.weights, found.sizes)


def synchronise(recorded: Crowd, clocks: Clocks, voters: list[Detections]) -> Clocks:
    """Place one camera after another against those before it, and then each against all others."""
    views = [view for view, some in enumerate(voters) if len(some.frames)]
    ballots = {view: Ballot.of(recorded, clocks, view) for view in views}
    rows = {
        (a, b): ballots[b].rows(_coplanarity(voters[a], ballots[b].detections, recorded.centres[[a, b]]))
        for a, b in permutations(views, 2)
    }

    def votes(view: int, others: list[int]) -> Votes:
        times = np.concatenate([clocks.times(other)[voters[other].frames] for other in others])
        start, end = np.median([clocks.times(other)[[0, -1]] for other in others], axis=0)
        return Votes(times, [row for other in others for row in rows[other, view]], ballots[view].step, (start, end))

    def verdict(view: int, others: list[int], rate: float | None) -> Verdict:
        return elect(votes(view, others), clocks.offsets[min(others)], rate)

    if len(views) < 2 or min(clocks.own_times[view][-1] for view in views) < _SHORTEST:
        return replace(clocks, shown=np.zeros(len(voters), bool))
    clocks = replace(clocks.reset(np.isin(range(len(voters)), views), views[0]), free=np.ones(len(voters), bool))
    scores = {(a, b): votes(b, [a]).tally(1.0)[1].max() for a, b in rows}
    order = sorted(views, key=lambda view: -sum(score for pair, score in scores.items() if view in pair))
    for number, view in enumerate(order[1:], 1):
        found = verdict(view, order[:number], None)
        clocks = clocks.changed(view, offsets=found.offset, rates=found.rate)
    for view in reversed(order):
        found = verdict(view, [other for other in views if other != view], 1.0 if view == order[0] else None)
        clocks = clocks.changed(view, offsets=found.offset, rates=found.rate, shown=found.shown, alone=found.alone)
    return clocks.of_first_camera()


def _detections(recorded: Crowd, view: int, frames: np.ndarray) -> tuple[Detections, np.ndarray]:
    """Those in some frames, which number them, and the place of each in its frame."""
    sizes = centre_and_size(directions(recorded, frames, view))[1]
    rows, slots = np.nonzero(sizes > 0)
    at = frames[rows], view, slots
    return Detections(rows, recorded.rays[at], recorded.weights[at], sizes[rows, slots]), slots


def _coplanarity(first: Detections, second: Detections, centres: np.ndarray) -> np.ndarray:
    """For each two detections (N,M), the share of their joints whose rays lie in one plane."""
    across = np.nan_to_num(frame(centres[1] - centres[0], np.array([0.31, 0.53, 0.79])))[:, 1:]

    def around_baseline(some: Detections) -> np.ndarray:
        flat = some.rays @ across
        scales = _NEAR * np.sqrt(np.maximum(length(flat), 1e-9) * some.sizes[:, None] / _NEAR)
        return np.ascontiguousarray((flat / scales[..., None]).swapaxes(0, 1), np.float32)

    turned = around_baseline(first) @ np.array([[0, 1], [-1, 0]], np.float32)
    likeness = np.empty((len(first.frames), len(second.frames)), np.float32)
    for start in range(0, len(second.frames), _BLOCK):
        part = second[start : start + _BLOCK]
        total = np.zeros((len(first.frames), len(part.frames)), np.float32)
        for joint, other in enumerate(around_baseline(part)):
            gaps = turned[joint] @ other.T
            total += np.outer(first.weights[:, joint], part.weights[:, joint]) / (1 + gaps * gaps)
        likeness[:, start : start + _BLOCK] = total / np.maximum(first.weights @ part.weights.T, LEAST_JOINTS / 2)
    return likeness
