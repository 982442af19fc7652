"""`hps-fg export`: a result for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Body, JointMap


def run(
    source: Annotated[Path, typer.Argument(help="A result folder, or a motion.npz.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The file to write: .glb, .bvh, .npz, .csv or .trc.", show_default=False)],
    suit: Annotated[
        Path | None, typer.Option(help="For BVH: the recording whose skeleton is kept. [default: the one fused]")
    ] = None,
    joint_map: JointMap = None,
    body: Body = None,
    family: Annotated[
        str | None, typer.Option(metavar="smplh|smplx", help="For npz: the layout, as in AMASS. [default: the body's]")
    ] = None,
    angles: Annotated[bool, typer.Option("--angles", help="For CSV: joint angles, in place of positions.")] = False,
) -> None:
    """Write a result as GLB, BVH, AMASS's npz, CSV or OpenSim's TRC.

    \b
    Examples:
      hps-fg export out/demo --out walk.glb
      hps-fg export out/demo --out walk.npz --family smplx
      hps-fg export out/demo --out angles.csv --angles
    """
    from hps_fg.jobs.export import export_take

    exported = export_take(source, out, suit, joint_map, body, family, angles)
    print(f"{out}: {len(exported.motion):,} frames at {exported.motion.frame_rate:.4g} Hz.")
    print_notes(exported.notes)
    for span in exported.untrusted:
        print(f"Do not trust {span.start:.1f} to {span.end:.1f} s: {span.reason}.")
