"""First guesses: for each clock that the motion allows, a mount and the chain of fixes that goes with it."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration, Clock, ErrorModel, Noise
from hps_fg.core.trajectory import Trajectory, interpolate, interpolate_rotations, rotate
from hps_fg.fusion.calibration.adjustment import CoarsePath
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.mount import Mount, fit_mount
from hps_fg.fusion.calibration.pairs import Pairs
from hps_fg.fusion.odometry import KNOT_RATE, Odometry
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.screening.chain import Chain, best_chain
from hps_fg.fusion.screening.runs import Placements, find_runs, place

# Wide enough for a poor suit, a poor localiser and a lever arm that is still a guess.
_WIDE_NOISE = Noise(ErrorModel(0.03, 0.05, 1.0, 0.04, 0.04), ErrorModel(0.02, 0.04, 1.5, 0.008, 0.008))
_LEAST_RUN = 1.0  # seconds of fixes that make a run rather than an accident


@dataclass(frozen=True)
class Selection:
    """The fixes of the best chain under one calibration."""

    chain: Chain
    pieces: Placements  # those of the chain
    chosen: np.ndarray  # (N,) bool
    rivals: np.ndarray  # (N,) bool: in long runs outside the chain


@dataclass(frozen=True)
class Candidate:
    calibration: Calibration
    mount: Mount
    selection: Selection


def find_candidates(odometry: Odometry, search: ClockSearch, fixes: Trajectory, hint: float | None) -> list[Candidate]:
    """The candidates, the one with the most fixes first."""
    usable = fixes[~outliers.frozen(fixes)]
    pairs = search.pairs(usable, int(np.clip(2 * np.ptp(fixes.times), 400, 4000)))
    clocks = [search.with_drift_and_losses(pairs, peak) for peak in search.peaks(search.pairs(usable, 400), hint)]
    found = [candidate_at(odometry, pairs, fixes, clock) for clock in clocks]
    return sorted(filter(None, found), key=lambda candidate: -candidate.selection.chain.support)


def candidate_at(odometry: Odometry, pairs: Pairs, fixes: Trajectory, clock: Clock) -> Candidate | None:
    mount = fit_mount(odometry, pairs, clock)
    calibration = Calibration(clock, 0.0, mount.rotation, odometry.prior.lever_arm, mount.scale)
    selection = select(odometry, replace(calibration, noise=_WIDE_NOISE), fixes)
    return None if selection is None else Candidate(calibration, mount, selection)


def select(odometry: Odometry, calibration: Calibration, fixes: Trajectory) -> Selection | None:
    """The best chain under the calibration's noise, or None if no two fixes agree."""
    times = calibration.clock.suit_times(fixes.times)
    rows = np.flatnonzero(odometry.covers(times) & ~outliers.frozen(fixes))
    if len(rows) < 3:
        return None
    runs = find_runs(place(odometry, replace(fixes, times=times)[rows], calibration), calibration.noise)
    if runs is None:
        return None
    chain = best_chain(runs, calibration.noise)
    chosen, rivals = np.zeros((2, len(fixes)), bool)
    chosen[rows] = np.isin(runs.piece_of_fix, chain.pieces)
    lengths = np.bincount(runs.labels)
    long = (lengths >= 3) & (lengths * np.median(np.diff(times[rows])) >= _LEAST_RUN)
    rivals[rows] = long[runs.labels] & ~np.isin(runs.labels, runs.labels[chosen[rows]])
    return Selection(chain, runs.pieces[chain.pieces], chosen, rivals)


def first_path(odometry: Odometry, scale: float, pieces: Placements) -> CoarsePath:
    """The odometry, placed by the chain's pieces before and after each knot."""
    knots = odometry.head[odometry.frames(KNOT_RATE)]
    place_in_chain = np.interp(knots.times, pieces.times, np.arange(len(pieces.times)))
    before, after = pieces[np.floor(place_in_chain).astype(int)], pieces[np.ceil(place_in_chain).astype(int)]
    ends = [each.seen + rotate(each.rotations, scale * knots.positions - each.own) for each in (before, after)]
    positions = ends[0] + (ends[1] - ends[0]) * (place_in_chain % 1)[:, None]
    return CoarsePath(knots.times, interpolate_rotations(pieces.times, pieces.rotations, knots.times), positions)


def places_differ(first: Selection, second: Selection) -> bool:
    """Whether two chains put the person in different places at the same suit time."""
    a, b = first.pieces, second.pieces
    apart = np.linalg.norm(interpolate(b.times, b.seen, a.times) - a.seen, axis=1)
    return bool(np.percentile(apart, 90) > 0.3)
