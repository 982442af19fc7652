"""`hps-fg intrinsics`: a camera's lens from a checkerboard."""

from pathlib import Path
from typing import Annotated

import typer

_ENOUGH_COVERAGE = 0.7


def run(
    video: Annotated[Path, typer.Option(help="A video of a checkerboard, or a folder of photographs of it.")],
    board: Annotated[str, typer.Option(help="The inner corners along the board's sides, such as 9x6.")],
    out: Annotated[Path, typer.Option(help="The camera file to write, for --camera.")],
) -> None:
    """Measure a camera's lens from a checkerboard video.

    Film in the same video mode as the takes. Tilt the board, and take it into all corners of the picture.

    \b
    Example:
      hps-fg intrinsics --video board.mp4 --board 9x6 --out camera.txt
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.intrinsics import write_lens

    with progress_bars() as progress:
        fit = write_lens(video, board, out, progress)
    print(f"{fit.camera}\nFits {fit.views} views to {fit.error:.2f} pixels. Wrote {out}")
    if fit.coverage < _ENOUGH_COVERAGE:
        print(f"The board visited only {fit.coverage:.0%} of the picture, so the distortion elsewhere is a guess.")
