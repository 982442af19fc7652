"""The work of `hps-fg convert`."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.body.motion import Motion
from hps_fg.body.retarget import limb_error, retarget
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.results.out_folder import refuse_result_file
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.body_models import read_betas, read_body
from hps_fg.formats.suits.motion_npz import write_motion
from hps_fg.formats.suits.world import SuitHints


@dataclass(frozen=True)
class Conversion:
    motion: Motion
    limb_error: float  # mean metres from the suit's own knees, ankles, elbows and wrists
    notes: tuple[str, ...]


def convert_suit(
    suit: Path,
    out: Path,
    suit_fps: float | None,
    joint_map: Path | None,
    body: Path | None,
    betas: Path | None,
    hints: SuitHints,
) -> Conversion:
    if out.suffix.lower() != ".npz":
        raise InputError(f"{out}: the output is an npz file. Give --out a name that ends in .npz.")
    refuse_replacing(out, suit, body, betas)
    refuse_result_file(out)
    model = read_body(body)
    shape = None if betas is None else read_betas(betas, model)
    recording = read_suit(suit, suit_fps, joint_map, model.shaped(shape), hints)
    motion = retarget(recording, model, betas=shape)
    write_motion(out, motion)
    return Conversion(motion, limb_error(motion, recording), recording.notes)
