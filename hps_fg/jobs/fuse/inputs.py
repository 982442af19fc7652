"""What `fuse` is given, and the reading of it."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body.skeleton import JOINT_NAMES, SUIT_JOINTS
from hps_fg.body.suit import SuitRecording
from hps_fg.core.movable import Movable
from hps_fg.core.records import Fixes, Scan
from hps_fg.errors import InputError
from hps_fg.formats.objects.objects_json import read_objects
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.poses.rows import check_fps
from hps_fg.formats.poses.wrists import read_wrists
from hps_fg.formats.scans import METRES, TO_Z_UP, read_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.body_models import read_betas, read_body
from hps_fg.formats.suits.world import suit_hints
from hps_fg.fusion.take import Take
from hps_fg.jobs.fuse.part import Part
from hps_fg.jobs.fuse.record_checks import checked_fixes, checked_scan

File = Path | str

_SEGMENTS = {
    **dict.fromkeys(("belt", "hips", "waist"), "pelvis"),
    **dict.fromkeys(("chest", "sternum", "back"), "spine3"),
    **{"upper_arm": "shoulder", "forearm": "elbow", "hand": "wrist", "thigh": "hip", "shin": "knee", "foot": "ankle"},
}
_NEEDS = {
    "map": ("video",),
    "camera": ("video",),
    "cameras": ("keypoints",),
    **dict.fromkeys(("keypoints", "layout", "keypoints_fps", "keypoints_offset"), ("cameras",)),
    **dict.fromkeys(("fixes_up", "fixes_unit"), ("fixes",)),
}


@dataclass(frozen=True)
class Inputs:
    """Named as the flags of `hps-fg fuse`."""

    suit: File | SuitRecording
    fixes: File | Fixes | None = None
    scan: File | Scan | None = None
    objects: File | None = None
    body: Any = None  # a file, or a loaded smplx layer
    betas: File | None = None
    joint_map: File | None = None
    suit_fps: float | None = None
    camera_fps: float | None = None
    scan_up: str | None = None
    scan_unit: str | None = None
    fixes_up: str | None = None
    fixes_unit: str | None = None
    video: File | None = None
    map: File | None = None
    camera: File | None = None
    cameras: File | None = None
    keypoints: File | None = None
    layout: str | None = None
    keypoints_fps: float | None = None
    keypoints_offset: float | None = None
    suit_unit: str | float | None = None
    height: float | None = None
    suit_up: str | None = None
    worn_on: str | None = None
    start: float | None = None
    end: float | None = None
    hands: File | None = None

    def check(self) -> None:
        for name, others in _NEEDS.items():
            for other in others:
                if getattr(self, name) is not None and getattr(self, other) is None:
                    raise InputError(f"--{name.replace('_', '-')} needs --{other} too. Add it.")
        check_fps(self.keypoints_fps, "--keypoints-fps")
        if self.fixes is not None and self.video is not None:
            raise InputError("--fixes and --video both give the camera's poses. Keep one of them.")
        if self.hands is not None and self.fixes is None and self.video is None:
            raise InputError("--hands is in the head camera's axes. Give that camera's --fixes or --video too.")
        if self.fixes is None and self.video is None and self.cameras is None:
            raise InputError("Nothing corrects the suit's drift. Give --fixes, --video, or --cameras with --keypoints.")

    def described(self) -> dict[str, str]:
        """The files, by absolute path, and the options that were given."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: str(Path(str(value)).absolute()) if _is_file(value) else str(value)
            for name, value in given.items()
            if isinstance(value, Path | str | float | int)
        }


def read_take(inputs: Inputs) -> Take:
    model = read_body(Path(inputs.body) if isinstance(inputs.body, str) else inputs.body)
    betas = None if inputs.betas is None else read_betas(Path(inputs.betas), model)
    suit, fixes, scan = inputs.suit, inputs.fixes, inputs.scan
    if isinstance(suit, File):
        joint_map = None if inputs.joint_map is None else Path(inputs.joint_map)
        hints = suit_hints(inputs.suit_unit, inputs.height, inputs.suit_up)
        suit = read_suit(Path(suit), inputs.suit_fps, joint_map, model.shaped(betas), hints)
    elif not isinstance(suit, SuitRecording):
        raise InputError(f"The suit must be a recording's file, not {type(suit).__name__}.")
    if fixes is not None:
        fixes = read_turned_fixes(fixes, inputs.camera_fps, inputs.fixes_up, inputs.fixes_unit)
    if isinstance(scan, File):
        scan = read_scan(scan, inputs.scan_up, inputs.scan_unit)
    elif scan is not None:
        scan = checked_scan(scan)
    objects: tuple[Movable, ...] = ()
    if inputs.objects is not None:
        objects = read_objects(Path(inputs.objects), suit.start_time, inputs.scan_up, inputs.scan_unit)
    part, worn_on = Part(inputs.start, inputs.end), carrier_joint(inputs.worn_on or "head")
    objects, wrists = (
        tuple(map(part.of_object, objects)),
        None if inputs.hands is None else read_wrists(Path(inputs.hands), inputs.camera_fps),
    )
    return Take(part.of_suit(suit), fixes, scan, model, betas, objects, worn_on=worn_on, wrists=wrists)


def carrier_joint(segment: str) -> str:
    """The joint whose frame moves with a segment, which is named as a joint or in everyday words."""
    name = "_".join(segment.lower().replace("-", " ").replace("_", " ").split())
    side, _, part = name.partition("_")
    name = f"{side}_{_SEGMENTS.get(part, part)}" if side in ("left", "right") else _SEGMENTS.get(name, name)
    if name not in JOINT_NAMES[:SUIT_JOINTS]:
        raise InputError(
            f"--worn-on is {segment!r}, which is no segment. Choose from head, neck, chest, back, pelvis, or left_ or "
            "right_ and one of upper_arm, forearm, hand, thigh, shin and foot."
        )
    return name


def read_turned_fixes(source: File | Fixes, fps: float | None, up: str | None = None, unit: str | None = None) -> Fixes:
    """Fixes in metres with Z up, turned as a scan with the same flags would be."""
    for flag, value, choices in (("--fixes-up", up, TO_Z_UP), ("--fixes-unit", unit, METRES)):
        if value is not None and value not in choices:
            raise InputError(f"{flag} is {value!r}, but it must be one of {', '.join(choices)}.")
    fixes = read_fixes(source, fps) if isinstance(source, File) else checked_fixes(source)
    if up is None and unit is None:
        return fixes
    turn, metres = TO_Z_UP[up or "z"], METRES[unit or "m"]
    poses = replace(fixes.poses, positions=metres * fixes.poses.positions).moved(turn, np.zeros(3))
    covariances = None if fixes.covariances is None else metres**2 * turn @ fixes.covariances @ turn.T
    return replace(fixes, poses=poses, covariances=covariances)


def _is_file(value: object) -> bool:
    return isinstance(value, Path) or (isinstance(value, str) and Path(value).suffix != "" and Path(value).exists())
