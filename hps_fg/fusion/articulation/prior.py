"""How far and how fast the body may leave the suit's motion."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len

from hps_fg.body import skeleton
from hps_fg.body.motion import Motion
from hps_fg.fusion.articulation.posture import SHIFT
from hps_fg.fusion.articulation.resting import seated_share

_MEMORY = 1.0  # seconds over which a correction is kept: the weight of the rates against the angles
_SMOOTHING = 0.06  # seconds within which it hardly changes: the weight of the accelerations
_SHIFT_SIGMA = 0.008
_SEGMENT_SIGMA = 0.3  # degrees
# Feet and a rolling pelvis reach the ground at little cost to the other joints. A straight knee does not.
_OTHER_SIGMAS = {
    (skeleton.PELVIS,): 1.5,
    (*skeleton.ANKLES, *skeleton.FEET): 4.0,
    (*skeleton.SHOULDERS, *skeleton.ELBOWS): 1.5,
    (skeleton.HEAD,): 0.05,
}
_WANDER_BELOW_NOTICE = 0.6  # degrees of a suit's slow error that no evidence is sharp enough to correct
# The body's seat is thinner than a dressed person's, so its trunk must sink between the shoulders to reach a chair.
_SEATED_SIGMAS = {(skeleton.PELVIS, *skeleton.SPINE, skeleton.NECK, *skeleton.HIPS): 3.0, skeleton.COLLARS: 8.0}
_SEATED_SHIFT_SIGMA = 0.025
_FOLLOWERS = (*skeleton.FEET, *skeleton.WRISTS, *skeleton.HANDS)  # these turn with their parents too


@dataclass(frozen=True)
class Prior:
    """Makes corrections from white coefficients, so that the prior's energy is their sum of squares.

    Penalties on a correction, its rate and its acceleration are all diagonal in the frequency domain. Solving
    for the coefficients rather than the correction removes their stiffness, and few steps suffice.
    """

    length: int  # frames of the Fourier series
    gains: np.ndarray  # (F,1) of its frequencies
    sigmas: np.ndarray  # (25,T)
    mixing: np.ndarray  # (25,25)


def window_prior(motion: Motion, suit_error: float) -> Prior:
    # The spare frames keep the window's end from wrapping round to its start.
    length = next_fast_len(len(motion) + int(4 * _MEMORY * motion.frame_rate), real=True)
    frequencies = 2 * np.pi * np.fft.rfftfreq(length, 1 / motion.frame_rate)
    power = 1 / ((1 + (_MEMORY * frequencies) ** 2) * (1 + (_SMOOTHING * frequencies) ** 2))
    arrays = np.sqrt(power / power.sum())[:, None] * length / 2, _sigmas(suit_error, seated_share(motion)), _mixing()
    return Prior(length, *(each.astype(np.float32) for each in arrays))


def _sigmas(suit_error: float, seated: np.ndarray) -> np.ndarray:
    """Of each row's own error in each frame, (25,T)."""
    standing = np.full(SHIFT, _SEGMENT_SIGMA)
    for segments, sigma in _OTHER_SIGMAS.items():
        standing[list(segments)] = sigma
    erring = np.arange(SHIFT) != skeleton.HEAD
    standing = np.maximum(standing, erring * (np.degrees(suit_error) - _WANDER_BELOW_NOTICE))
    sitting = standing.copy()
    for segments, sigma in _SEATED_SIGMAS.items():
        sitting[list(segments)] = np.maximum(sitting[list(segments)], sigma)
    rows = np.r_[np.radians(standing), _SHIFT_SIGMA], np.r_[np.radians(sitting), _SEATED_SHIFT_SIGMA]
    return np.outer(rows[0], 1 - seated) + np.outer(rows[1], seated)


def _mixing() -> np.ndarray:
    """Each row's correction as a sum of independent errors."""
    mixing = np.eye(SHIFT + 1)
    for segment in _FOLLOWERS:
        mixing[segment] += mixing[skeleton.PARENTS[segment]]
    return mixing
