"""`hps-fg map`: a map for localising video."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.scan_options import ScanUnit, ScanUp


def run(
    out: Annotated[Path, typer.Option(help="The map file to write.")],
    colmap: Annotated[Path | None, typer.Option(help="A COLMAP model: the poses and cameras of --images.")] = None,
    images: Annotated[Path | None, typer.Option(help="The folder of the model's images.")] = None,
    rgbd: Annotated[Path | None, typer.Option(help="A folder with rgb.txt, depth.txt and groundtruth.txt.")] = None,
    camera: Annotated[
        str | None, typer.Option(help='For --rgbd: "PINHOLE W H fx fy cx cy" or a file. [default: its camera.txt]')
    ] = None,
    scan: Annotated[Path | None, typer.Option(help="A scan in the images' frame, or a coloured scan alone.")] = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    features: Annotated[
        list[str] | None,
        typer.Option(metavar="<str>", help="xfeat, sift, or one of hloc's .h5 files (repeat it). [default: xfeat]"),
    ] = None,
) -> None:
    """Make a map for localising video, from posed images or a coloured scan.

    \b
    Examples:
      hps-fg map --colmap sparse/0 --images images --scan scan.ply --out office.map
      hps-fg map --rgbd desk --camera "PINHOLE 640 480 525 525 320 240" --out desk.map
      hps-fg map --scan coloured.ply --out office.map
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.map.run import MapInputs, make_map

    inputs = MapInputs(colmap, images, rgbd, camera, scan, scan_up, scan_unit, tuple(features or ()))
    with progress_bars() as progress:
        made, notes = make_map(inputs, out, progress)
    for note in notes:
        print(f"Note: {note}")
    print(f"Wrote {out}: {made.views:,} views, in which {made.points:,} of {made.keypoints:,} keypoints have a point.")
