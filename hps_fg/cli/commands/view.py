"""`hps-fg view`: a result in full, in the browser."""

import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Body
from hps_fg.cli.scan_options import ScanUnit, ScanUp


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
    from hps_fg.jobs.view import write_view

    page = write_view(source, out, scan, scan_up, scan_unit, body)
    for note in page.notes:
        print(f"Note: {note}")
    print(f"{page.path}: {page.frames:,} frames, {page.size / 1e6:.1f} MB.")
    if out is None and not webbrowser.open(page.path.resolve().as_uri()):
        print("No browser could be started here. Open that file in one.")
