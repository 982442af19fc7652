"""Who wears the IMUs, and when on their clock the cameras ran."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve, find_peaks

from hps_fg.body.geometry import unit
from hps_fg.core.studio import LIMBS, Imus
from hps_fg.multiview.imu_fit import fit_imus, resample_imus
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import ERROR_TIME, dot

_STRETCH = 10.0  # seconds over which a sensor's heading and clock are taken as constant
_APART = 0.25  # seconds between offsets that count as rivals
_NOISE = 0.06  # radians by which even a still limb and its sensor seem to move against each other
_LEAST_EVIDENCE, _CLEAR_LEAD = 8.0, 4.0  # log likelihoods
_LEAST_SHARE = 0.18  # of the score of perfect sensors; a stranger's walk explains less
_MOST_STRETCHES = 12  # the liveliest are searched with
_MOST_DRIFT, _DRIFT_STEP = 0.0015, 0.1  # a share, and seconds over the take between the drifts that are tried
_DRIFT_SPAN = 60.0  # seconds that show a drift


@dataclass(frozen=True)
class ImuClock:
    """IMU time = offset + (1 + drift) * camera time"""

    offset: float
    drift: float
    wearer: int | None  # None where no one's motion tells
    shown: bool  # whether the motion singles out this offset

    def on_cameras(self, imus: Imus) -> Imus:
        return replace(imus, times=(imus.times - self.offset) / (1 + self.drift))


def match_imus(imus: Imus, times: np.ndarray, people: list[np.ndarray], layout: Layout, expected: float) -> ImuClock:
    """Slide each person's upright joints (T,K,3) along the IMUs. Among equal offsets, that nearest `expected` wins."""
    step, span = float(np.ptp(times[:2])) or 1.0, float(np.ptp(times))
    rotations, present = resample_imus(imus, np.arange(imus.times[0], imus.times[-1] + step / 2, step))
    offsets = imus.times[0] - times[0] + step * np.arange(1 - len(times), len(present))
    stretches = np.array_split(np.arange(len(times)), max(round(span / _STRETCH), 1))
    drifts = _MOST_DRIFT * np.linspace(-1, 1, 2 * int(_MOST_DRIFT * span / _DRIFT_STEP) + 3)[1:-1]

    def search(points: np.ndarray) -> tuple[np.ndarray, float, float]:
        """The score of each offset at the best drift, that drift, and the score of perfect sensors."""
        limbs = _limbs(points, imus, layout)
        attainable = np.array([_self_agreement(limbs[rows]) for rows in stretches])
        chosen, totals = np.argsort(-attainable)[:_MOST_STRETCHES], np.zeros((len(drifts), len(offsets)))
        for rows in (stretches[number] for number in chosen):
            found = _agreement(rotations[..., 0], present, limbs[rows])
            lags = offsets[len(times) - 1 - rows[-1] :][: len(found)]
            totals += [np.interp(offsets + drift * times[rows].mean(), lags, found, 0, 0) for drift in drifts]
        best, share = totals.max(1).argmax(), min(np.ptp(imus.times) / max(span, step), 1)
        return totals[best] * step / ERROR_TIME, drifts[best], share * attainable[chosen].sum() * step / ERROR_TIME

    found = [search(points) for points in people]
    scores = np.array([total.max() for total, _, _ in found])
    total, drift, attainable = found[wearer := int(scores.argmax())]
    if scores.max() < max(_LEAST_EVIDENCE, _LEAST_SHARE * attainable):
        return ImuClock(expected, 0.0, None, False)
    good = min(scores.max() - _CLEAR_LEAD, 0.85 * scores.max())
    peaks = offsets[find_peaks(np.r_[0, total, 0], height=good, distance=max(_APART / step, 1))[0] - 1]
    offset, alone = peaks[np.abs(peaks - expected).argmin()], (scores >= good).sum() == 1
    clock = ImuClock(float(offset), float(drift), wearer if alone else None, len(peaks) == 1)
    return _refined(clock, imus, times, people[wearer], layout)


def _limbs(points: np.ndarray, imus: Imus, layout: Layout) -> np.ndarray:
    ends = np.array([layout.ids(*LIMBS[limb]) for limb in imus.limbs])
    return unit(points[:, ends[:, 1]] - points[:, ends[:, 0]])


def _refined(clock: ImuClock, imus: Imus, times: np.ndarray, points: np.ndarray, layout: Layout) -> ImuClock:
    """Gauss-Newton on the limbs' directions with each sensor's mounting known, which the search left out."""
    limbs, drifting = _limbs(points, imus, layout), np.ptp(times) > _DRIFT_SPAN
    design = np.c_[np.ones(len(times)), times * drifting]
    for _ in range(3):
        fit = fit_imus(clock.on_cameras(imus), times, points, layout, np.eye(3))
        speeds, misses = np.gradient(fit.directions, times, axis=0), np.nan_to_num(limbs - fit.directions)
        weights = fit.reliability * np.isfinite(limbs[..., 0]) / (1 + dot(misses, misses) / (3 * _NOISE) ** 2)
        information, pull = (weights * dot(speeds, speeds)).sum(1), (weights * dot(speeds, misses)).sum(1)
        later, faster = np.linalg.solve(design.T * information @ design + 1e-6 * np.eye(2), design.T @ pull)
        clock = replace(clock, offset=clock.offset + float(later), drift=clock.drift + float(faster))
    return clock


def _agreement(sensed: np.ndarray, present: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For each lag, the log likelihood that limbs (T,W,3) swing as the sensors' axes (N,W,3) do, and not on their own.

    Directions in the level plane are complex numbers, so the size of their correlation is that at the best heading.
    """

    def slide(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
        return fftconvolve(fixed, moving[::-1].conj(), axes=0)

    known = np.isfinite(seen).all(2)
    sensed, seen = sensed * present[..., None], np.nan_to_num(seen)
    present, known = present.astype(float), known.astype(float)
    counts = np.maximum(slide(present, known), 1)
    spreads, shared = slide((sensed**2).sum(2), known) + slide(present, (seen**2).sum(2)), np.zeros_like(counts)
    for axes, size in (([1, 1j, 0], np.abs), ([0, 0, 1], np.real)):
        own, other = slide(sensed @ axes, known), slide(present, seen @ axes)
        spreads -= (np.abs(own) ** 2 + np.abs(other) ** 2) / counts
        shared += 2 * size(slide(sensed @ axes, seen @ axes) - own * other / counts)
    floor = counts * _NOISE**2
    ratios = (np.maximum(spreads, 0) / 2 + floor) / (np.maximum(spreads - shared, 0) + floor)
    return (counts * np.log(np.maximum(ratios, 1))).sum(1)


def _self_agreement(seen: np.ndarray) -> float:
    """What perfect sensors would score."""
    return float(_agreement(np.nan_to_num(seen), np.isfinite(seen).all(2), seen)[len(seen) - 1])
