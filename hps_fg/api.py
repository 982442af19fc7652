"""The public functions. Bad files, records and settings raise an HpsError."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hps_fg.body.motion import Motion
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording
from hps_fg.calibration.calibrate import calibrate_body
from hps_fg.calibration.jumps import mend_motion
from hps_fg.calibration.record import Calibration
from hps_fg.formats import result_folder
from hps_fg.formats.body_models import read_body
from hps_fg.formats.scans import read_scan
from hps_fg.formats.settings_file import read_settings
from hps_fg.jobs.fusing import OURS, fuse_inputs
from hps_fg.jobs.inputs import File, Inputs, read_take, read_turned_fixes
from hps_fg.jobs.outputs import check_out
from hps_fg.jobs.overrides import overrides_named
from hps_fg.jobs.own_records import sound_fixes, sound_scan
from hps_fg.jobs.smoothing import smooth_inputs
from hps_fg.memo import Memo
from hps_fg.progress import Progress, silent
from hps_fg.records import Fixes, Scan
from hps_fg.result import Result, Track
from hps_fg.settings import Settings
from hps_fg.smoothing.block_graph import ExtraFactors

AnySettings = Settings | Mapping[str, Any] | File | None


def fuse(
    suit: File | SuitRecording,
    fixes: File | Fixes | None = None,
    scan: File | Scan | None = None,
    *,
    out: File | None = None,
    settings: AnySettings = None,
    method: str = OURS,
    extra_factors: ExtraFactors | None = None,
    progress: Progress = silent,
    **inputs: Any,
) -> Result:
    """Fuse a take as `hps-fg fuse` does, and write its files if `out` is given.

    `settings` is a Settings, a table of changes such as {"graph.fix.kernel": "huber"}, or a file. `inputs` are
    the command's other input flags by their Python names, such as `objects`, `body` and `camera_fps`.
    """
    return fuse_inputs(
        Inputs(suit, fixes, scan, **inputs), _path(out), _settings(settings), method, extra_factors, None, progress
    )


def smooth(
    odometry: File | Fixes,
    fixes: File | Fixes,
    *,
    out: File | None = None,
    settings: AnySettings = None,
    camera_fps: float | None = None,
    progress: Progress = silent,
) -> Track:
    """Take the drift out of any odometry as `hps-fg smooth` does, and write its files if `out` is given."""
    if out is not None:
        check_out(Path(out), "smooth", [odometry, fixes])
    streams = read_turned_fixes(odometry, camera_fps), read_turned_fixes(fixes, camera_fps)
    chosen = _settings(settings)
    with overrides_named({"camera_fps": camera_fps}, chosen):
        return smooth_inputs(*streams, _path(out), chosen, progress)


def read_suit(
    path: File | SuitRecording, *, body: Any = None, suit_fps: float | None = None, joint_map: File | None = None
) -> Motion:
    """A suit recording as a body's motion in the suit's own world, with its jumps mended."""
    take = read_take(Inputs(path, body=body, suit_fps=suit_fps, joint_map=joint_map))
    return mend_motion(retarget(take.suit, take.model))[0]


def calibrate(
    suit: Motion, fixes: Fixes, scan: File | Scan | None = None, *, settings: AnySettings = None
) -> Calibration:
    """The calibration that a Smoother needs, from a take or from its first half minute."""
    if scan is not None:
        scan = read_scan(scan) if isinstance(scan, File) else sound_scan(scan)
    fixes = sound_fixes(fixes)
    return calibrate_body(suit, "the suit", fixes, scan, _settings(settings), Memo()).alignment.calibration


def read_result(folder: File, *, body: Any = None) -> Result:
    """Open the output folder of `fuse`. One made with the user's own body model needs that model again."""
    return result_folder.read_result(folder, read_body(Path(body) if isinstance(body, str) else body))


def _settings(given: AnySettings) -> Settings:
    if isinstance(given, Settings):
        return given
    return Settings().changed(given) if isinstance(given, Mapping) else read_settings(_path(given))


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)
