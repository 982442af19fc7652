"""Estimates and truths from whichever files the user has."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.model import BodyModel, embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.skeleton import HIPS, JOINT_NAMES, LIMB_JOINTS, PELVIS, SHOULDERS
from hps_fg.body.suit import SuitRecording
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.evaluation.captures import from_motion, merged, surface_points
from hps_fg.evaluation.joint_files import checked_joints, joints_from_arrays, joints_from_table
from hps_fg.evaluation.records import Capture, Clouds, Joints, MovedObject, ProbeTrack
from hps_fg.evaluation.scores import LIMB_NAMES
from hps_fg.formats.common.arrays import numbers, read_arrays
from hps_fg.formats.common.table import read_table
from hps_fg.formats.common.text import read_json
from hps_fg.formats.hps_dataset import reference_start
from hps_fg.formats.poses.fixes import holds_poses, read_fixes
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.tum import read_tum
from hps_fg.formats.results.joints_npz import FORMAT_VERSION as JOINTS_VERSION
from hps_fg.formats.scans import SCAN_SUFFIXES, read_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.motion_npz import read_motion

_RESULT_FILES = ("camera.tum", "joints.npz", "motion.npz")
_SUIT_SUFFIXES = (".bvh", ".mvnx", ".pkl", ".smpl")


SuitReader = Callable[[Path], SuitRecording]


def read_capture(
    path: Path, model: BodyModel | None = None, fps: float | None = None, suit_reader: SuitReader = read_suit
) -> Capture:
    """`fps` is the rate of files that count frames."""
    suffix = path.suffix.lower()
    if path.is_dir() and (any((path / name).is_file() for name in _RESULT_FILES) or not holds_poses(path)):
        return _from_folder(path, model, fps)
    if suffix == ".npz":
        return _from_arrays(path, model, suit_reader)
    if suffix in _SUIT_SUFFIXES:
        return _from_suit(path, suit_reader)
    if suffix in SCAN_SUFFIXES:
        raise InputError(f"{path}: is one point cloud. Give the folder that holds one for each frame, or use --scan.")
    if suffix in (".csv", ".tsv", ".txt") and (joints := joints_from_table(read_table(path), path)):
        return Capture(str(path), joints=joints)
    fixes = read_fixes(path, fps)
    origins = [f"{fixes.source} has another origin from {time:.3f} s on." for time in fixes.new_origins[:5]]
    return Capture(str(path), fixes.poses, notes=(*fixes.notes, *origins), positions_only=not fixes.has_rotations)


def scan_for(estimate: Path, scan: Path | None, up: str | None, unit: str | None) -> Scan | None:
    """The given scan, or else the one that a result was fused with, if it is still there."""
    if scan is not None:
        return read_scan(scan, up, unit)
    summary = read_json(estimate / "summary.json") if (estimate / "summary.json").is_file() else None
    inputs = summary.get("inputs") if isinstance(summary, dict) else None
    if not isinstance(inputs, dict) or not Path(str(inputs.get("scan"))).is_file():
        return None
    return read_scan(inputs["scan"], up or inputs.get("scan_up"), unit or inputs.get("scan_unit"))


def _from_folder(folder: Path, model: BodyModel | None, fps: float | None) -> Capture:
    for names in (("true_motion.npz", "truth.npz"), _RESULT_FILES):
        if files := [folder / name for name in names if (folder / name).is_file()]:
            whole = merged([read_capture(file, model, fps) for file in files])
            return replace(whole, source=str(folder), objects=_objects(folder / "objects"))
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in SCAN_SUFFIXES and file.name[0] != ".")
    if not files or [file.stem for file in files] == ["scan"]:
        raise InputError(
            f"{folder}: holds no {', '.join(_RESULT_FILES)}, truth.npz or point clouds. Name the file itself."
        )
    times, notes = image_times([file.name for file in files], fps, str(folder), lambda row: str(files[row]))
    order = np.argsort(times)
    return Capture(
        str(folder), clouds=Clouds(times[order], lambda row: read_scan(files[order[row]]).points), notes=notes
    )


def _objects(folder: Path) -> dict[str, MovedObject]:
    objects = {}
    for file in sorted(folder.glob("*.tum")):
        model = file.with_suffix(".ply")
        objects[file.stem] = MovedObject(read_tum(file), surface_points(read_scan(model)) if model.exists() else None)
    return objects


def _from_suit(path: Path, suit_reader: SuitReader, origin: np.ndarray | float = 0.0) -> Capture:
    """Of a skeleton, only the joints that all put at the same place: each has its own spine, collars, head and toes."""
    suit = suit_reader(path)
    if path.suffix.lower() == ".pkl":
        suit = _on_the_suits_clock(suit, path)
    comparable = range(len(suit.names)) if suit.from_smpl else sorted((*HIPS, *SHOULDERS, *LIMB_JOINTS))
    present = [joint for joint in comparable if suit.names[joint]]
    joints = Joints(
        suit.times, tuple(JOINT_NAMES[joint] for joint in present), suit.positions[:, present].astype(float) + origin
    )
    root = suit.trajectory(PELVIS) if suit.from_smpl else retarget(suit, embedded_body()).trajectory(PELVIS)
    root = replace(root, positions=root.positions.astype(float) + origin)
    return Capture(str(path), root=root, joints=joints, notes=suit.notes)


def _on_the_suits_clock(suit: SuitRecording, path: Path) -> SuitRecording:
    """The HPS dataset's reference motion starts at the clap."""
    start = reference_start(path)
    if start is None:
        note = f"If {path.name} is the HPS dataset's, it starts at the clap: give the clap's time as --time-offset."
    else:
        note = f"{path.name} starts at the clap, which hps_inits puts {start:.3f} s into the suit's recording."
    return replace(suit, times=suit.times + (start or 0), notes=(*suit.notes, note))


def _from_arrays(path: Path, model: BodyModel | None, suit_reader: SuitReader) -> Capture:
    keys = "format_version", "body_model", "times", "joints", "joint_names", "limbs", "trans", "scan_origin"
    arrays = read_arrays(path, keys)
    if "body_model" in arrays:
        return from_motion(read_motion(path, model), str(path))
    if "format_version" in arrays and numbers(arrays, "format_version", path).max(initial=0) > JOINTS_VERSION:
        raise InputError(f"{path}: has a newer format version than this hps-fg reads. Update hps-fg.")
    if "limbs" in arrays:
        return _from_take_truth(path)
    if "joints" in arrays and ("times" in arrays or "trans" not in arrays):
        return Capture(str(path), joints=joints_from_arrays(arrays, path))
    if "trans" in arrays:  # our own exports say how far they were moved from survey coordinates
        return _from_suit(path, suit_reader, numbers(arrays, "scan_origin", path, 3) if "scan_origin" in arrays else 0)
    raise InputError(
        f"{path}: holds neither a motion nor 'joints' with their 'times'. See docs/reference/evaluation.md."
    )


def _from_take_truth(path: Path) -> Capture:
    with np.load(path) as archive:
        arrays = read_arrays(path, archive.files)
    times = numbers(arrays, "times", path, None)
    limbs = numbers(arrays, "limbs", path, len(times), None, 3)[:, : len(LIMB_NAMES)]
    joints = checked_joints(times, LIMB_NAMES[: limbs.shape[1]], limbs, path)
    quaternions = numbers(arrays, "camera_quat_xyzw", path, len(times), 4)
    if (np.diff(times) <= 0).any() or not quaternions.any(1).all():
        raise InputError(f"{path}: its times do not increase, or a quaternion is zero. Make the file again.")
    camera = Trajectory(
        times, Rotation.from_quat(quaternions).as_matrix(), numbers(arrays, "camera", path, len(times), 3)
    )
    probes = {}
    for name in [key.removesuffix("_track") for key in arrays if key.endswith("_track")]:
        start, end = numbers(arrays, f"{name}_span", path, 2)
        points, rows = numbers(arrays, f"{name}_probes", path, None, 3), (times >= start) & (times <= end)
        probes[name] = ProbeTrack(
            points, times[rows], numbers(arrays, f"{name}_track", path, len(times), *points.shape)[rows]
        )
    return Capture(str(path), camera=camera, joints=joints, probes=probes)
