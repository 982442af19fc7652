"""`hps-fg convert`: a suit file as motion.npz."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Betas, Body, Height, JointMap, SuitFps, SuitUnit, SuitUp


def run(
    suit: Annotated[Path, typer.Argument(help="A suit recording: BVH, MVNX or SMPL motion.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The .npz file to write.", show_default=False)],
    suit_fps: SuitFps = None,
    joint_map: JointMap = None,
    body: Body = None,
    betas: Betas = None,
    suit_unit: SuitUnit = None,
    height: Height = None,
    suit_up: SuitUp = None,
) -> None:
    """Turn a suit recording into SMPL motion, in the suit's own frame with Z up.

    \b
    Example:
      hps-fg convert walk.bvh --out walk.npz
    """
    from hps_fg.formats.suits.world import suit_hints
    from hps_fg.jobs.convert import convert_suit

    converted = convert_suit(suit, out, suit_fps, joint_map, body, betas, suit_hints(suit_unit, height, suit_up))
    motion = converted.motion
    length = f"{len(motion):,} frames, {motion.times[-1]:.2f} s at {motion.frame_rate:g} Hz"
    print(f"{out}: {length}, body {motion.body.model.name}.")
    print(f"Knees, ankles, elbows and wrists are {1000 * converted.limb_error:.1f} mm from the suit's on average.")
    print_notes(converted.notes)
