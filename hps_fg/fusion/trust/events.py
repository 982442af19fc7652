"""The faults that were mended, in words. Each says what was measured; a cause is named only where no other fits."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hps_fg.core.records import Event
from hps_fg.fusion.odometry.faults import Mend

# Smaller ones are the rougher part of the drift.
_LEAST = {"jump": 0.0, "slip": 0.08, "height": 0.08, "heading": np.radians(4), "mount": np.radians(3), "clock": 0.02}
_TOGETHER = 1.0  # seconds


def events_of(mends: Iterable[Mend], has_body: bool) -> tuple[Event, ...]:
    """In order of time, with those joined that the feet and the fixes each found a part of."""
    joined: list[Mend] = []
    for mend in sorted(mends, key=lambda mend: (mend.kind, mend.start)):
        if joined and joined[-1].kind == mend.kind and mend.start < joined[-1].end + _TOGETHER:
            last = joined.pop()
            mend = replace(last, end=max(last.end, mend.end), shift=last.shift + mend.shift, turn=last.turn + mend.turn)
        joined.append(mend)
    events = (
        Event(mend.start, mend.end, mend.kind, size, _description(mend, size, "suit" if has_body else "odometry"))
        for mend in joined
        if (size := float(np.linalg.norm(mend.shift))) >= _LEAST[mend.kind]
    )
    return tuple(sorted(events, key=lambda event: event.start))


def _description(mend: Mend, size: float, source: str) -> str:
    length, angle = f"{100 * size:.0f} cm" if size < 1 else f"{size:.1f} m", f"{np.degrees(size):.0f} degrees"
    if mend.kind == "jump":
        return f"the {source} jumped by {length}" + f" and {np.degrees(mend.turn):.0f} degrees" * (mend.turn > 0.02)
    if mend.kind == "slip":
        return f"the {source}'s path slipped by {length}"
    if mend.kind == "height":
        return f"the person went {length} {'up' if mend.shift[2] > 0 else 'down'} without the suit showing it"
    if mend.kind == "heading":
        return f"the {source}'s heading swung by {angle}"
    if mend.kind == "mount":
        other = "the suit's sensor under it" if source == "suit" else "the odometry's own sensor"
        return f"the camera slipped by {angle} on its mount, or {other} did"
    if mend.shift[0] > 0:
        return f"the {source}'s clock lost {size:.2f} s against the camera's, as when rows are missing"
    return f"the camera's clock lost {size:.2f} s against the {source}'s, as when a video drops frames"
