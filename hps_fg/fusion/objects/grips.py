"""Interactions, sorted into the moves of an object and the grips of each hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hps_fg.core.records import Interaction

_LEAST_REST = 0.3  # seconds; interactions closer than this are one move


@dataclass(frozen=True)
class Grip:
    """One hand on one spot of an object."""

    hand: int
    start: float
    end: float

    def samples(self) -> np.ndarray:
        """Even times from its start to its end."""
        return np.linspace(self.start, self.end, 40)


@dataclass(frozen=True)
class Handling:
    """From one rest of an object to the next."""

    start: float
    end: float
    grips: tuple[Grip, ...]

    def stretches(self, times: np.ndarray) -> Iterator[tuple[slice, list[int]]]:
        """Runs of rows in which no hand comes or goes, and their grips' numbers. Each begins where the last ends."""
        changes = np.searchsorted(times, [time for grip in self.grips for time in (grip.start, grip.end)])
        for first, last in pairwise(np.unique(np.r_[0, changes, len(times)].clip(max=len(times) - 1))):
            middle = (times[first] + times[last]) / 2
            yield slice(first, last + 1), [n for n, grip in enumerate(self.grips) if grip.start <= middle <= grip.end]

    def frames(self, times: np.ndarray) -> np.ndarray:
        """Its start, those of the times that lie within it, and its end."""
        return np.r_[self.start, times[(times > self.start + 1e-3) & (times < self.end - 1e-3)], self.end]


def handlings_in(interactions: Sequence[Interaction]) -> list[Handling]:
    groups: list[list[Interaction]] = []
    for each in sorted(interactions, key=lambda each: each.start):
        if not groups or each.start > max(other.end for other in groups[-1]) + _LEAST_REST:
            groups.append([])
        groups[-1].append(each)
    return [Handling(group[0].start, max(each.end for each in group), _grips(group)) for group in groups]


def rest_periods(handlings: Sequence[Handling]) -> list[tuple[float, float]]:
    """The start and the end of the rest before each handling, and of the one after the last."""
    starts, ends = [-np.inf, *(each.end for each in handlings)], [*(each.start for each in handlings), np.inf]
    return list(zip(starts, ends, strict=True))


def _grips(group: list[Interaction]) -> tuple[Grip, ...]:
    """A hand that stays on from one interaction to the next keeps its spot."""
    grips: list[Grip] = []
    for hand in (0, 1):
        for each in (each for each in group if hand in each.hands):
            stays = bool(grips) and grips[-1].hand == hand and each.start <= grips[-1].end + 1e-6
            grips.append(Grip(hand, grips.pop().start if stays else each.start, each.end))
    return tuple(grips)
