"""The columns of the adjustment's unknowns, and what is believed about its constants before a take."""

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import log_rotation
from hps_fg.fusion.calibration.least_squares import Prior
from hps_fg.fusion.odometry.record import Odometry

# A knot's state. The last three are changes since the first knot, which only a fault brings about.
TURN, POSITION, ANGLE_BIAS, POSITION_BIAS, MOUNT_CHANGE, LEVER_CHANGE = (slice(at, at + 3) for at in range(0, 18, 3))
CLOCK_CHANGE, STATE_SIZE = 18, 19
LEVER, MOUNT = slice(0, 3), slice(3, 6)
SIZE, STRIDE, PIVOT, FLOOR, OFFSET, DRIFT, CONSTANTS = range(6, 13)

ODD_SIZE = 1.25  # a suit that is further off than this, either way, has another unit than it was read with
_LEAST_WALK = 6.0  # metres
_FIXED = 1e-6


def constant_priors(
    odometry: Odometry, first: Calibration, now: Calibration, pivot: float | None, floor: float | None
) -> list[list[Prior]]:
    """Most constants are near what one would expect, and a few are not. The pivot and the floor are fixed if None."""
    prior, has_body = odometry.prior, odometry.pelvis is not None
    # Without a walk only the head's sway shows a length, and a suit's errors of angle spoil that.
    chords = np.diff(odometry.ground_track(np.arange(odometry.head.times[0], odometry.head.times[-1], 2.0)), axis=0)
    walks = bool(np.sum((np.linalg.norm(chords, axis=1) - 0.5).clip(0)) > _LEAST_WALK)

    def either(column: int, *beliefs: tuple[float, float, float]) -> list[Prior]:
        return [Prior(column, np.array([miss]), np.array([sigma]), share) for miss, sigma, share in beliefs]

    if not prior.level:
        size = either(SIZE, (now.scale - 1, 0.002, 0.8), (now.scale - first.scale, 0.3 * first.scale, 0.2))
    elif 1 / ODD_SIZE < first.scale < ODD_SIZE:
        size = either(SIZE, *[(now.scale - 1, 0.02, 0.95), (now.scale - 1, 0.08, 0.05)][: 1 + walks])
    else:
        size = either(SIZE, (now.scale - first.scale, 0.1 * first.scale, 1.0))
    strides = [(now.stride - 1, _FIXED, 0.85), (now.stride - 1, 0.07, 0.15)]
    lever = [Prior(LEVER.start, now.lever_arm - prior.lever_arm, np.array(prior.lever_sigmas), 0.5)]
    if not has_body:  # the two paths are often of one camera
        lever.append(Prior(LEVER.start, now.lever_arm, np.full(3, 1e-4), 0.5))
    mount = log_rotation(now.mount_rotation @ prior.mount_rotation.T) * has_body
    return [
        lever,
        [Prior(MOUNT.start, mount, np.full(3, prior.mount_sigma))],
        size,
        either(STRIDE, *strides[: 1 + (walks and prior.level)]),
        either(PIVOT, (0, _FIXED, 1) if pivot is None else (pivot, 0.3, 1)),
        either(FLOOR, *([(0, _FIXED, 1)] if floor is None else [(floor, _FIXED, 0.9), (floor, 0.3, 0.1)])),
        either(OFFSET, (0, prior.clock_sigma, 1)),
        either(DRIFT, (now.clock.drift, max(prior.drift_sigma, abs(first.clock.drift)), 1)),
    ]
