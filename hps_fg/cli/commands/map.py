"""`hps-fg map`: a map for localising video."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.scan_options import ScanUnit, ScanUp
from hps_fg.errors import InputError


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
    from hps_fg.formats.atomic import refuse_replacing
    from hps_fg.formats.camera_file import read_camera
    from hps_fg.formats.posed_images import read_colmap_images, read_rgbd_images
    from hps_fg.formats.scans import read_scan
    from hps_fg.video.mapping import feature_source, map_images, map_scan

    if bool(colmap) != bool(images) or (colmap and rgbd) or not (colmap or rgbd or scan):
        raise InputError("Give --colmap with --images, or --rgbd, or a coloured --scan alone.")
    if camera and not rgbd:
        raise InputError("--camera is only for --rgbd: a COLMAP model has its own. Drop it.")
    if rgbd and not camera and not (rgbd / "camera.txt").is_file():
        raise InputError(f'{rgbd}: has no camera.txt. Give its lens as --camera "PINHOLE W H fx fy cx cy".')
    refuse_replacing(out, scan, camera, *(features or ()))
    source, posed = feature_source(features or ()), None
    if colmap and images:
        posed = read_colmap_images(colmap, images)
    elif rgbd:
        posed = read_rgbd_images(rgbd, read_camera(camera or rgbd / "camera.txt"))
    surface = read_scan(scan, scan_up, scan_unit) if scan else None
    with progress_bars() as progress:
        if posed:
            made = map_images(posed, surface, out, source, progress)
        elif surface:
            made = map_scan(surface, out, source, progress)
    for note in surface.notes if surface else ():
        print(f"Note: {note}")
    print(f"Wrote {out}: {made.views:,} views, in which {made.points:,} of {made.keypoints:,} keypoints have a point.")
