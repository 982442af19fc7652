"""The fixes to believe, under one calibration."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration, Noise
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import rotate
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.screening.chain import Chain, best_chain
from hps_fg.fusion.screening.off_head import IN_HAND, off_head_spans
from hps_fg.fusion.screening.placements import Placements, disagreement, place
from hps_fg.fusion.screening.runs import LEAST_RUN, Runs, find_runs
from hps_fg.scene.surface import Scene

_PIECE_SECONDS = 0.75
_CLEARANCE, _FOOTING = 0.06, 0.25  # metres from the scan: of a head at least, and of a planted sole at most
_LEAST_LOOKALIKE, _MOST_LOOKALIKES = 4.0, 8  # seconds of fixes, and how many runs
_FAITHFUL = 0.75  # the share of its seconds in which a look-alike run must move as the suit does
_CHEST = np.array([0.0, 0.0, -0.35])
_OBJECTION, _MOST_OBJECTION = 2.0, 9.0  # log odds against a second spent in a wall or in the air, and against a run


@dataclass(frozen=True)
class Selection:
    chain: Chain
    pieces: Placements  # the chain's runs, averaged over short pieces
    chosen: np.ndarray  # (N,) bool
    rivals: np.ndarray  # (N,) bool: in long runs outside the chain
    off_head: np.ndarray  # (S,2) starts and ends on the suit's clock
    lookalikes: tuple[np.ndarray, ...]  # the rows of long runs that move as the suit does where the chain has no fixes


def select(odometry: Odometry, calibration: Calibration, fixes: Fixes, scan: Scan | None = None) -> Selection | None:
    """The best chain under the calibration's noise, or None if no two fixes agree. A scan settles close contests."""
    poses, noise, level = fixes.poses, calibration.noise, odometry.prior.level
    poses = replace(poses, times=calibration.clock.suit_times(poses.times))
    rows = np.flatnonzero(odometry.covers(poses.times) & ~outliers.frozen(poses))
    if len(rows) < 3:
        return None
    placements = place(odometry, poses[rows], calibration, fixes.has_rotations)
    off_head = off_head_spans(placements, fixes[rows], noise) if level else np.empty((0, 2))
    worn = ~outliers.within(off_head + np.array([-IN_HAND, IN_HAND]), placements.times)
    rows, placements = rows[worn], placements[worn]
    runs = find_runs(placements, noise) if len(rows) >= 3 else None
    if runs is None:
        return None
    chain = best_chain(runs, noise, level)
    if scan is not None and chain.doubts:
        chain = best_chain(runs, noise, level, _objections(runs, placements, odometry, calibration.scale, scan))
    chosen, rivals = np.zeros((2, len(poses)), bool)
    chosen[rows] = np.isin(runs.of_fix, chain.runs)
    long = np.flatnonzero((runs.seconds >= LEAST_RUN) & (np.bincount(runs.of_fix + 1)[1:] >= 3))
    rivals[rows] = np.isin(runs.of_fix, np.setdiff1d(long, chain.runs))
    lookalikes = _lookalikes(runs, chain, placements, noise) if fixes.has_rotations else []
    pieces = pieces_of(placements[chosen[rows]], odometry)
    return Selection(chain, pieces, chosen, rivals, off_head, tuple(rows[runs.of_fix == run] for run in lookalikes))


def pieces_of(placements: Placements, odometry: Odometry) -> Placements:
    """Averages over short times. A piece ends at a break, where the placement may leap."""
    slots = placements.times // _PIECE_SECONDS + np.searchsorted(odometry.repairs.breaks, placements.times)
    return placements.means(np.unique(slots, return_inverse=True)[1])


def _lookalikes(runs: Runs, chain: Chain, placements: Placements, noise: Noise) -> list[int]:
    taken = chain.runs.tolist()
    for run in np.argsort(-runs.seconds)[: np.sum(runs.seconds > _LEAST_LOOKALIKE)]:
        (start, end), members = runs.spans[run], placements[runs.of_fix == run]
        if len(taken) < len(chain.runs) + _MOST_LOOKALIKES and not np.any(
            (runs.spans[taken, 0] < end) & (runs.spans[taken, 1] > start)
        ):
            later = np.searchsorted(members.times, members.times + 1).clip(max=len(members) - 1)
            apart = disagreement(members, members[later], noise)
            # The height is left out, since a lift is just what such a run may show.
            taken += [run] * bool(np.mean(np.sum(apart.miss[:, :2] ** 2, axis=1) < 9 * apart.variance) > _FAITHFUL)
    return sorted(taken[len(chain.runs) :])


def _objections(runs: Runs, placements: Placements, odometry: Odometry, scale: float, scan: Scan) -> np.ndarray:
    """The log odds against each run for walking through the scan's walls, or where it has no ground."""
    members, numbers = placements[runs.of_fix >= 0], runs.of_fix[runs.of_fix >= 0]
    scene = Scene(scan, around=members.seen)
    odd = np.isfinite(scene.distances(members.seen[:, None] + [0 * _CHEST, _CHEST], _CLEARANCE)).any(axis=1)
    if len(odometry.sole_times):
        soles = np.searchsorted(odometry.sole_times, members.times).clip(max=len(odometry.sole_times) - 1)
        points = members.seen + rotate(members.rotations, scale * odometry.sole_points[soles] - members.own)
        odd |= (np.abs(odometry.sole_times[soles] - members.times) < 0.1) & np.isinf(scene.distances(points, _FOOTING))
    odd_seconds = np.unique(np.c_[numbers, members.times // 1][odd].astype(int), axis=0)[:, 0]
    objections = np.minimum(_OBJECTION * np.bincount(odd_seconds, minlength=len(runs.seconds)), _MOST_OBJECTION)
    # What is held against even the best of the long runs is the scan's own fault.
    return (objections - objections[runs.seconds >= 0.2 * runs.seconds.max()].min()).clip(0)
