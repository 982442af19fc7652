"""`hps-fg export`: a result as GLB, BVH or CSV."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Body, JointMap
from hps_fg.errors import InputError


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
    from hps_fg.formats.atomic import refuse_replacing
    from hps_fg.formats.body_models import read_body
    from hps_fg.formats.exports import WRITERS, ExportSource
    from hps_fg.formats.saved_take import read_saved_take
    from hps_fg.formats.text import check_file

    if out.suffix.lower() not in WRITERS:
        raise InputError(f"{out}: the extension chooses the format. End --out in one of {', '.join(WRITERS)}.")
    if suit is not None:
        check_file(suit)
    motion, result = read_saved_take(source, read_body(body))
    inputs = {name: Path(path) for name, path in result.inputs.items()} if result else {}
    refuse_replacing(out, *inputs.values(), suit, source / "fixes.csv")
    take = ExportSource(motion, result, suit or inputs.get("suit"), joint_map or inputs.get("joint_map"))
    notes = WRITERS[out.suffix.lower()](out, take)
    print(f"{out}: {len(motion):,} frames at {motion.frame_rate:.4g} Hz.")
    for note in notes:
        print(f"Note: {note}")
    for span in result.untrusted if result else ():
        print(f"Do not trust {span.start:.1f} to {span.end:.1f} s: {span.reason}.")
