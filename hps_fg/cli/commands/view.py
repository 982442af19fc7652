"""`hps-fg view`: a result in full, in the browser."""

import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Body
from hps_fg.cli.scan_options import ScanUnit, ScanUp
from hps_fg.errors import InputError


def run(
    source: Annotated[Path, typer.Argument(help="A result folder, or a motion.npz.", show_default=False)],
    out: Annotated[Path | None, typer.Option(help="Write the page to this .html file, and open no browser.")] = None,
    scan: Annotated[Path | None, typer.Option(help="The scan to show. [default: the one that was fused]")] = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    body: Body = None,
) -> None:
    """Show a result in the browser with every frame and a dense scan. The page is a file; nothing is served.

    \b
    Example:
      hps-fg view out/demo
    """
    from hps_fg.formats.body_models import read_body
    from hps_fg.formats.saved_take import read_saved_take
    from hps_fg.formats.scans import read_scan
    from hps_fg.objects.tracking import without_objects
    from hps_fg.report.page import save_motion_page, save_report
    from hps_fg.report.page_data import FULL

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the output is a web page. Give --out a name that ends in .html.")
    motion, result = read_saved_take(source, read_body(body))
    inputs = result.inputs if result and scan is None else {}
    if "scan" in inputs and not (scan := Path(inputs["scan"])).is_file():
        print(f"Note: the scan is no longer at {scan}, so it is not shown. Name it with --scan.")
        scan = None
    up, unit = scan_up or inputs.get("scan_up"), scan_unit or inputs.get("scan_unit")
    scene = None if scan is None else read_scan(scan, up, unit)
    page = out or (source / "view.html" if source.is_dir() else source.with_suffix(".view.html"))
    if result is None:
        save_motion_page(page, motion, scene, title=source.resolve().name, detail=FULL)
    else:
        save_report(page, result, without_objects(scene, result.objects), FULL)
    print(f"{page}: {len(motion):,} frames, {page.stat().st_size / 1e6:.1f} MB.")
    if out is None and not webbrowser.open(page.resolve().as_uri()):
        print("No browser could be started here. Open that file in one.")
