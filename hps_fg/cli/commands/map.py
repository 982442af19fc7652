"""`hps-fg map`: a map for localising video."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.scan_options import ScanUnit, ScanUp


def run(
    out: Annotated[Path, typer.Option(help="The map file to write.")],
    video: Annotated[Path | None, typer.Option(help="A walk through the place, or a folder of its frames.")] = None,
    colmap: Annotated[Path | None, typer.Option(help="A COLMAP model: the poses and cameras of --images.")] = None,
    images: Annotated[Path | None, typer.Option(help="The folder of the model's images.")] = None,
    rgbd: Annotated[
        Path | None, typer.Option(help="A capture of a phone's depth app, a transforms.json, or a TUM folder.")
    ] = None,
    camera: Annotated[
        str | None, typer.Option(help='For --video or --rgbd: "PINHOLE W H fx fy cx cy", or a file with such a line.')
    ] = None,
    camera_fps: Annotated[float | None, typer.Option(help="The rate of numbered frames. [default: 29.97]")] = None,
    scan: Annotated[Path | None, typer.Option(help="A scan in the images' frame, or a coloured scan alone.")] = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    features: Annotated[
        list[str] | None,
        typer.Option(metavar="<str>", help="xfeat, sift, or one of hloc's .h5 files (repeat it). [default: xfeat]"),
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler for --video. [default: all cores]")] = None,
) -> None:
    """Make a map for localising video, from a walk-through, posed images, depth images or a coloured scan.

    \b
    Examples:
      hps-fg map --video walk.mp4 --camera camera.txt --out office.map
      hps-fg map --colmap sparse/0 --images images --scan scan.ply --out office.map
      hps-fg map --rgbd lounge.r3d --out lounge.map
      hps-fg map --rgbd desk --camera "PINHOLE 640 480 525 525 320 240" --out desk.map
      hps-fg map --scan coloured.ply --out office.map
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.map.run import MapInputs, make_map

    inputs = MapInputs(
        colmap, images, rgbd, camera, scan, scan_up, scan_unit, tuple(features or ()), video, camera_fps, scheduler
    )
    with progress_bars() as progress:
        made, notes = make_map(inputs, out, progress)
    for note in notes:
        print(f"Note: {note}")
    print(f"Wrote {out}: {made.views:,} views, in which {made.points:,} of {made.keypoints:,} keypoints have a point.")
