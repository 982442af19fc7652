"""`hps-fg export`: a result for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Body, JointMap
from hps_fg.cli.scan_options import ScanUnit, ScanUp


def run(
    source: Annotated[Path, typer.Argument(help="A result folder, or a motion.npz.", show_default=False)],
    out: Annotated[
        Path, typer.Option(help="The file to write: .glb, .bvh, .npz, .csv, .trc or .mp4.", show_default=False)
    ],
    suit: Annotated[
        Path | None, typer.Option(help="For BVH: the recording whose skeleton is kept. [default: the one fused]")
    ] = None,
    joint_map: JointMap = None,
    body: Body = None,
    family: Annotated[
        str | None, typer.Option(metavar="smplh|smplx", help="For npz: the layout, as in AMASS. [default: the body's]")
    ] = None,
    angles: Annotated[bool, typer.Option("--angles", help="For CSV: joint angles, in place of positions.")] = False,
    scan: Annotated[Path | None, typer.Option(help="For MP4: the scan to show. [default: the one fused]")] = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
) -> None:
    """Write a result as GLB, BVH, AMASS's npz, CSV, OpenSim's TRC or a video.

    \b
    Examples:
      hps-fg export out/demo --out walk.glb
      hps-fg export out/demo --out walk.npz --family smplx
      hps-fg export out/demo --out angles.csv --angles
      hps-fg export out/demo --out walk.mp4
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.export import export_take

    with progress_bars() as progress:
        exported = export_take(source, out, suit, joint_map, body, family, angles, scan, scan_up, scan_unit, progress)
    print(f"{out}: {len(exported.motion):,} frames at {exported.motion.frame_rate:.4g} Hz.")
    print_notes(exported.notes)
    for span in exported.untrusted:
        print(f"Do not trust {span.start:.1f} to {span.end:.1f} s: {span.reason}.")
