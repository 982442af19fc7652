"""First guesses: for each clock that the motion allows, a mount and the chain of fixes that goes with it."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration, Clock, ErrorModel, Noise
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import interpolate
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.mount import Mount, fit_mount
from hps_fg.fusion.calibration.pairs import Pairs
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.screening.selection import Selection, select

# Wide enough for a poor suit, a poor localiser and a lever arm that is still a guess.
WIDE_NOISE = Noise(ErrorModel(0.03, 0.05, 1.0, 0.04, 0.04), ErrorModel(0.02, 0.04, 1.5, 0.008, 0.008))


@dataclass(frozen=True)
class Candidate:
    calibration: Calibration
    mount: Mount
    selection: Selection


def find_candidates(odometry: Odometry, search: ClockSearch, fixes: Fixes, hint: float | None) -> list[Candidate]:
    """The candidates, the one with the most fixes first."""
    usable = fixes[~outliers.frozen(fixes.poses)]
    pairs = search.pairs(usable, int(np.clip(3 * np.ptp(fixes.poses.times), 400, 6000)))
    clocks = [
        search.with_drift_and_steps(usable, pairs, peak) for peak in search.peaks(search.pairs(usable, 400), hint)
    ]
    if not fixes.has_rotations:  # with steps in its clock, any walk along the same route would fit
        clocks = [replace(clock, losses=()) for clock in clocks]
    found = [candidate_at(odometry, pairs, fixes, clock) for clock in clocks]
    return sorted(filter(None, found), key=lambda candidate: -candidate.selection.chain.support)


def candidate_at(odometry: Odometry, pairs: Pairs, fixes: Fixes, clock: Clock) -> Candidate | None:
    mount = fit_mount(odometry, pairs, clock)
    calibration = Calibration(clock, 0.0, mount.rotation, odometry.prior.lever_arm, mount.scale)
    selection = select(odometry, replace(calibration, noise=WIDE_NOISE), fixes)
    return None if selection is None else Candidate(calibration, mount, selection)


def places_differ(first: Selection, second: Selection) -> bool:
    """Whether two chains put the person in different places at the same suit time."""
    a, b = first.pieces, second.pieces
    apart = np.linalg.norm(interpolate(b.times, b.seen, a.times) - a.seen, axis=1)
    return bool(np.percentile(apart, 90) > 0.3)
