"""The spine, head and arms of a person who walks, looks around and sits."""

import numpy as np

from hps_fg.body.skeleton import ELBOWS, FORWARD, HEAD, LEFT, NECK, SHOULDERS, SPINE, UP, WRISTS
from hps_fg.core.trajectory import log_rotation
from hps_fg.simulation.limbs import about
from hps_fg.simulation.signals import wander


def upper_body(
    times: np.ndarray,
    stride: np.ndarray,
    pace: np.ndarray,
    turning: np.ndarray,
    seated: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Poses (T,24,3) that are zero for the pelvis and the legs.

    `stride` is how far the left foot is ahead of the right in metres, `pace` the speed in metres a second,
    `turning` in radians a second, and `seated` goes from 0 to 1 while sitting down.
    """
    poses = np.zeros((len(times), 24, 3))
    lean = 0.05 * pace + 0.55 * np.sin(np.pi * seated) ** 2 + 0.1 * seated
    at_leisure = 1 - 0.65 * np.minimum(pace, 1)
    look = np.tanh(0.7 * at_leisure * wander(rng, times, 1.3) + 0.3 * turning)
    nod = 0.08 - 0.5 * lean + 0.2 * at_leisure * wander(rng, times, 1.7)
    tilt = 0.05 * wander(rng, times, 1.5)
    spine = np.stack([lean, 0.3 * stride + 0.2 * look, 0.4 * tilt], 1)
    poses[:, SPINE] = spine[:, None] / len(SPINE)
    poses[:, [NECK, HEAD]] = np.stack([nod, 0.8 * look - 0.15 * stride, tilt], 1)[:, None] / 2
    for side, sign in enumerate((1, -1)):
        fidget = 0.05 * wander(rng, times, 2.0, 3)
        ahead = -sign * 0.55 * stride + 0.3 * seated + 0.6 * lean * seated + fidget[:, 0]
        hanging = about(FORWARD, -sign * (np.radians(77) + 0.4 * fidget[:, 1]))
        poses[:, SHOULDERS[side]] = log_rotation(about(LEFT, -ahead) @ hanging)
        poses[:, ELBOWS[side]] = np.outer(-sign * (0.35 + 0.5 * ahead + 0.7 * seated + fidget[:, 2]), UP)
        poses[:, WRISTS[side]] = fidget
    return poses
