"""The words on a page, as HTML. Everything that came from a user's file is escaped."""

from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.core.records import Event, Span
from hps_fg.core.trajectory import log_rotation

_MOST_LISTED = 50


def headline(motion: Motion, result: Result | None) -> str:
    """The few figures at the top of the page."""
    stations = motion.trans[:: max(round(motion.frame_rate / 2), 1)]
    figures = [
        (_clock(motion.times[-1] - motion.times[0]), f"at {motion.frame_rate:.4g} frames/s"),
        (_length(np.linalg.norm(np.diff(stations, axis=0), axis=1).sum()), "travelled"),
    ]
    if result is not None:
        residuals = result.fixes.residuals[result.fixes.used & np.isfinite(result.fixes.residuals)]
        drift = np.linalg.norm(result.suit_path - result.camera.positions, axis=1).max()
        figures.append((_length(drift), "largest drift removed"))
        if len(residuals):
            figures.append((f"{result.fixes.used.mean():.0%}", "of fixes used"))
            figures.append((_length(np.median(residuals)), "median fix residual"))
    return "".join(f"<div><b>{value}</b> {label}</div>" for value, label in figures)


def notices(warnings: Sequence[str], untrusted: Sequence[Span], events: Sequence[Event] = ()) -> str:
    items = [
        f"<li class=bad>Do not trust {_span(span)}: {escape(span.reason)}. {escape(span.advice)}</li>"
        for span in untrusted[:_MOST_LISTED]
    ]
    if len(untrusted) > _MOST_LISTED:
        items.append(f"<li class=bad>The timeline marks {len(untrusted) - _MOST_LISTED} more untrusted spans.</li>")
    items += [f"<li>Mended at {_span(each)}: {escape(each.description)}.</li>" for each in events[:_MOST_LISTED]]
    if len(events) > _MOST_LISTED:
        items.append(f"<li>summary.json lists {len(events) - _MOST_LISTED} more events that were mended.</li>")
    items += [f"<li>{escape(warning)}</li>" for warning in warnings]
    return f"<ul>{''.join(items)}</ul>" if items else "<p class=good>None.</p>"


def details(motion: Motion, result: Result | None) -> str:
    """The tables under the timeline."""
    take = [("Frames", f"{len(motion):,}"), ("Body", escape(motion.body.model.name))]
    if result is None:
        return _table("Take", take)
    take += [(name.replace("_", " ").capitalize(), escape(str(path))) for name, path in result.inputs.items()]
    take += [("Object", escape(item.name)) for item in result.objects]
    return _table("Calibration", _calibration(result)) + _table("Fixes", _fixes(result)) + _table("Take", take)


def _calibration(result: Result) -> list[tuple[str, str]]:
    found = result.calibration
    sides = zip(100 * found.lever_arm, (("right", "left"), ("down", "up"), ("back", "forward")), strict=True)
    lever_arm = ", ".join(f"{abs(length):.1f} cm {words[int(length > 0)]}" for length, words in sides)
    tilt = np.degrees(np.arcsin(np.clip(-found.mount_rotation[1, 2], -1, 1)))
    mount = ", ".join(f"{angle:.1f}°" for angle in np.degrees(log_rotation(found.mount_rotation)))
    return [
        ("Camera's clock at the suit's start", f"{found.clock.offset:.3f} s"),
        ("Clock drift", f"{found.clock.drift * 1e6:+.0f} ppm ({found.clock.drift * 6e4:+.1f} ms a minute)"),
        ("Suit's heading in the scan", f"{np.degrees(found.heading):.1f}°"),
        (f"Camera from the {found.worn_on} joint", lever_arm),
        ("Camera looks", f"{abs(tilt):.1f}° {'down' if tilt > 0 else 'up'} (rotation vector {mount})"),
        ("Body size against the suit's", f"{found.scale - 1:+.1%}"),
        ("Further correction of step length", f"{found.stride - 1:+.1%}"),
    ]


def _fixes(result: Result) -> list[tuple[str, str]]:
    rejected = Counter(result.fixes.reasons[~result.fixes.used].tolist())
    rows = [("Used", f"{result.fixes.used.sum():,} of {len(result.fixes.times):,}")]
    rows += [(f"Rejected: {reason}", f"{count:,}") for reason, count in rejected.most_common(_MOST_LISTED)]
    longest = sorted(result.gaps, key=lambda span: span.start - span.end)[:5]
    return rows + [(f"No fix for {span.end - span.start:.1f} s", _span(span)) for span in longest]


def _table(title: str, rows: Iterable[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(name)}</th><td>{value}</td></tr>" for name, value in rows)
    return f"<section><h2>{title}</h2><table>{cells}</table></section>"


def _span(span: Span | Event) -> str:
    start, end = _clock(span.start), _clock(span.end)
    return f'<a href="#t={span.start:.2f}">{start}{f" to {end}" * (end != start)}</a>'


def _clock(seconds: float) -> str:
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def _length(metres: float) -> str:
    return f"{metres * 100:.1f} cm" if metres < 1 else f"{metres:,.1f} m"
