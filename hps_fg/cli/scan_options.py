"""The flags that say how to read a scan. `read_scan` checks their values."""

from typing import Annotated

import typer

ScanUp = Annotated[
    str | None,
    typer.Option("--scan-up", metavar="z|y|-y", help="The scan's upward axis. [default: y for glTF, otherwise z]"),
]
ScanUnit = Annotated[
    str | None,
    typer.Option(
        "--scan-unit", metavar="m|cm|mm|in|ft|us-ft", help="The scan's unit. [default: the one in the file, or m]"
    ),
]
