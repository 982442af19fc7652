"""`hps-fg view`: results in full, in the browser."""

import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Body
from hps_fg.cli.scan_options import ScanUnit, ScanUp
from hps_fg.errors import InputError


def run(
    source: Annotated[
        list[Path], typer.Argument(help="One or more result folders or motion.npz files.", show_default=False)
    ],
    out: Annotated[Path | None, typer.Option(help="Write the page to this .html file, and open no browser.")] = None,
    scan: Annotated[Path | None, typer.Option(help="The scan to show. [default: the one that was fused]")] = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    body: Body = None,
    truth: Annotated[Path | None, typer.Option(help="Joints to lay over the body, as `evaluate` reads them.")] = None,
    delays: Annotated[str | None, typer.Option(help="Seconds by which to play each result late: 0,2.5.")] = None,
) -> None:
    """Show results in the browser with every frame and a dense scan. The page is a file; nothing is served.

    \b
    Example:
      hps-fg view out/demo
      hps-fg view out/first out/second --truth truth.npz
    """
    from hps_fg.jobs.view import write_view

    try:
        seconds = None if delays is None else [float(item) for item in delays.split(",")]
    except ValueError:
        raise InputError(f"--delays {delays}: write seconds with commas between, such as 0,2.5.") from None
    page = write_view(source, out, scan, scan_up, scan_unit, body, truth, seconds)
    print_notes(page.notes)
    print(f"{page.path}: {page.frames:,} frames, {page.size / 1e6:.1f} MB.")
    if out is None and not webbrowser.open(page.path.resolve().as_uri()):
        print("No browser could be started here. Open that file in one.")
