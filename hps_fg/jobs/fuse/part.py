"""The part of a recording that --start and --end choose."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.suit import SuitRecording
from hps_fg.core.movable import Movable
from hps_fg.errors import InputError


@dataclass(frozen=True)
class Part:
    """Seconds from the file's first frame. Results keep the times that they would have in the whole."""

    start: float | None = None
    end: float | None = None

    def rows(self, times: np.ndarray, source: str) -> slice:
        start, end = -np.inf if self.start is None else self.start, np.inf if self.end is None else self.end
        if not start < end:
            raise InputError(
                f"--start {start:g} is not before --end {end:g}. Give both in seconds from the first frame."
            )
        elapsed = times - times[0]
        first, last = np.searchsorted(elapsed, [start - 1e-6, end + 1e-6]).tolist()
        if last - first < min(2, len(times)):
            raise InputError(
                f"{source}: lasts {elapsed[-1]:.1f} s, and has no frames between --start and --end. Give them in "
                "seconds from its first frame."
            )
        return slice(first, last)

    def of_suit(self, suit: SuitRecording) -> SuitRecording:
        return suit[self.rows(suit.times, suit.source)]

    def of_object(self, thing: Movable) -> Movable:
        """Without the interactions after the end. The object must still be as scanned at the start."""
        for number, each in enumerate(thing.interactions, 1):
            if self.start is not None and each.start < self.start:
                raise InputError(
                    f"{thing.place}, interaction {number}: begins at {each.start:g} s, before --start {self.start:g}, "
                    "so the object is no longer as scanned. Start earlier, or leave out --objects."
                )
        end = np.inf if self.end is None else self.end
        kept = tuple(replace(each, end=min(each.end, end)) for each in thing.interactions if each.start < end - 0.1)
        return replace(thing, interactions=kept)
