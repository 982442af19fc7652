"""Small errors in where the cameras point, which a knock or a worn calibration leaves."""

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.geometry import unit
from hps_fg.body.suit import spread_rows
from hps_fg.multiview.rays import OUTLIER, Sightings, triangulate

_LEAST_KEYPOINTS = 200
_ROUNDS = 5  # few, since more would also move all cameras together


def correct_aim(sightings: Sightings) -> tuple[Sightings, np.ndarray]:
    """Turn each camera's rays onto the joints that all cameras agree on. Also gives the turns (V,3,3).

    Left in, a constant offset looks like noise: the robust kernels then side with two cameras against a third.
    """
    frames = np.flatnonzero(sightings.weights.any((1, 2)))
    sample, turns = sightings[frames[spread_rows(len(frames))]], np.tile(np.eye(3), (len(sightings.centres), 1, 1))
    for _ in range(_ROUNDS):
        turned = _turned(sample, turns)
        points = triangulate(turned)
        weights = np.nan_to_num(sample.weights**2 / (1 + (turned.misses(points) / OUTLIER) ** 2) ** 2)
        for view, centre in enumerate(sample.centres):
            used = weights[:, view] > 0
            if used.sum() >= _LEAST_KEYPOINTS:
                wanted, rays = unit(points[used] - centre), sample.rays[:, view][used]
                turns[view] = Rotation.align_vectors(wanted, rays, weights[:, view][used])[0].as_matrix()
    return _turned(sightings, turns), turns


def _turned(sightings: Sightings, turns: np.ndarray) -> Sightings:
    return Sightings(sightings.centres, sightings.rays @ turns.swapaxes(1, 2), sightings.weights)
