"""A camera's clock by vote: moments that other cameras saw each rate all of its frames, and one lag suits them all."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from hps_fg.multiview.rays import ERROR_TIME

APART = 0.25  # seconds between offsets that count as rivals
_SURE = 3.0  # standard errors by which one clock must beat another
_LEAST_NOISE = 0.03  # of one vote
_LEAST_OVERLAP = 0.4  # of the shorter recording
_MOST_DRIFT = 0.0012  # covers 29.97 against 30
_DRIFT_STEP = 0.1  # seconds over the whole take between the rates that are tried
_USUAL_RATES = np.array([24, 25, 30, 50, 60, 100, 120])
_EQUAL = 0.75
_MOST_RIVALS = 20


@dataclass(frozen=True)
class Votes:
    """How much better than usual each of L evenly spaced moments of one camera suits each of N voters."""

    times: np.ndarray  # (N,) common times of the voters
    rows: list[np.ndarray]  # N of (L,)
    step: float  # the camera's own seconds between the L moments
    span: tuple[float, float]  # common times of the recording that the voters come from

    @property
    def duration(self) -> float:
        return (len(self.rows[0]) - 1) * self.step

    def tally(self, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """The offsets at which the recordings overlap well, and the sum of the votes for each."""
        step, count, (start, end) = rate * self.step, len(self.rows[0]), self.span
        least = _LEAST_OVERLAP * min(end - start, rate * self.duration)
        first, last = int(np.floor((start + least) / step)) - count + 1, int(np.ceil((end - least) / step))
        total = np.zeros(last - first + 1, np.float32)
        for place, row in zip(np.rint(self.times / step).astype(int).tolist(), self.rows, strict=True):
            low, high = max(first, place - count + 1), min(last, place)
            if low <= high:
                total[low - first : high - first + 1] += row[place - high : place - low + 1][::-1]
        return step * np.arange(first, last + 1), total

    def cast(self, offset: float, rate: float) -> np.ndarray:
        """Each voter's vote (N,) for one clock; NaN if by that clock the camera was not recording."""
        columns = np.rint((self.times - offset) / (rate * self.step)).astype(int).tolist()
        return np.array([row[at] if 0 <= at < len(row) else np.nan for row, at in zip(self.rows, columns, strict=True)])

    def prefer(self, first: tuple[float, float], second: tuple[float, float]) -> bool:
        """Whether one offset and rate beat another beyond doubt."""
        return self._is_sure(np.nan_to_num(self.cast(*first)) - np.nan_to_num(self.cast(*second)))

    def repeats(self, best: float, offset: float, rate: float) -> bool:
        """Whether an offset does as well as the best one, but for overlapping less."""
        first, second = self.cast(best, rate), self.cast(offset, rate)
        return np.nansum(second) > _EQUAL * np.nansum(first) and not self._is_sure(np.nan_to_num(first - second))

    def _is_sure(self, leads: np.ndarray) -> bool:
        """The noise is judged by the spells of dissent alone, so that one jump in a still take can decide."""
        spells = np.unique(self.times // ERROR_TIME, return_inverse=True)[1]
        sums = np.bincount(spells, leads)
        variance = (2 * np.minimum(sums, 0) ** 2 + (_LEAST_NOISE * np.bincount(spells)) ** 2).sum()
        return bool(sums.sum() > _SURE * np.sqrt(variance))

    def peaks(self, rate: float) -> np.ndarray:
        """The offsets that beat all near them, the best first."""
        offsets, total = self.tally(rate)
        rows = find_peaks(np.r_[-np.inf, total, -np.inf], distance=max(APART / (rate * self.step), 1))[0] - 1
        return offsets[rows[np.argsort(-total[rows])]]

    def best_rate(self) -> float:
        """The stated rate with some drift, unless a usual one, or that which evens out the lengths, beats it."""
        span = self.span[1] - self.span[0]
        even = span / self.duration if span and self.duration else 1.0
        ratios = np.unique(np.round(_USUAL_RATES[:, None] / _USUAL_RATES, 6))
        steps = int(_MOST_DRIFT * self.duration / _DRIFT_STEP + 0.5)
        drifts = np.linspace(1 - _MOST_DRIFT, 1 + _MOST_DRIFT, 2 * steps + 1) if steps else np.ones(1)

        def best_of(rates: np.ndarray) -> tuple[float, float]:
            tallies = ((*self.tally(rate), rate) for rate in rates)
            return max((total.max(), offsets[total.argmax()], rate) for offsets, total, rate in tallies)[1:]

        stated = best_of(drifts)
        other = best_of(
            np.r_[np.outer(ratios[(np.abs(np.log(ratios / even)) < 0.3) & (ratios != 1)], drifts).ravel(), even]
        )
        return float(other[1] if self.prefer(other, stated) else stated[1])


@dataclass(frozen=True)
class Verdict:
    offset: float
    rate: float
    shown: bool  # every other offset does worse beyond doubt
    alone: bool  # no other peak is nearly as high


def elect(votes: Votes, expected: float, rate: float | None = None) -> Verdict:
    """The best clock, or among equals the one nearest to the expected offset. Without a `rate`, that is found too."""
    rate = rate or votes.best_rate()
    peaks = votes.peaks(rate)[:_MOST_RIVALS].tolist()
    best = peaks[0]
    equals = [best, *(one for one in peaks[1:] if votes.repeats(best, one, rate))]
    shown = len(equals) == 1 and all(
        votes.prefer((best, rate), (one, rate)) for one in (*peaks[1:], best - APART, best + APART)
    )
    return Verdict(min(equals, key=lambda one: abs(one - expected)), rate, shown, len(equals) == 1)
