"""The take that a cell runs on: simulated, or read from a folder and spoilt."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.suit import SuitRecording
from hps_fg.core.records import Fixes, Scan
from hps_fg.errors import InputError
from hps_fg.evaluation.captures import from_motion, merged
from hps_fg.evaluation.files import read_capture
from hps_fg.evaluation.records import Capture
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.poses.rows import NTSC_FPS
from hps_fg.formats.scans import read_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.take_folder import take_files
from hps_fg.jobs.sweep.study import SIMULATED, Conditions
from hps_fg.simulation.fix_model import WRONG_KINDS, FixFaults, spoil_fixes
from hps_fg.simulation.take import simulate_take

TRUTH_FILES = ("true_motion.npz", "truth.npz", "truth.tum", "truth.csv")


@dataclass(frozen=True)
class CellTake:
    suit: SuitRecording
    fixes: Fixes
    scan: Scan | None
    truth: Capture


def cell_inputs(conditions: Conditions) -> CellTake:
    kinds = WRONG_KINDS if conditions.wrong_kind == "mixed" else (conditions.wrong_kind,)
    if conditions.take == SIMULATED:
        take = simulate_take(
            conditions.seed,
            conditions.seconds or 60.0,
            conditions.wrong_share,
            wrong_kinds=kinds,
            blind_share=conditions.blind_share,
            camera_fps=conditions.camera_fps or NTSC_FPS,
            mishaps=() if conditions.mishap == "none" else (conditions.mishap,),
        )
        return CellTake(
            take.suit, take.fixes, take.scan, from_motion(take.truth.motion, "the truth", take.truth.camera)
        )
    if conditions.mishap != "none":
        raise InputError(
            f"{conditions.take}: is a recording, and mishap is for simulated takes. Leave one of them out."
        )
    inputs = read_take(Path(conditions.take), conditions.camera_fps)
    if conditions.wrong_share or conditions.blind_share:
        faults = FixFaults(0.0, conditions.wrong_share, kinds, conditions.blind_share)
        poses, _ = spoil_fixes(inputs.fixes.poses, faults, np.random.default_rng(conditions.seed))
        inputs = replace(inputs, fixes=replace(inputs.fixes, poses=poses, covariances=None, inliers=None, notes=()))
    return replace(inputs, suit=excerpt(inputs.suit, conditions.seconds or np.inf))


def truth_files(folder: Path) -> list[Path]:
    if found := [folder / name for name in TRUTH_FILES if (folder / name).is_file()]:
        return found
    raise InputError(f"{folder}: has no truth to score a sweep with. Add one of {', '.join(TRUTH_FILES)}.")


def read_take(folder: Path, camera_fps: float | None = None) -> CellTake:
    files, truth = take_files(folder), merged([read_capture(file) for file in truth_files(folder)])
    return CellTake(
        read_suit(files.suit), read_fixes(files.fixes, camera_fps), read_scan(files.scan) if files.scan else None, truth
    )


def excerpt(suit: SuitRecording, seconds: float) -> SuitRecording:
    """The start of a recording."""
    return suit[: int(np.searchsorted(suit.times, seconds - 1e-6))]
