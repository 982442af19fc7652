"""`hps-fg convert`: a suit file as motion.npz."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Betas, Body, JointMap, SuitFps
from hps_fg.errors import InputError


def run(
    suit: Annotated[Path, typer.Argument(help="A suit recording: BVH, MVNX or SMPL motion.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The .npz file to write.", show_default=False)],
    suit_fps: SuitFps = None,
    joint_map: JointMap = None,
    body: Body = None,
    betas: Betas = None,
) -> None:
    """Turn a suit recording into SMPL motion, in the suit's own frame with Z up.

    \b
    Example:
      hps-fg convert walk.bvh --out walk.npz
    """
    from hps_fg.body.retarget import limb_error, retarget
    from hps_fg.formats.atomic import refuse_replacing
    from hps_fg.formats.body_models import read_betas, read_body
    from hps_fg.formats.motion_npz import write_motion
    from hps_fg.formats.suits import read_suit

    if out.suffix.lower() != ".npz":
        raise InputError(f"{out}: the output is an npz file. Give --out a name that ends in .npz.")
    refuse_replacing(out, suit, body, betas)
    model = read_body(body)
    shape = None if betas is None else read_betas(betas, model)
    recording = read_suit(suit, suit_fps, joint_map, model.shaped(shape))
    motion = retarget(recording, model, betas=shape)
    write_motion(out, motion)
    print(f"{out}: {len(motion):,} frames, {motion.times[-1]:.2f} s at {motion.frame_rate:g} Hz, body {model.name}.")
    miss = 1000 * limb_error(motion, recording)
    print(f"Knees, ankles, elbows and wrists are {miss:.1f} mm from the suit's on average.")
    for note in recording.notes:
        print(f"Note: {note}")
