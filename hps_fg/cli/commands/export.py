"""`hps-fg export`: a result as GLB, BVH or CSV."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Body, JointMap


def run(
    source: Annotated[Path, typer.Argument(help="A result folder, or a motion.npz.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The file to write: .glb, .bvh or .csv.", show_default=False)],
    suit: Annotated[
        Path | None, typer.Option(help="For BVH: the recording whose skeleton is kept. [default: the one fused]")
    ] = None,
    joint_map: JointMap = None,
    body: Body = None,
) -> None:
    """Write a skinned, animated GLB, a BVH on your own skeleton, or a CSV of joints.

    \b
    Example:
      hps-fg export out/demo --out walk.glb
    """
    from hps_fg.jobs.export import export_take

    exported = export_take(source, out, suit, joint_map, body)
    print(f"{out}: {len(exported.motion):,} frames at {exported.motion.frame_rate:.4g} Hz.")
    print_notes(exported.notes)
    for span in exported.untrusted:
        print(f"Do not trust {span.start:.1f} to {span.end:.1f} s: {span.reason}.")
