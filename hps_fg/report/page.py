"""The report: one HTML file that plays the body in the scan, and needs no server and no network."""

import base64
import json
from collections.abc import Sequence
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
from hps_fg.report.page_data import REPORT, Detail, page_data

_SCRIPTS = ("data", "math", "pose", "shaders", "gl", "orbit", "stage", "plan", "timeline", "player")


def save_report(path: Path, result: Result, scan: Scan | None = None, detail: Detail = REPORT) -> None:
    """Write the page of a fused take."""
    title = "/".join(Path(result.inputs.get("suit", "Fused take")).parts[-2:])
    _save(path, title, result.motion, scan, result, result.warnings, detail)


def save_motion_page(
    path: Path,
    motion: Motion,
    scan: Scan | None = None,
    warnings: Sequence[str] = (),
    title: str = "Motion",
    detail: Detail = REPORT,
) -> None:
    """Write the page of a motion that has no fixes behind it."""
    _save(path, title, motion, scan, None, warnings, detail)


def _save(
    path: Path,
    title: str,
    motion: Motion,
    scan: Scan | None,
    result: Result | None,
    warnings: Sequence[str],
    detail: Detail,
) -> None:
    arrays: list[np.ndarray] = []

    def reference(array: np.ndarray) -> dict[str, object]:
        arrays.append(array)
        return {"array": len(arrays) - 1, "type": array.dtype.name}

    data = json.dumps(page_data(motion, scan, result, detail), default=reference)
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        style=_asset("page.css"),
        headline=page_text.headline(motion, result),
        notices=page_text.notices(warnings, result.untrusted if result else ()),
        details=page_text.details(motion, result),
        data=data.replace("<", "\\u003c"),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    before, after = page.encode(errors="replace").split(b"<!-- arrays -->")
    with atomic_file(path) as scratch, scratch.open("wb") as file:
        file.write(before)
        for array in arrays:
            file.writelines([b'<script type="text/base64">', base64.b64encode(array.tobytes()), b"</script>\n"])
        file.write(after)


def _asset(name: str) -> str:
    return (resources.files("hps_fg.report.assets") / name).read_text(encoding="utf-8")
