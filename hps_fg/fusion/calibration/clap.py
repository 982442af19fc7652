"""The clap that people make at the start of a recording, in the suit's motion."""

import numpy as np

from hps_fg.body.skeleton import WRISTS
from hps_fg.body.suit import SuitRecording

_WATCHED = 120.0  # seconds from the start
_TOGETHER = 0.2  # metres between the wrists
_LEAST_CLOSING, _CLOSING_TIME = 0.15, 0.2  # metres, within seconds


def clap_in(suit: SuitRecording) -> float | None:
    """When the wrists first come together fast, or None."""
    times = suit.times[suit.times < _WATCHED]
    apart = np.linalg.norm(np.diff(suit.positions[: len(times), list(WRISTS)], axis=1)[:, 0], axis=1)
    meetings = 1 + np.flatnonzero(apart[1:-1] < np.minimum(np.minimum(apart[:-2], apart[2:]), _TOGETHER))
    closing = np.interp(times[meetings] - _CLOSING_TIME, times, apart) - apart[meetings]
    claps = times[meetings[closing > _LEAST_CLOSING]]
    return float(claps[0]) if len(claps) else None
