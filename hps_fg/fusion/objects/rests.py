"""Where an object rests, from sightings that are noisy and often wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hps_fg.core.trajectory import Trajectory, log_rotation, rotate
from hps_fg.fusion.objects.freedom import Freedom

LEAST_MOVE = 0.1  # metres by which two rest poses must differ to count as two
_RADIUS = 0.07  # DBSCAN's, as the root mean square distance of the object's points
_LEAST_NEIGHBOURS = 3
_MOST_INDEPENDENT = 10  # sightings of one rest share the errors of their map
_MOST_SIGHTINGS = 3000
_SINGLE_SIGMAS = np.radians(1.5), 0.03  # of one sighting, until more of them show their spread


@dataclass(frozen=True)
class Rest:
    pose: Trajectory  # one pose of the object's frame
    angle_sigma: float
    position_sigma: float
    times: np.ndarray  # of the sightings behind it


def as_scanned(freedom: Freedom) -> Rest:
    return Rest(freedom.scanned(), np.radians(0.1), 0.002, np.empty(0))


def sighted_rest(freedom: Freedom, sightings: Trajectory, start: float, end: float) -> Rest | None:
    """The largest cluster among the sightings of one rest period."""
    within = _thinned(sightings[(sightings.times >= start) & (sightings.times <= end)])
    labels = _clusters(freedom, within)
    return _rest(freedom, within[labels == np.bincount(labels[labels >= 0]).argmax()]) if np.any(labels >= 0) else None


def rests_in_turn(freedom: Freedom, sightings: Trajectory) -> list[Rest]:
    """The poses that the object was seen to keep, one after the other, when nothing says when it moved."""
    sightings = _thinned(sightings)
    labels = _clusters(freedom, sightings)
    rows, least = np.flatnonzero(labels >= 0), min(_LEAST_NEIGHBOURS, 1 + len(sightings) // 10)
    # A few wrong sightings that happen to agree do not come in a row.
    runs = [run for run in _runs(rows, labels) if len(run) >= least]
    merged: list[np.ndarray] = []
    for run in runs:
        if merged and freedom.apart(*(_rest(freedom, sightings[each]).pose for each in (merged[-1], run))) < LEAST_MOVE:
            run = np.r_[merged.pop(), run]
        merged.append(run)
    return [_rest(freedom, sightings[run]) for run in merged]


def dbscan(points: np.ndarray, radius: float, least: int) -> np.ndarray:
    """Each point's cluster, or -1 for noise. A core point has `least` points within `radius`, itself included."""
    first, second = KDTree(points).query_pairs(radius, output_type="ndarray").T
    first, second = np.r_[first, second], np.r_[second, first]
    core = np.bincount(first, minlength=len(points)) + 1 >= least
    both = core[first] & core[second]
    links = coo_array((np.ones(both.sum()), (first[both], second[both])), (len(points),) * 2)
    labels = np.where(core, connected_components(links)[1], -1)
    border = core[first] & ~core[second]
    labels[second[border]] = labels[first[border]]
    return labels


def _clusters(freedom: Freedom, sightings: Trajectory) -> np.ndarray:
    """A handful of sightings are taken to be chosen ones, each of which counts."""
    if not len(sightings):
        return np.empty(0, int)
    points = freedom.placed(freedom.allowed(sightings)).reshape(len(sightings), -1) / np.sqrt(len(freedom.probes))
    possible = np.flatnonzero(freedom.apart(sightings, freedom.allowed(sightings)) < 2 * _RADIUS)
    labels = np.full(len(sightings), -1)
    labels[possible] = dbscan(points[possible], _RADIUS, min(_LEAST_NEIGHBOURS, 1 + len(sightings) // 5))
    return labels


def _rest(freedom: Freedom, sightings: Trajectory) -> Rest:
    centre, count = freedom.probes.mean(axis=0), len(sightings)
    pose = freedom.fit(sightings.times[:1], freedom.probes, np.median(freedom.placed(sightings), axis=0)[None])
    for _ in range(2):
        turns = log_rotation(sightings.rotations @ pose.rotations.swapaxes(1, 2))
        shifts = (freedom.placed(sightings) - freedom.placed(pose)).mean(axis=1)
        weights = 1 / (1 + (freedom.apart(sightings, pose) / _RADIUS) ** 2)
        angle, position = (
            np.sqrt((weights @ np.sum(errors**2, axis=1) / 3 + single**2) / weights.sum())
            for errors, single in zip((turns, shifts), _SINGLE_SIGMAS, strict=True)
        )
        # A hinge's angle shows in both the turn and the place. Points this far out weigh each by its own spread.
        own = centre + np.sqrt(1.5) * position / angle * np.r_[np.eye(3), -np.eye(3)]
        seen = sightings.positions[:, None] + rotate(sightings.rotations[:, None], own)
        pose = freedom.fit(pose.times, own, np.average(seen, 0, weights)[None])
    independent = np.sqrt(min(count, _MOST_INDEPENDENT))
    return Rest(pose, float(angle / independent), float(position / independent), sightings.times)


def _runs(rows: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1)


def _thinned(sightings: Trajectory) -> Trajectory:
    return sightings[:: 1 + len(sightings) // _MOST_SIGHTINGS]
