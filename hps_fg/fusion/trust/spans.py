"""The one list of spans that are not to be trusted."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hps_fg.core.records import Event, Span
from hps_fg.fusion.odometry.faults import HEADING, HEIGHT, SLIP
from hps_fg.fusion.odometry.record import Odometry

_GROSS = 0.25  # metres
_UNCHECKED = 3.0  # metres of progress that the suit is believed for with fixes on one side only
_SHORTEST = 1e-3  # seconds


def gaps_in(times: np.ndarray, least: float, reason: str, advice: str = "") -> tuple[Span, ...]:
    rows = np.flatnonzero(np.diff(times) > least)
    return tuple(Span(float(times[row]), float(times[row + 1]), reason, advice) for row in rows)


def spans_where(times: np.ndarray, flags: np.ndarray, reason: str, advice: str) -> list[Span]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    return [Span(times[start], times[end - 1], reason, advice) for start, end in edges]


def unseen_events(
    gaps: Sequence[Span], events: Sequence[Event], odometry: Odometry, lookalikes: np.ndarray
) -> list[Span]:
    """Gaps that hide a large fault. The fixes show how it ended, but not when it came.

    `lookalikes` (R,2) are the spans of runs that show the motion, though not the place.
    """
    events = [
        each for each in events if not np.any((lookalikes[:, 0] + 1 < each.start) & (each.end < lookalikes[:, 1] - 1))
    ]
    spans = []
    for gap in gaps:
        way = float(np.diff(odometry.progress(np.array([gap.start, gap.end])))[0])
        reaches = {SLIP.name: 1.0, HEIGHT.name: 1.0, HEADING.name: way / 4}
        for event in events:
            if event.start < gap.end and event.end > gap.start and event.size * reaches.get(event.kind, 0) > _GROSS:
                reason = f"{event.description} while there were no fixes, so the path is right only before and after"
                spans.append(Span(gap.start, gap.end, reason, "Add fixes for this stretch if you need it."))
    return spans


def open_ends(odometry: Odometry, fix_times: np.ndarray, lookalikes: np.ndarray) -> list[Span]:
    """Before the first fix and after the last, only a look-alike run would show a fault of the suit."""
    times, reason = odometry.head.times, "there are fixes on one side only, so a fault of the suit would go unseen"
    watched = odometry.progress(lookalikes)
    progress = odometry.progress(times)
    progress = progress - (progress[:, None].clip(*watched.T) - watched[:, 0]).sum(axis=1)
    seen = np.interp(fix_times, times, progress)
    beyond = (progress < seen.min(initial=np.inf) - _UNCHECKED) | (progress > seen.max(initial=-np.inf) + _UNCHECKED)
    return spans_where(times, beyond, reason, "Leave this part out with --start or --end.")


def without_overlaps(spans: Iterable[Span], first: float, last: float) -> tuple[Span, ...]:
    """Spans cut to the take, in order. Where two overlap, the earlier in the list is the cause, and stays."""
    spans = [replace(span, start=float(max(span.start, first)), end=float(min(span.end, last))) for span in spans]
    borders = np.unique([time for span in spans for time in (span.start, span.end)])
    owners = np.full(max(len(borders) - 1, 0), -1)
    for number, span in reversed(list(enumerate(spans))):
        owners[slice(*np.searchsorted(borders, [span.start, span.end]))] = number
    tidy: list[Span] = []
    for start, end, owner in zip(borders.tolist(), borders[1:].tolist(), owners, strict=False):
        if owner >= 0 and tidy and tidy[-1].end == start and tidy[-1].reason == spans[owner].reason:
            tidy[-1] = replace(tidy[-1], end=end)
        elif owner >= 0 and end - start > _SHORTEST:
            tidy.append(replace(spans[owner], start=start, end=end))
    return tuple(tidy)
