"""A first estimate of the camera's rotation on the head, from turns and steps that both saw."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import Trajectory, log_rotation, nearest_rotation, rotate
from hps_fg.fusion.calibration.pairs import Pairs
from hps_fg.fusion.odometry import Odometry

_TURN_SIGMA, _STEP_SIGMA = 0.03, 0.06


@dataclass(frozen=True)
class Mount:
    rotation: np.ndarray  # (3,3) head from camera
    scale: float
    moving: int  # pairs in which the head turned or travelled clearly
    agreement: float  # the share of those that the mount explains
    up: np.ndarray  # (3,) the odometry's Z in the world of the fixes


def fit_mount(odometry: Odometry, pairs: Pairs, clock: Clock) -> Mount:
    prior = odometry.prior
    times = clock.suit_times(pairs.first.times), clock.suit_times(pairs.second.times)
    covered = odometry.covers(times[0]) & odometry.covers(times[1])
    if not covered.any():
        return Mount(prior.mount_rotation, 1.0, 0, 0.0, np.array([0.0, 0.0, 1.0]))
    first, second = (odometry.head.at(each[covered]).attach(np.eye(3), prior.lever_arm) for each in times)
    head = _turns_and_steps(first, second)
    camera = _turns_and_steps(pairs.first[covered], pairs.second[covered])
    scale = 1.0 if prior.level else _scale(head, camera)
    head[:, 1] *= scale
    sizes = np.linalg.norm(head, axis=2)
    sigmas = np.array([_TURN_SIGMA, _STEP_SIGMA]) + 0.04 * sizes
    head, camera = head / sigmas[..., None], camera / sigmas[..., None]
    misfits = np.sum((np.linalg.norm(head, axis=2) - np.linalg.norm(camera, axis=2)) ** 2, axis=1)
    for width in (2, 16, 8, 4, 2, 2):
        weights = 1 / (1 + misfits / width**2) ** 2
        # Pairs share their errors, so each counts for little against the prior.
        pull = 0.1 * np.einsum("n,nki,nkj->ij", weights, head, camera)
        rotation = nearest_rotation(pull + prior.mount_rotation / (2 * prior.mount_sigma**2))
        misfits = np.sum((head - rotate(rotation, camera)) ** 2, axis=(1, 2))
    moving = np.sum(head**2, axis=(1, 2)) > 25
    up = weights @ rotate(pairs.first.rotations[covered] @ rotation.T, first.rotations[:, 2])
    agreement = np.sum(moving & (misfits < 9)) / (moving.sum() + 3)
    return Mount(rotation, scale, int(moving.sum()), float(agreement), up / np.linalg.norm(up))


def _turns_and_steps(first: Trajectory, second: Trajectory) -> np.ndarray:
    back = first.rotations.swapaxes(1, 2)
    return np.stack([log_rotation(back @ second.rotations), rotate(back, second.positions - first.positions)], axis=1)


def _scale(head: np.ndarray, camera: np.ndarray) -> float:
    """Odometry from a single camera has no unit of length, so take it from pairs that turned alike."""
    (turns, steps), (seen_turns, seen_steps) = np.linalg.norm(head, axis=2).T, np.linalg.norm(camera, axis=2).T
    telling = (np.abs(turns - seen_turns) < _TURN_SIGMA) & (seen_steps > 2 * _STEP_SIGMA) & (steps > np.median(steps))
    return float(np.median(seen_steps[telling] / steps[telling])) if telling.sum() >= 5 else 1.0
