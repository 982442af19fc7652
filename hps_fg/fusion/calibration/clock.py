"""The camera's clock against the suit's, from the motion that both saw."""

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import Trajectory, angles_between, quaternions
from hps_fg.fusion.calibration.pairs import Pairs, likeness, pair_fixes
from hps_fg.fusion.odometry import Odometry

_STEP = 1 / 30  # seconds between the offsets tried
_SHIFTS = np.arange(-180, 181)  # steps around a peak, within which drift and lost frames are sought
_RIVAL_SHARE = 0.6  # of the best peak's evidence
_MOST_PEAKS, _PEAK_WIDTH = 4, 1.0
_LOSS_COST = 12.0  # the evidence that it takes to believe in lost frames
_MOST_DRIFT = 1.5e-3  # covers 30 frames a second taken for 29.97
_HINT_REACH = 1.5
_OVERLAP_BONUS = 0.005  # where the motion tells nothing, the recordings are taken to overlap
_NO_LIKENESS = 0.01  # so that a pair which fits nowhere counts neither for nor against


class ClockSearch:
    """The odometry on an even grid of times, against which pairs of fixes are slid."""

    def __init__(self, odometry: Odometry) -> None:
        head, self._breaks = odometry.head, odometry.breaks.times
        self._start = float(head.times[0])
        grid = head.at(np.arange(self._start, head.times[-1] + 1e-9, _STEP)).attach(np.eye(3), odometry.prior.lever_arm)
        self._quaternions, self._positions = quaternions(grid.rotations), grid.positions
        self._motions: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        speeds = self._motion(min(12, len(grid) - 1))[1] / (12 * _STEP)
        self.is_still = bool(speeds.max() < 0.2)
        self._top_speed = 1.5 * float(np.percentile(speeds, 99)) if odometry.prior.level else 1e6

    def pairs(self, fixes: Trajectory, most: int) -> Pairs:
        return pair_fixes(fixes, most, self._top_speed)

    def peaks(self, pairs: Pairs, hint: float | None = None) -> list[Clock]:
        """The best clock without drift, then the few that the motion supports almost as well."""
        if not len(pairs):
            return []
        last = pairs.first.times[-1]
        leads = np.round((last - pairs.first.times) / _STEP).astype(int)
        scores = np.zeros(leads[0] + len(self._positions))
        for row, lead in enumerate(leads):
            evidence = self._evidence(pairs, row)
            scores[lead : lead + len(evidence)] += evidence + _OVERLAP_BONUS
        offsets = last - self._start - _STEP * np.arange(len(scores))
        if hint is not None:
            scores[np.abs(offsets - hint) > _HINT_REACH] = -np.inf
        found: list[float] = []
        least = min(scores.max(), _RIVAL_SHARE * scores.max())
        while len(found) < _MOST_PEAKS and np.isfinite(least) and scores.max() >= least:
            found.append(float(offsets[scores.argmax()]))
            scores[np.abs(offsets - found[-1]) < _PEAK_WIDTH] = -np.inf
        return [Clock(offset) for offset in found]

    def with_drift_and_losses(self, pairs: Pairs, clock: Clock) -> Clock:
        """The clock near a peak that fits best, given that frames may be missing wherever the odometry jumps."""
        times = clock.suit_times(pairs.first.times)
        table = np.zeros((len(pairs), len(_SHIFTS)))
        for row, place in enumerate(np.round((times - self._start) / _STEP).astype(int)):
            table[row] = self._evidence(pairs, row, place + _SHIFTS) - 1e-6 * np.abs(_SHIFTS)  # ties stay put
        middle, span = float(times.mean()), max(float(np.ptp(times)), 1.0)
        # Pairs close in time and between the same two breaks shift as one.
        sections = np.searchsorted(self._breaks, times)
        starts = np.flatnonzero(np.diff(sections, prepend=-1) | np.diff((times // (span / 60)).astype(int), prepend=-1))
        table, lateness, sections = np.add.reduceat(table, starts), times[starts] - middle, sections[starts]
        most = int(min(_MOST_DRIFT * span, 4.0) / _STEP)
        fits = []
        for drift in np.arange(-most, most + 1) * _STEP / span:
            columns = np.arange(len(_SHIFTS)) + np.round(drift * lateness / _STEP).astype(int)[:, None]
            sheared = np.take_along_axis(table, columns.clip(0, len(_SHIFTS) - 1), axis=1)
            by_section = np.zeros((len(self._breaks) + 1, len(_SHIFTS)))
            np.add.at(by_section, sections, sheared)
            score, shifts = _falling_shifts(by_section)
            fits.append((score - np.log1p((drift / 1e-4) ** 2), float(drift), shifts))
        _, drift, shifts = max(fits, key=lambda fit: fit[0])
        lost = -np.diff(shifts)
        losses = tuple((float(at), float(seconds)) for at, seconds in zip(self._breaks, lost, strict=True) if seconds)
        return Clock(clock.offset + (drift * middle - float(shifts[0])) / (1 + drift), drift, losses)

    def _motion(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """The angle turned and the distance moved in `lag` steps, from each time on the grid."""
        if lag not in self._motions:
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
        pair = pairs.angles[row].astype(np.float32), pairs.distances[row].astype(np.float32)
        stride = 1 + len(angles) // 1000
        chance = likeness(*pair, angles[::stride], distances[::stride]).mean() + _NO_LIKENESS
        if places is None:
            return np.log(0.5 + 0.5 * (likeness(*pair, angles, distances) + _NO_LIKENESS) / chance)
        like = likeness(*pair, angles.take(places, mode="clip"), distances.take(places, mode="clip"))
        return np.log(0.5 + 0.5 * (like + _NO_LIKENESS) / chance) * ((places >= 0) & (places < len(angles)))


def _falling_shifts(scores: np.ndarray) -> tuple[float, np.ndarray]:
    """The best shift for each section (Viterbi). Lost frames can only move the suit's clock back."""
    totals = [scores[0]]
    for section in scores[1:]:
        from_later = np.maximum.accumulate(totals[-1][::-1])[::-1] - _LOSS_COST
        totals.append(section + np.maximum(totals[-1], from_later))
    columns = [int(totals[-1].argmax())]
    for total in totals[-2::-1]:
        later = columns[-1] + int(total[columns[-1] :].argmax())
        columns.append(later if total[later] - _LOSS_COST > total[columns[-1]] else columns[-1])
    return float(totals[-1].max()), _SHIFTS[columns[::-1]] * _STEP
