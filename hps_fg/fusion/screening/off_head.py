"""When the camera lay somewhere while the person went on."""

import numpy as np

from hps_fg.core.calibration import Noise
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import angles_between, quaternions
from hps_fg.core.viterbi import cheapest_states
from hps_fg.fusion.odometry.faults import OFF_HEAD_COST, misfit_cost
from hps_fg.fusion.screening.placements import Placements

_SLOT, _LAG = 0.5, 1.0  # seconds
_UNEXPLAINED = 2.5  # the cost of a slot whose fixes neither follow the head nor rest
_CARRIED = 1.0  # more, for being on the head, if they move as a camera in a hand might
_HAND_SPEED = 2.0  # m/s
_STEP_ERROR = 0.1
_MARGIN = 0.25  # seconds
IN_HAND = 1.5  # seconds more in which the camera may already, or still, be in the hand


def off_head_spans(placements: Placements, fixes: Fixes, noise: Noise) -> np.ndarray:
    """Starts and ends (S,2) on the suit's clock. Standing still shows nothing, and so changes nothing."""
    times = placements.times
    later = np.searchsorted(times, times + _LAG).clip(max=len(times) - 1)
    first = np.flatnonzero((times[later] - times > _LAG / 2) & (times[later] - times < 3 * _LAG))
    if not len(first):
        return np.empty((0, 2))
    second = later[first]
    second_seen, second_own = placements.seen[second], placements.own[second]
    moved = np.linalg.norm(second_seen - placements.seen[first], axis=1)
    # Lengths and angles alone are compared, so that a new mount or heading is no evidence. Nor is a lift's height.
    seen, own = (
        np.linalg.norm(step[:, :2], axis=1)
        for step in (second_seen - placements.seen[first], second_own - placements.own[first])
    )
    following = (seen - own) ** 2 / (2 * noise.position.total**2 + (_STEP_ERROR * own) ** 2)
    resting = moved**2 / (2 * noise.position.total**2)
    if fixes.has_rotations:
        cameras = fixes.poses.rotations, placements.rotations.swapaxes(1, 2) @ fixes.poses.rotations
        seen, own = (angles_between(turns[first], turns[second]) for turns in map(quaternions, cameras))
        following += (seen - own) ** 2 / (2 * noise.angle.total**2 + (_STEP_ERROR * own) ** 2)
        resting += seen**2 / (2 * noise.angle.total**2)
    most = _UNEXPLAINED + _CARRIED * (moved < _HAND_SPEED * _LAG)
    pairs = np.c_[np.minimum(misfit_cost(following, 2), most), np.minimum(misfit_cost(resting, 3), _UNEXPLAINED)]
    middles = (times[first] + times[second]) / 2
    starts = np.flatnonzero(np.diff(middles // _SLOT, prepend=-np.inf))
    costs = np.minimum.reduceat(pairs, starts)
    if np.sum((costs[:, 0] - costs[:, 1]).clip(0)) < OFF_HEAD_COST:
        return np.empty((0, 2))
    costs[[0, -1], 1] += OFF_HEAD_COST / 4
    off = cheapest_states(costs + np.array([0, 0.02]), OFF_HEAD_COST * (1 - np.eye(2))) == 1
    edges = np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2)
    at_rest = np.r_[0, np.cumsum((_UNEXPLAINED - costs[:, 1]).clip(0) * (costs[:, 0] >= _UNEXPLAINED))]
    edges = edges[at_rest[edges[:, 1]] - at_rest[edges[:, 0]] > OFF_HEAD_COST]
    rows = np.r_[starts, len(middles)][edges] - [0, 1]
    return middles[rows] + [-_MARGIN, _MARGIN]
