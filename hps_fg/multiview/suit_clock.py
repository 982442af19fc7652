"""Which passes before the cameras are the suit's wearer, and when on the suit's clock they happened."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.signal import fftconvolve, find_peaks

from hps_fg.core.trajectory import interpolate, rotate, yaw_rotation
from hps_fg.multiview.layouts import LIMB_JOINTS, Layout
from hps_fg.multiview.rays import bridged

RATE = 60.0  # samples a second at which the motions are compared
_MOST_UNEXPLAINED = 0.25  # of a pass's variance, if it is the wearer's
_TRAVEL_TIME = 0.25  # seconds; turns speeds into lengths that weigh like the joints' own
_APART = 0.25  # seconds between offsets that count as rivals
_CLEAR_LEAD = 0.2  # by which the best offset's score must exceed a rival's, for each sample of the best pass
_LEAST_OVERLAP = 8.0  # seconds, for a pass that sticks out beyond the suit's recording
_LEAST_EVIDENCE = 3.0 * RATE  # anyone's stride or two can resemble the suit's
_DRIFT_SPAN = 30.0  # seconds of motion that give one reading of the offset


@dataclass(frozen=True)
class Pass:
    """An unbroken stretch in which the cameras follow one person."""

    times: np.ndarray  # (N,) on the cameras' clock
    points: np.ndarray  # (N,K,3), NaN where unknown


@dataclass(frozen=True)
class Match:
    """suit time = offset + (1 + drift) * camera time"""

    offset: float
    drift: float
    passes: list[Pass]  # the wearer's, which do not overlap
    rival: float | None  # another offset that fits about as well


def match_suit(suit: Pass, passes: list[Pass], layout: Layout, near: float | None = None) -> Match | None:
    """Slide each pass along the suit's motion, in features that neither the suit's heading nor its drift changes."""
    reference = _features(suit, layout)[1]
    longest = int(max(one.times[-1] for one in passes) * RATE) + 2
    offsets = suit.times[0] + np.arange(-longest, len(reference)) / RATE
    total = np.zeros(len(offsets))
    for one in passes:
        total += _scores(reference, suit.times[0], one, layout, offsets)
    if near is not None:
        total *= np.abs(offsets - near) < _APART
    peaks = find_peaks(total, distance=_APART * RATE)[0]
    if not len(peaks) or (near is None and total[peaks].max() < _LEAST_EVIDENCE):
        return None
    best, *rivals = peaks[np.argsort(-total[peaks])]
    around = offsets[best] + np.arange(-_APART, _APART, 1 / RATE)
    scores = [_scores(reference, suit.times[0], one, layout, around).max() for one in passes]
    wearer: list[Pass] = []
    for row in np.argsort(scores)[::-1]:
        elsewhere = any(np.isin(passes[row].times, other.times).any() for other in wearer)
        if not wearer or (scores[row] > _LEAST_EVIDENCE / 3 and not elsewhere):
            wearer.append(passes[row])
    lead = _CLEAR_LEAD * min(sum(np.ptp(one.times) for one in wearer), np.ptp(suit.times)) * RATE
    rival = float(offsets[rivals[0]]) if rivals and total[best] - total[rivals[0]] < lead else None
    offset, drift = _refine(reference, suit.times[0], wearer, layout, around)
    return Match(offset, drift, wearer, rival)


def _features(one: Pass, layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Even times (N,), the limbs and the travel as the body itself sees them (N,F), and where (N,F) they are known."""
    times = np.arange(one.times[0], one.times[-1], 1 / RATE)
    points = interpolate(one.times, one.points[:, layout.ids(*LIMB_JOINTS)], times)
    left, right = (points[:, LIMB_JOINTS.index(f"{side}_shoulder")] for side in ("left", "right"))
    centre, across = bridged((left + right) / 2, 0), bridged(left - right, 1)
    heading = gaussian_filter1d(np.unwrap(np.arctan2(across[:, 1], across[:, 0])), 0.1 * RATE, mode="nearest")
    travel = np.gradient(gaussian_filter1d(centre, 0.1 * RATE, axis=0, mode="nearest"), 1 / RATE, axis=0)
    vectors = np.concatenate([points - centre[:, None], _TRAVEL_TIME * travel[:, None]], 1)
    own = rotate(yaw_rotation(-heading)[:, None], vectors).reshape(len(times), -1)
    features = np.c_[own, _TRAVEL_TIME / 2 * np.gradient(heading, 1 / RATE)]
    known = np.isfinite(features) & np.isfinite(left - right).all(1)[:, None]
    known[:, -4:] &= ~maximum_filter1d(~known[:, -1], int(0.4 * RATE), mode="constant", cval=True)[:, None]
    return times, np.where(known, features, 0), known


def _scores(reference: np.ndarray, start: float, one: Pass, layout: Layout, offsets: np.ndarray) -> np.ndarray:
    """The log likelihood that the pass is the suit's motion at each offset; 0 where it is not."""
    times, features, known = _features(one, layout)
    first = max(int((times[0] + offsets[0] - start) * RATE) - 2, 0)
    reference = reference[first : max(int((times[-1] + offsets[-1] - start) * RATE) + 3, 0)]
    if not len(reference):
        return np.zeros(len(offsets))

    def slide(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
        return fftconvolve(fixed, moving[::-1].astype(float), axes=0)

    # Each feature loses its mean, since a detector's joints are not quite where the body has them.
    ones = np.ones_like(reference)
    counts, own, other = np.maximum(slide(ones, known), 1), slide(ones, features), slide(reference, known)
    squares = slide(ones, features**2)
    variance = (squares - own**2 / counts).sum(1)
    misfit = (squares - 2 * slide(reference, features) + slide(reference**2, known) - (own - other) ** 2 / counts).sum(
        1
    )
    overlap, floor = counts.max(1), 1e-6 * counts.sum(1)
    scores = overlap * np.log(_MOST_UNEXPLAINED * (variance + floor) / (misfit + floor))
    enough = overlap >= min(0.8 * known.sum(0).max(), _LEAST_OVERLAP * RATE)
    lags = start + (first + np.arange(1 - len(times), len(reference))) / RATE - times[0]
    return np.interp(offsets, lags, np.maximum(scores, 0) * enough, 0, 0)


def _refine(
    reference: np.ndarray, start: float, passes: list[Pass], layout: Layout, around: np.ndarray
) -> tuple[float, float]:
    """The offset to a fraction of a sample, and the drift where the passes are far enough apart to show it."""
    readings = []
    for one in passes:
        for rows in np.array_split(np.arange(len(one.times)), 1 + int(np.ptp(one.times) / _DRIFT_SPAN)):
            scores = _scores(reference, start, Pass(one.times[rows], one.points[rows]), layout, around)
            if scores.max() > 0:
                top = np.maximum(scores - 0.7 * scores.max(), 0)
                readings.append((one.times[rows].mean(), top @ around / top.sum(), scores.max()))
    if not readings:
        return float(around.mean()), 0.0
    times, offsets, weights = np.array(readings).T
    if np.ptp(times) < 4 * _DRIFT_SPAN:
        return float(np.average(offsets, weights=weights)), 0.0
    drift, offset = np.polyfit(times, offsets, 1, w=np.sqrt(weights))
    return float(offset), float(drift)
