"""The formats that a take can be exported to. Each writer returns notes for the user."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.model import EMBEDDED_NAME, BodyModel
from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.retarget import limb_error, retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.errors import InputError
from hps_fg.formats.results.amass import write_amass
from hps_fg.formats.results.bvh_export import export_bvh
from hps_fg.formats.results.bvh_writer import even_times
from hps_fg.formats.results.glb import export_origin, write_glb
from hps_fg.formats.results.joints_csv import write_angles_csv, write_joints_csv
from hps_fg.formats.results.trc import write_trc
from hps_fg.formats.suits.smpl_angles import shares_shape
from hps_fg.formats.suits.world import SuitHints


@dataclass(frozen=True)
class ExportSource:
    motion: Motion
    result: Result | None
    suit: Path | None
    joint_map: Path | None
    hints: SuitHints  # with which the suit was read
    model: BodyModel  # the user's, or else the embedded one
    family: str | None  # of an npz file
    angles: bool  # in a CSV file, in place of positions


def _glb(path: Path, take: ExportSource) -> tuple[str, ...]:
    return _shift_notes(write_glb(path, take.motion, take.result.objects if take.result else ()))


def _bvh(path: Path, take: ExportSource) -> tuple[str, ...]:
    if take.suit is not None and take.suit.suffix.lower() == ".bvh" and not take.suit.is_file():
        raise InputError(f"{take.suit}: the recording that was fused is no longer there. Name it with --suit.")
    motion, origin = _near_origin(take.motion)
    is_part = take.result is not None and not take.result.inputs.keys().isdisjoint(("start", "end"))
    notes = export_bvh(path, motion, take.suit, take.joint_map, hints=take.hints, is_part=is_part)
    return (*notes, *_shift_notes(origin))


def _csv(path: Path, take: ExportSource) -> tuple[str, ...]:
    times, trusted = take.motion.times, None
    if take.result is not None:
        trusted = np.ones(len(times), bool)
        for span in take.result.untrusted:
            trusted[(times >= span.start) & (times <= span.end)] = False
    (write_angles_csv if take.angles else write_joints_csv)(path, take.motion, trusted)
    return ()


def _trc(path: Path, take: ExportSource) -> tuple[str, ...]:
    motion, origin = _near_origin(_evenly_spaced(take.motion))
    write_trc(path, motion)
    return _shift_notes(origin)


def _amass(path: Path, take: ExportSource) -> tuple[str, ...]:
    family = take.family or ("smplx" if take.model.name.startswith("smplx") else "smplh")
    motion, origin = _near_origin(_evenly_spaced(take.motion))
    notes = [] if take.family else [f"The file has the layout of {family}. --family chooses another."]
    if motion.body.model.name == EMBEDDED_NAME and shares_shape(take.model, family):
        suit = suit_from_motion(motion)
        motion = retarget(suit, take.model)
        miss = 1000 * limb_error(motion, suit)
        notes.append(f"{take.model.name} was fitted to the motion. Its limbs are {miss:.1f} mm from the result's.")
    elif not shares_shape(motion.body.model, family):
        notes.append(
            f"The betas of {motion.body.model.name} are not those of {family}, so the file has neutral ones (zeros). "
            "The pelvis's path and all angles are kept, but hands and feet will be some centimetres off. For the "
            f"person's own shape, {'pass' if motion.body.model.name == EMBEDDED_NAME else 'fuse with'} a model of that "
            "family as --body."
        )
    write_amass(path, motion, family, origin)
    return (*notes, *_shift_notes(origin))


def _evenly_spaced(motion: Motion) -> Motion:
    times = even_times(motion.times)
    return motion if len(times) == len(motion) and np.allclose(times, motion.times, 0, 1e-5) else motion.at(times)


def _near_origin(motion: Motion) -> tuple[Motion, np.ndarray]:
    origin = export_origin(motion)
    return replace(motion, trans=motion.trans - origin), origin


def _shift_notes(origin: np.ndarray) -> tuple[str, ...]:
    point = ", ".join(f"{value:.0f}" for value in origin)
    note = f"The file's origin is the scan's point ({point}), since other programs round survey coordinates."
    return (note,) if origin.any() else ()


WRITERS: dict[str, Callable[[Path, ExportSource], tuple[str, ...]]] = {
    ".glb": _glb,
    ".bvh": _bvh,
    ".csv": _csv,
    ".trc": _trc,
    ".npz": _amass,
}
