"""The work of `hps-fg view`."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.results.saved_take import read_saved_take
from hps_fg.formats.scans import read_scan
from hps_fg.formats.suits.body_models import read_body
from hps_fg.fusion.objects.tracking import without_objects
from hps_fg.report.page import save_motion_page, save_report
from hps_fg.report.page_data import FULL


@dataclass(frozen=True)
class WrittenPage:
    path: Path
    frames: int
    size: int  # bytes
    notes: tuple[str, ...]


def write_view(
    source: Path, out: Path | None, scan: Path | None, scan_up: str | None, scan_unit: str | None, body: Path | None
) -> WrittenPage:
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the output is a web page. Give --out a name that ends in .html.")
    motion, result = read_saved_take(source, read_body(body))
    inputs = result.inputs if result and scan is None else {}
    notes: tuple[str, ...] = ()
    if "scan" in inputs and not (scan := Path(inputs["scan"])).is_file():
        notes, scan = (f"the scan is no longer at {scan}, so it is not shown. Name it with --scan.",), None
    up, unit = scan_up or inputs.get("scan_up"), scan_unit or inputs.get("scan_unit")
    scene = None if scan is None else read_scan(scan, up, unit)
    page = out or (source / "view.html" if source.is_dir() else source.with_suffix(".view.html"))
    if result is None:
        save_motion_page(page, motion, scene, title=source.resolve().name, detail=FULL)
    else:
        save_report(page, result, without_objects(scene, result.objects), FULL)
    return WrittenPage(page, len(motion), page.stat().st_size, notes)
