"""A hand clap in a sound: loud, sudden and over at once."""

import numpy as np
from scipy.signal import butter, sosfilt

RATE = 16_000  # samples a second
_BIN = 16  # samples: a millisecond
_BEFORE, _BODY, _AFTER = slice(-100, -5), slice(0, 10), slice(80, 160)  # bins from the onset
_RISE, _FALL = 50.0, 6.0  # ratios of power
_LOUD = 0.25  # of the loudest clap's power; footsteps are weaker


def find_clap(samples: np.ndarray) -> float | None:
    """The seconds from the first sample to the first loud clap, if there is one."""
    if len(samples) < RATE // 2:
        return None
    treble = sosfilt(butter(4, 1000, "highpass", fs=RATE, output="sos"), samples)
    power = (treble[: len(treble) // _BIN * _BIN].reshape(-1, _BIN) ** 2).mean(axis=1)
    sums = np.concatenate([[0], np.cumsum(power)])
    onsets = np.arange(-_BEFORE.start, len(power) - _AFTER.stop)
    before, body, after = (
        (sums[onsets + part.stop] - sums[onsets + part.start]) / (part.stop - part.start)
        for part in (_BEFORE, _BODY, _AFTER)
    )
    claps = (body > _RISE * np.maximum(before, np.median(power)) + 1e-8) & (body > _FALL * after)
    if not claps.any():
        return None
    first = onsets[claps & (body >= _LOUD * body[claps].max())][0]
    burst = power[first : first + 2 * _BODY.stop]
    return float(first + np.argmax(burst > 0.1 * burst.max())) * _BIN / RATE
