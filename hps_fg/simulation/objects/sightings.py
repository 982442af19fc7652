"""What a localiser makes of a resting object: a few noisy poses a second while it is in view, many of them wrong."""

import numpy as np

from hps_fg.body.geometry import unit
from hps_fg.core.trajectory import Trajectory, exp_rotation, rotate
from hps_fg.simulation.building import Building
from hps_fg.simulation.signals import wander

_NEAREST, _FARTHEST, _HALF_VIEW = 0.6, 6.0, np.radians(60)
_NOISE, _TURN_NOISE = 0.02, np.radians(1.0)  # on each axis
_SLOW_SHARE = 0.4  # of the noise, once more, as an error that lasts for seconds
_WRONG_SHARE = 0.25


def sight(
    displacement: Trajectory, centre: np.ndarray, camera: Trajectory, building: Building, rng: np.random.Generator
) -> Trajectory:
    """Sightings at those of the camera's times at which it sees the object's centre (3,), given as scanned."""
    true = displacement.at(camera.times).attach(np.eye(3), centre)
    rays = camera.within(true.positions)
    distances = np.linalg.norm(rays, axis=1)
    in_view = (distances > _NEAREST) & (distances < _FARTHEST) & (rays[:, 2] > np.cos(_HALF_VIEW) * distances)
    errors = rng.standard_normal((len(true), 2, 3)) + _SLOW_SHARE * wander(rng, true.times, 4.0, 2, 3)
    turns, shifts = _TURN_NOISE * errors[:, 0], _NOISE * errors[:, 1]
    wrong = rng.random((len(true), 1)) < _WRONG_SHARE
    sizes = wrong * np.exp(rng.uniform(np.log(0.15), np.log(2.0), wrong.shape))
    turns += 0.5 * sizes * unit(rng.standard_normal(turns.shape))
    shifts += sizes * unit(rng.standard_normal(shifts.shape) * [1, 1, 0.2])
    rotations = exp_rotation(turns) @ true.rotations
    seen = Trajectory(true.times, rotations, true.positions + shifts - rotate(rotations, centre))
    return seen[in_view & ~_behind_wall(building, camera.positions, true.positions)]


def _behind_wall(building: Building, eyes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    walls = np.array([(box.low, box.high) for box in building.boxes if box.kind == "wall"])
    crossings = (walls[:, :, None] - eyes) / (targets - eyes)
    enter, leave = crossings.min(axis=1).max(axis=-1), crossings.max(axis=1).min(axis=-1)
    return np.any(np.maximum(enter, 0) < np.minimum(leave, 1), axis=0)
