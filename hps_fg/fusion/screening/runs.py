"""Fixes grouped into runs that agree with the suit's motion from each to the next."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hps_fg.core.calibration import Calibration, Noise
from hps_fg.core.trajectory import Trajectory, angles_between, nearest_rotation, quaternions, rotate
from hps_fg.fusion.odometry import Odometry

_NEIGHBOURS = (1, 2, 3, 5, 8, 13, 21, 34)  # a fix is compared with these later ones
_LINK_SECONDS = 1.5
_LINK_GATE = 9.0
_PIECE_SECONDS = 1.5


@dataclass(frozen=True)
class Placements:
    """Where each fix, or each piece of a run, would put the suit's world within the scan's."""

    times: np.ndarray
    rotations: np.ndarray  # (N,3,3) scan from suit
    quaternions: np.ndarray  # the same
    seen: np.ndarray  # (N,3) the camera in the scan
    own: np.ndarray  # (N,3) the camera in the suit's world
    drift_variances: np.ndarray  # (N,2) of position and angle, summed from the start

    def __getitem__(self, rows: int | slice | np.ndarray) -> "Placements":
        return Placements(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Runs:
    labels: np.ndarray  # (N,) each fix's run
    piece_of_fix: np.ndarray  # (N,) or -1 for a fix that agrees with no other
    pieces: Placements  # runs cut into short pieces, in time order
    seconds: np.ndarray  # (P,) of fixes in each piece


def place(odometry: Odometry, fixes: Trajectory, calibration: Calibration) -> Placements:
    """The placements of fixes that are on the suit's clock."""
    head, noise = odometry.head.at(fixes.times), calibration.noise
    rotations = fixes.rotations @ (head.rotations @ calibration.mount_rotation).swapaxes(1, 2)
    own = calibration.scale * head.positions + rotate(head.rotations, calibration.lever_arm)
    position_jumps, angle_jumps = odometry.breaks.variances_until(fixes.times)
    variances = np.c_[
        noise.position.drift.max() ** 2 * calibration.scale * odometry.progress(fixes.times) + position_jumps,
        noise.angle.drift.max() ** 2 * fixes.times + angle_jumps,
    ]
    return Placements(fixes.times, rotations, quaternions(rotations), fixes.positions, own, variances)


def disagreement(first: Placements, second: Placements, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """The squared misfit of placements, in variances of the noise and drift between them, and the sigma in metres."""
    step = second.own - first.own
    miss = second.seen - first.seen - rotate(first.rotations + second.rotations, step) / 2
    drift = np.abs(second.drift_variances - first.drift_variances)
    angle_variance = 2 * noise.angle.total**2 + drift[..., 1]
    variance = 2 * noise.position.total**2 + drift[..., 0] + angle_variance / 6 * np.sum(step**2, axis=-1)
    turn = angles_between(first.quaternions, second.quaternions)
    return np.sum(miss**2, axis=-1) / variance + turn**2 / angle_variance, np.sqrt(variance)


def find_runs(placements: Placements, noise: Noise) -> Runs | None:
    """The runs, or None if no two fixes agree."""
    times = placements.times
    interval = float(np.median(np.diff(times)))
    links = []
    for ahead in _NEIGHBOURS:
        rows = np.flatnonzero(times[ahead:] - times[:-ahead] < max(_LINK_SECONDS, 5.5 * interval))
        misfits, sigmas = disagreement(placements[rows], placements[rows + ahead], noise)
        rows = rows[(misfits < _LINK_GATE) & (sigmas < 4 * np.median(sigmas) if len(rows) else False)]
        links.append(np.c_[rows, rows + ahead])
    first, second = np.concatenate(links).T
    if not len(first):
        return None
    labels = connected_components(coo_array((np.ones(len(first)), (first, second)), (len(times),) * 2))[1]
    linked = np.flatnonzero(np.bincount(labels)[labels] > 1)
    slots = ((times[linked] - times[0]) // _PIECE_SECONDS).astype(np.int64)
    piece_of_fix = np.full(len(times), -1)
    piece_of_fix[linked] = np.unique(slots * len(times) + labels[linked], return_inverse=True)[1]
    return _in_time_order(labels, piece_of_fix, placements, interval)


def _in_time_order(labels: np.ndarray, piece_of_fix: np.ndarray, placements: Placements, interval: float) -> Runs:
    """Stand each piece on its most typical fix, with the mean rotation of all."""
    linked = np.flatnonzero(piece_of_fix >= 0)
    members, pieces = placements[linked], piece_of_fix[linked]
    counts = np.bincount(pieces)
    sums = np.zeros((len(counts), 3, 3))
    np.add.at(sums, pieces, members.rotations)
    rotations = nearest_rotation(sums)
    shifts = members.seen - rotate(rotations[pieces], members.own)
    means = np.stack([np.bincount(pieces, column) for column in shifts.T], axis=1) / counts[:, None]
    by_oddness = np.lexsort((np.linalg.norm(shifts - means[pieces], axis=1), pieces))
    typical = by_oddness[np.cumsum(counts) - counts]
    order = np.argsort(typical)
    chosen, rotations = members[typical[order]], rotations[order]
    pieces_in_order = Placements(
        chosen.times, rotations, quaternions(rotations), chosen.seen, chosen.own, chosen.drift_variances
    )
    renumbered = np.r_[np.argsort(order), -1][piece_of_fix]
    return Runs(labels, renumbered, pieces_in_order, counts[order] * min(interval, _PIECE_SECONDS))
