"""The data files of an output folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.body.result import Result
from hps_fg.core.track import ObjectTrack, Track
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers, read_arrays
from hps_fg.formats.objects.interactions import as_entry, read_interactions
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.formats.results.fix_table_csv import read_fix_table, write_fix_table
from hps_fg.formats.results.out_folder import refuse_other_results as refuse_other_results
from hps_fg.formats.results.summary_json import FORMAT_VERSION, read_summary, write_summary
from hps_fg.formats.scans import read_scan, write_scan
from hps_fg.formats.suits.motion_npz import read_motion, write_motion


def write_track(folder: Path, track: Track) -> None:
    """The files of a run without a body."""
    write_tum(folder / "camera.tum", track.camera)
    write_fix_table(folder / "fixes.csv", track.fixes)
    arrays = {"times": track.camera.times, "camera_covariance": track.camera_covariance}
    np.savez(folder / "covariance.npz", allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
    write_summary(folder / "summary.json", track)


def write_result(folder: Path, result: Result) -> None:
    sigmas = np.array([each.sigmas for each in result.objects]).reshape(len(result.objects), len(result.motion))
    more = {"camera_covariance": result.camera_covariance, "suit_path": result.suit_path, "object_sigmas": sigmas}
    if result.joint_sigmas is not None:
        more["joint_sigmas"] = result.joint_sigmas.astype(np.float32)
    write_motion(folder / "motion.npz", result.motion, **more)
    write_tum(folder / "camera.tum", result.camera)
    write_tum(folder / "root.tum", result.root)
    write_fix_table(folder / "fixes.csv", result.fixes)
    for each in result.objects:
        write_tum(folder / "objects" / f"{each.name}.tum", each.displacement)
        write_scan(folder / "objects" / f"{each.name}.ply", each.model)
    objects = {
        each.name: {"proposed": each.proposed, "interactions": [as_entry(one) for one in each.interactions]}
        for each in result.objects
    }
    write_summary(
        folder / "summary.json",
        result,
        body_model=result.motion.body.model.name,
        badly_calibrated=[asdict(each) for each in result.badly_calibrated],
        objects=objects,
        inputs=result.inputs,
    )


def read_result(folder: Path | str, model: BodyModel | None = None) -> Result:
    """Open the output folder of `fuse`. One made with the user's own body model needs that model again."""
    folder = Path(folder)
    summary, path = read_summary(folder / "summary.json"), folder / "motion.npz"
    motion = read_motion(path, model)
    arrays = read_arrays(path, ("camera_covariance", "suit_path", "object_sigmas", "joint_sigmas"))
    names = summary["objects"]
    sigmas = numbers(arrays, "object_sigmas", path, len(names), len(motion))
    return Result(
        camera=_read_poses(folder / "camera.tum", len(motion)),
        camera_covariance=numbers(arrays, "camera_covariance", path, len(motion), 3, 3),
        suit_path=numbers(arrays, "suit_path", path, len(motion), 3),
        fixes=read_fix_table(folder / "fixes.csv"),
        motion=motion,
        objects=tuple(_read_object(folder, name, names[name], row) for name, row in zip(names, sigmas, strict=True)),
        inputs=summary["inputs"],
        joint_sigmas=numbers(arrays, "joint_sigmas", path, len(motion), 24) if "joint_sigmas" in arrays else None,
        badly_calibrated=summary["badly_calibrated"],
        **{
            key: summary[key]
            for key in ("calibration", "gaps", "untrusted", "events", "warnings", "timings", "settings")
        },
    )


def _read_object(folder: Path, name: str, entry: dict[str, Any], sigmas: np.ndarray) -> ObjectTrack:
    model, poses = (folder / "objects" / f"{Path(name).name}{suffix}" for suffix in (".ply", ".tum"))
    interactions = read_interactions(entry.get("interactions", []), f"{folder / 'summary.json'}, object '{name}'")
    displacement = _read_poses(poses, len(sigmas))
    return ObjectTrack(name, read_scan(model), displacement, sigmas, interactions, bool(entry.get("proposed")))


def _read_poses(path: Path, frames: int) -> Trajectory:
    poses = read_tum(path)
    if len(poses) != frames:
        raise InputError(f"{path}: is cut off, or it and motion.npz are of different runs. Fuse the take again.")
    return poses
