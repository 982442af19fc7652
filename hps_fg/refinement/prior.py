"""How far and how fast the body may leave the suit's motion."""

import numpy as np
import torch
from scipy.fft import next_fast_len

from hps_fg.body import skeleton
from hps_fg.refinement.posture import SHIFT

_MEMORY = 1.0  # seconds over which a correction is kept: the weight of the rates against the angles
_SMOOTHING = 0.06  # seconds within which it hardly changes: the weight of the accelerations
_SEGMENT_SIGMA = np.radians(1.2)
_LOOSER = {skeleton.ANKLES: 2.5, skeleton.FEET: 2.5, skeleton.WRISTS: 2.0, (skeleton.HEAD,): 0.1}
_SHIFT_SIGMA = 0.012
_FOLLOWERS = (*skeleton.FEET, *skeleton.HANDS)  # too small for a sensor of their own, so they turn with the parent
_INHERITED = 0.3  # the share of a parent's turn that other segments take on


class Prior:
    """Makes corrections from white coefficients, so that the prior's energy is their sum of squares.

    Penalties on a correction, its rate and its acceleration are all diagonal in the frequency domain. Solving
    for the coefficients rather than the correction removes their stiffness, and few steps suffice.
    """

    def __init__(self, frames: int, rate: float, device: torch.device) -> None:
        # The spare frames keep the window's end from wrapping round to its start.
        self._frames, self._length = frames, next_fast_len(frames + int(4 * _MEMORY * rate), real=True)
        frequencies = 2 * np.pi * np.fft.rfftfreq(self._length, 1 / rate)
        power = 1 / ((1 + (_MEMORY * frequencies) ** 2) * (1 + (_SMOOTHING * frequencies) ** 2))
        gains = np.sqrt(power / power.sum()) * self._length / 2
        self._gains = torch.tensor(gains[:, None], dtype=torch.float32, device=device)
        self._mixing = torch.tensor(_mixing(), dtype=torch.float32, device=device)

    def zeros(self) -> torch.Tensor:
        return self._gains.new_zeros(3, SHIFT + 1, len(self._gains), 2)

    def correction(self, coefficients: torch.Tensor) -> torch.Tensor:
        """The correction (3,25,T): axis, segment, frame."""
        series = torch.fft.irfft(torch.view_as_complex(coefficients * self._gains), self._length)
        return self._mixing @ series[..., : self._frames]


def _mixing() -> np.ndarray:
    """Each row's correction as a sum of independent errors."""
    own = np.r_[np.full(SHIFT, _SEGMENT_SIGMA), _SHIFT_SIGMA]
    for segments, factor in _LOOSER.items():
        own[list(segments)] *= factor
    mixing = np.diag(own)
    for segment, parent in enumerate(skeleton.PARENTS[1:], 1):
        if segment != skeleton.HEAD:
            mixing[segment] += (1.0 if segment in _FOLLOWERS else _INHERITED) * mixing[parent]
    return mixing
