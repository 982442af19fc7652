"""The camera's clock against the suit's, from the motion that both saw."""

from dataclasses import replace

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import angles_between, quaternions
from hps_fg.fusion.calibration.pairs import Pairs, likeness, pair_fixes
from hps_fg.fusion.odometry.record import Odometry

_STEP = 1 / 30  # seconds between the offsets tried
_SHIFTS = np.arange(-180, 181)  # steps around a peak, within which drift and lost frames are sought
_RIVAL_SHARE = 0.6  # of the best peak's evidence
_MOST_PEAKS, _PEAK_WIDTH = 4, 1.0
_STEP_COSTS = 12.0, 20.0  # the evidence that it takes to believe in lost frames: where the suit jumps, and elsewhere
_SLOT, _MOST_SLOTS = 2.0, 600  # seconds of pairs that shift as one
_LEAST_STEP = 2.5  # of _STEP; smaller ones are left to the adjustment
_MOST_DRIFT = 1.5e-3  # covers 30 frames a second taken for 29.97
_HINT_REACH = 1.5
_OVERLAP_BONUS = 0.005  # where the motion tells nothing, the recordings are taken to overlap
_MOST_REMEMBERED = 5_000_000  # angles and distances
_NO_LIKENESS = 0.01  # so that a pair which fits nowhere counts neither for nor against


class ClockSearch:
    """The odometry on an even grid of times, against which pairs of fixes are slid."""

    def __init__(self, odometry: Odometry) -> None:
        head, self._breaks = odometry.head, odometry.repairs.breaks
        self._start = float(head.times[0])
        grid = head.at(np.arange(self._start, head.times[-1] + 1e-9, _STEP)).attach(np.eye(3), odometry.prior.lever_arm)
        self._quaternions, self._positions = quaternions(grid.rotations), grid.positions
        self._motions: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        speeds = self._motion(min(12, len(grid) - 1))[1] / (12 * _STEP)
        self.is_still = bool(speeds.max() < 0.2)
        self._top_speed = 1.5 * float(np.percentile(speeds, 99)) if odometry.prior.level else 1e6

    def pairs(self, fixes: Fixes, most: int) -> Pairs:
        return pair_fixes(fixes, most, self._top_speed)

    def peaks(self, pairs: Pairs, hint: float | None = None) -> list[Clock]:
        """The best clock without drift, then the few that the motion supports almost as well."""
        if not len(pairs):
            return []
        last = pairs.first.times[-1]
        leads = np.round((last - pairs.first.times) / _STEP).astype(int)
        scores = np.zeros(leads[0] + len(self._positions))
        for row in np.argsort(pairs.lags):
            evidence = self._evidence(pairs, row)
            scores[leads[row] : leads[row] + len(evidence)] += evidence + _OVERLAP_BONUS
        offsets = last - self._start - _STEP * np.arange(len(scores))
        if hint is not None:
            scores[np.abs(offsets - hint) > _HINT_REACH] = -np.inf
        found: list[float] = []
        least = min(scores.max(), _RIVAL_SHARE * scores.max())
        while len(found) < _MOST_PEAKS and np.isfinite(least) and scores.max() >= least:
            found.append(float(offsets[scores.argmax()]))
            scores[np.abs(offsets - found[-1]) < _PEAK_WIDTH] = -np.inf
        return [Clock(offset) for offset in found]

    def with_drift_and_steps(self, fixes: Fixes, pairs: Pairs, clock: Clock) -> Clock:
        """The clock near a peak that fits best, given that the suit or the camera may lose frames anywhere."""
        times = clock.suit_times(pairs.first.times)
        table = np.zeros((len(pairs), len(_SHIFTS)), np.float32)
        places = np.round((times - self._start) / _STEP).astype(int)
        for row in np.argsort(pairs.lags):
            table[row] = self._evidence(pairs, row, places[row] + _SHIFTS) - 1e-5 * np.abs(_SHIFTS)  # ties stay put
        middle, span = float(times.mean()), max(float(np.ptp(times)), 1.0)
        starts = np.flatnonzero(np.diff(times // max(_SLOT, span / _MOST_SLOTS), prepend=-np.inf))
        table, times = np.add.reduceat(table, starts), times[starts]
        near_jump = np.diff(np.searchsorted(self._breaks, np.c_[times - _SLOT, times + _SLOT]))[:, 0] > 0
        most = int(min(_MOST_DRIFT * span, 4.0) / _STEP)
        drifts = np.arange(-most, most + 1) * _STEP / span
        shears = np.round(np.outer(times - middle, drifts) / _STEP).astype(int)
        costs = np.where(near_jump, *_STEP_COSTS)
        best = int(np.argmax(_totals(table, shears, costs)[-1].max(axis=1) - np.log1p((drifts / 1e-4) ** 2)))
        drift, shifts = float(drifts[best]), _best_shifts(table, shears[:, best], costs)
        clock = Clock(clock.offset + (drift * middle - float(shifts[0])) / (1 + drift), drift)
        for slot in 1 + np.flatnonzero(np.abs(np.diff(shifts)) > _LEAST_STEP * _STEP):
            about, lost = float(times[slot] + shifts[slot - 1]), float(shifts[slot - 1] - shifts[slot])
            clock = replace(clock, losses=(*clock.losses, (self._place_of_step(fixes, clock, about, lost), lost)))
        return clock

    def _place_of_step(self, fixes: Fixes, clock: Clock, about: float, lost: float) -> float:
        """The suit's jump near a time, if it lost frames and has one. Otherwise where short pairs fit best."""
        reach = 2 * _SLOT + max(lost, 0)
        jumps = self._breaks[np.abs(self._breaks - about) < reach]
        if lost > 0 and len(jumps):
            return float(jumps[np.abs(jumps - about).argmin()])
        pairs = self.pairs(fixes[np.abs(clock.suit_times(fixes.poses.times) - about) < reach + 1], 900)
        places = about + np.arange(-reach, reach, _STEP / 2)[:, None]
        ends = []
        for poses in (pairs.first, pairs.second):
            times = clock.suit_times(poses.times)
            times = times - (np.clip(times - places, 0, lost) if lost > 0 else lost * (times > places))
            ends.append(np.round((times - self._start) / _STEP).astype(int).clip(0, len(self._positions) - 1))
        angles = angles_between(*(self._quaternions[each] for each in ends))
        distances = np.linalg.norm(self._positions[ends[1]] - self._positions[ends[0]], axis=2)
        fits = np.log(likeness(pairs, np.arange(len(pairs)), angles, distances) + _NO_LIKENESS).sum(axis=1)
        return float(np.median(places[fits > fits.max() - 1e-6]))

    def _motion(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """The angle turned and the distance moved in `lag` steps, from each time on the grid. Ask in order of lag."""
        if lag not in self._motions:
            if len(self._motions) * len(self._positions) > _MOST_REMEMBERED:
                self._motions.clear()
            end = max(len(self._positions) - lag, 0)
            angles = angles_between(self._quaternions[:end], self._quaternions[lag:])
            distances = np.linalg.norm(self._positions[lag:] - self._positions[:end], axis=1)
            self._motions[lag] = angles.astype(np.float32), distances.astype(np.float32)
        return self._motions[lag]

    def _evidence(self, pairs: Pairs, row: int, places: np.ndarray | None = None) -> np.ndarray:
        """The log odds that a pair began at each place rather than anywhere; 0 off the grid."""
        angles, distances = self._motion(round((pairs.second.times[row] - pairs.first.times[row]) / _STEP))
        if not len(angles):
            return np.zeros(0 if places is None else len(places))
        stride = 1 + len(angles) // 1000
        chance = likeness(pairs, row, angles[::stride], distances[::stride]).mean() + _NO_LIKENESS
        if places is None:
            return np.log(0.5 + 0.5 * (likeness(pairs, row, angles, distances) + _NO_LIKENESS) / chance)
        like = likeness(pairs, row, angles.take(places, mode="clip"), distances.take(places, mode="clip"))
        return np.log(0.5 + 0.5 * (like + _NO_LIKENESS) / chance) * ((places >= 0) & (places < len(angles)))


def _totals(table: np.ndarray, shears: np.ndarray, costs: np.ndarray, keep: bool = False) -> list[np.ndarray]:
    """The best score (drifts, shifts) with which the last slot, or each, can be reached (Viterbi)."""
    totals = [np.zeros((shears.shape[1], len(_SHIFTS)), np.float32)]
    for scores, shear, cost in zip(table, shears, costs.tolist(), strict=True):
        arrived = np.maximum(totals[-1], totals[-1].max(axis=1, keepdims=True) - cost)
        totals[len(totals) * keep :] = [arrived + scores.take(np.arange(len(_SHIFTS)) + shear[:, None], mode="clip")]
    return totals[keep:]


def _best_shifts(table: np.ndarray, shear: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The shift of each slot, in seconds."""
    totals = np.concatenate(_totals(table, shear[:, None], costs, keep=True))
    columns = [int(totals[-1].argmax())]
    for total, cost in zip(totals[-2::-1], costs[:0:-1], strict=True):
        columns.append(int(total.argmax()) if total.max() - cost > total[columns[-1]] else columns[-1])
    return _SHIFTS[columns[::-1]] * _STEP
