"""A first estimate of the camera's rotation on the head, from turns and steps that both saw."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import UP, Trajectory, log_rotation, nearest_rotation, rotate
from hps_fg.fusion.calibration.pairs import Pairs
from hps_fg.fusion.odometry.record import MountPrior, Odometry

_TURN_SIGMA, _STEP_SIGMA = 0.03, 0.06
_CLEARLY_MORE = 0.08


@dataclass(frozen=True)
class Mount:
    rotation: np.ndarray  # (3,3) head from camera
    scale: float
    moving: int  # pairs in which the head turned or travelled clearly
    agreement: float  # the share of those that the mount explains
    up: np.ndarray  # (3,) the odometry's Z in the world of the fixes


def fit_mount(odometry: Odometry, pairs: Pairs, clock: Clock) -> Mount:
    """The lengths are taken as they are, unless another scale explains clearly more."""
    prior = odometry.prior
    times = clock.suit_times(pairs.first.times), clock.suit_times(pairs.second.times)
    covered = odometry.covers(times[0]) & odometry.covers(times[1])
    if not covered.any():
        return Mount(prior.mount_rotation, 1.0, 0, 0.0, UP)
    first, second = (odometry.head.at(each[covered]).attach(np.eye(3), prior.lever_arm) for each in times)
    head, seen = _turns_and_steps(first, second), pairs.first[covered]
    camera = _turns_and_steps(seen, pairs.second[covered])
    if not pairs.has_rotations:  # only the length of a step can be compared
        head, camera = (np.linalg.norm(each, axis=2)[..., None] * [[0, 0, 0], UP] for each in (head, camera))

    def scaled(scale: float) -> Mount:
        rotation, weights, moving, agreement = _fit_rotation(head * [[1], [scale]], camera, prior)
        if not pairs.has_rotations:
            return Mount(prior.mount_rotation, scale, moving, agreement, UP)
        up = weights @ rotate(seen.rotations @ rotation.T, first.rotations[:, 2])
        return Mount(rotation, scale, moving, agreement, up / np.linalg.norm(up))

    plain, other = scaled(1.0), scaled(_scale(head, camera))
    return other if other.agreement > plain.agreement + _CLEARLY_MORE else plain


def _fit_rotation(head: np.ndarray, camera: np.ndarray, prior: MountPrior) -> tuple[np.ndarray, np.ndarray, int, float]:
    """The mount, each pair's weight, the number of moving pairs, and the share of those that it explains."""
    sigmas = np.array([_TURN_SIGMA, _STEP_SIGMA]) + 0.04 * np.linalg.norm(head, axis=2)
    head, camera = head / sigmas[..., None], camera / sigmas[..., None]
    misfits = np.sum((np.linalg.norm(head, axis=2) - np.linalg.norm(camera, axis=2)) ** 2, axis=1)
    for width in (2, 16, 8, 4, 2, 2):
        weights = 1 / (1 + misfits / width**2) ** 2
        # Pairs share their errors, so each counts for little against the prior.
        pull = 0.1 * np.einsum("n,nki,nkj->ij", weights, head, camera)
        rotation = nearest_rotation(pull + prior.mount_rotation / (2 * prior.mount_sigma**2))
        misfits = np.sum((head - rotate(rotation, camera)) ** 2, axis=(1, 2))
    moving = np.sum(head**2, axis=(1, 2)) > 25
    return rotation, weights, int(moving.sum()), float(np.sum(moving & (misfits < 9)) / (moving.sum() + 3))


def _turns_and_steps(first: Trajectory, second: Trajectory) -> np.ndarray:
    back = first.rotations.swapaxes(1, 2)
    return np.stack([log_rotation(back @ second.rotations), rotate(back, second.positions - first.positions)], axis=1)


def _scale(head: np.ndarray, camera: np.ndarray) -> float:
    """Odometry from a single camera has no unit of length, so take it from pairs that turned alike."""
    (turns, steps), (seen_turns, seen_steps) = np.linalg.norm(head, axis=2).T, np.linalg.norm(camera, axis=2).T
    telling = (np.abs(turns - seen_turns) < _TURN_SIGMA) & (seen_steps > 2 * _STEP_SIGMA) & (steps > np.median(steps))
    return float(np.median(seen_steps[telling] / steps[telling])) if telling.sum() >= 5 else 1.0
