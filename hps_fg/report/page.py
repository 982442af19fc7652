"""The report: one HTML file that plays the body in the scan, and needs no server and no network."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.core.records import Scan
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.report import page_text
from hps_fg.report.actors import Actor
from hps_fg.report.page_data import REPORT, Detail, page_data

_SCRIPTS = ("data", "math", "pose", "shaders", "gl", "orbit", "figure", "stage", "plan", "timeline", "plot", "player")


def save_report(path: Path, result: Result, scan: Scan | None = None, detail: Detail = REPORT) -> None:
    """Write the page of a fused take."""
    title = take_title(result)
    save_page(path, title, [Actor.of_result(title, result)], scan, detail=detail)


def take_title(result: Result) -> str:
    return "/".join(Path(result.inputs.get("suit", "Fused take")).parts[-2:])


def save_motion_page(path: Path, motion: Motion, scan: Scan | None = None) -> None:
    """Write the page of a motion that has no fixes behind it."""
    save_page(path, "Motion", [Actor("Motion", motion)], scan)


def save_page(
    path: Path,
    title: str,
    actors: Sequence[Actor],
    scan: Scan | None = None,
    warnings: Sequence[str] = (),
    tables: Mapping[str, Sequence[tuple[str, str]]] | None = None,
    detail: Detail = REPORT,
) -> None:
    """Write the page of one or more actors in one frame. `tables` hold plain text, by heading."""
    arrays: list[np.ndarray] = []

    def reference(array: np.ndarray) -> dict[str, object]:
        arrays.append(array)
        return {"array": len(arrays) - 1, "type": array.dtype.name}

    data = json.dumps(page_data(actors, scan, detail), default=reference)
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        style=_asset("page.css"),
        **_words(actors, warnings, tables or {}),
        data=data.replace("<", "\\u003c"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    before, after = page.encode(errors="replace").split(b"<!-- arrays -->")
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        file.write(before)
        for array in arrays:
            file.writelines([b'<script type="text/base64">', base64.b64encode(array.tobytes()), b"</script>\n"])
        file.write(after)


def _words(
    actors: Sequence[Actor], warnings: Sequence[str], tables: Mapping[str, Sequence[tuple[str, str]]]
) -> dict[str, str]:
    """The page's HTML by place. Of several results, each one's words stand under its name."""
    shown = [actor for actor in actors if not actor.is_truth]
    several = len(shown) > 1
    notes, details = list(warnings), [_table(heading, rows) for heading, rows in tables.items()]
    untrusted, events = [], []
    for actor in shown:
        name = f"{actor.name}: " * several
        if result := actor.result:
            notes += [name + warning for warning in result.warnings]
            untrusted += [
                replace(span, start=span.start + actor.delay, end=span.end + actor.delay, reason=name + span.reason)
                for span in result.untrusted
            ]
            events += [
                replace(
                    each,
                    start=each.start + actor.delay,
                    end=each.end + actor.delay,
                    description=name + each.description,
                )
                for each in result.events
            ]
        if actor.motion is not None and (result or not several):
            details.append(page_text.details(actor.motion, result).replace("<h2>", f"<h2>{escape(name)}"))
    first = shown[0]
    headline = "" if several or first.motion is None else page_text.headline(first.motion, first.result)
    return {"headline": headline, "notices": page_text.notices(notes, untrusted, events), "details": "".join(details)}


def _table(heading: str, rows: Sequence[tuple[str, str]]) -> str:
    cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows)
    return f"<section><h2>{escape(heading)}</h2><table>{cells}</table></section>"


def _asset(name: str) -> str:
    return (resources.files("hps_fg.report.assets") / name).read_text(encoding="utf-8")
