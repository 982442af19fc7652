"""The public functions. Bad files, records and settings raise an HpsError."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.track import Track
from hps_fg.formats.common.settings_file import read_settings
from hps_fg.formats.results import result_folder
from hps_fg.formats.scans import read_scan
from hps_fg.formats.suits.body_models import read_body
from hps_fg.fusion.calibration.calibrate import calibrate_body, mended_suit
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.odometry.suit import MendedSuit
from hps_fg.fusion.take import Take
from hps_fg.jobs.fuse.inputs import File, Inputs, carrier_joint, read_take
from hps_fg.jobs.fuse.part import Part
from hps_fg.jobs.fuse.record_checks import checked_fixes, checked_scan
from hps_fg.jobs.fuse.run import OURS, fuse_inputs
from hps_fg.jobs.localize.place import fixes_or_video
from hps_fg.jobs.smooth import smooth_files
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress, silent
from hps_fg.settings import Settings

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
    fixes: File | Fixes | None = None,
    *,
    out: File | None = None,
    settings: AnySettings = None,
    camera_fps: float | None = None,
    progress: Progress = silent,
    video: File | None = None,
    map: File | None = None,
    camera: File | None = None,
    start: float | None = None,
    end: float | None = None,
) -> Track:
    """Take the drift out of any odometry as `hps-fg smooth` does, and write its files if `out` is given."""
    given = fixes_or_video(fixes, video, map, camera, camera_fps)
    return smooth_files(odometry, given, _path(out), _settings(settings), camera_fps, progress, part=Part(start, end))


def read_suit(
    path: File | SuitRecording,
    *,
    body: Any = None,
    suit_fps: float | None = None,
    joint_map: File | None = None,
    suit_unit: str | float | None = None,
    height: float | None = None,
    suit_up: str | None = None,
) -> Motion:
    """A suit recording as a body's motion in the suit's own world, with its jumps and slides mended."""
    inputs = Inputs(
        path, body=body, suit_fps=suit_fps, joint_map=joint_map, suit_unit=suit_unit, height=height, suit_up=suit_up
    )
    take = read_take(inputs)
    return MendedSuit.of(retarget(take.suit, take.model)).carried_by_feet()[0]


def calibrate(
    suit: Motion, fixes: Fixes, scan: File | Scan | None = None, *, settings: AnySettings = None, worn_on: str = "head"
) -> Calibration:
    """The calibration that a Smoother needs, from a take or from its first half minute."""
    if scan is not None:
        scan = read_scan(scan) if isinstance(scan, File) else checked_scan(scan)
    named = replace(suit_from_motion(suit[:1]), source="the suit")
    take = Take(named, checked_fixes(fixes), scan, suit.body.model, worn_on=carrier_joint(worn_on))
    return calibrate_body(
        mended_suit(suit, named.source), take, _settings(settings), Checkpoint()
    ).alignment.calibration


def read_result(folder: File, *, body: Any = None) -> Result:
    """Open the output folder of `fuse`. One made with the user's own body model needs that model again."""
    return result_folder.read_result(folder, read_body(Path(body) if isinstance(body, str) else body))


def _settings(given: AnySettings) -> Settings:
    if isinstance(given, Settings):
        return given
    return Settings().changed(given) if isinstance(given, Mapping) else read_settings(_path(given))


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)
