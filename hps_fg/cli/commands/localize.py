"""`hps-fg localize`: camera fixes from a video and a map."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    map_path: Annotated[Path, typer.Option("--map", help="The map that `hps-fg map` made.")],
    video: Annotated[Path, typer.Option(help="The head camera's video, or a folder of its frames.")],
    camera: Annotated[str, typer.Option(help='Such as "PINHOLE W H fx fy cx cy", or a file with such a line.')],
    out: Annotated[Path, typer.Option(help="The fixes, in TUM format. Quality and statuses go beside it.")],
    camera_fps: Annotated[float | None, typer.Option(help="The rate of numbered images. [default: 29.97]")] = None,
    features: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="<path>", help="For a map from hloc's files: an .h5 file for the frames. May be repeated."
        ),
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address. [default: all cores]")] = None,
) -> None:
    """Find the camera's pose in a map for each frame of a video.

    An interrupted run resumes when the same command is given again.

    \b
    Example:
      hps-fg localize --map office.map --video head.mp4 --camera camera.txt --out fixes.tum
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.formats.cameras.frame_reports import frames_path
    from hps_fg.jobs.localize.run import localize_video, tally

    with progress_bars() as progress:
        reports, notes = localize_video(video, map_path, camera, camera_fps, features or (), out, scheduler, progress)
    placed = sum(report.pose is not None for report in reports)
    print(f"Localised {placed} of {len(reports)} frames: {tally(reports)}.")
    for note in notes:
        print(f"Note: {note}")
    print(f"Wrote {out}; {frames_path(out)} gives the reason for each frame.")
