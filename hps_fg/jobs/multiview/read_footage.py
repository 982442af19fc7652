"""Cameras and their 2D input, from paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.studio import Footage, Heatmaps, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.heatmap_arrays import read_heatmap_array
from hps_fg.formats.cameras.onnx_network import HeatmapNetwork
from hps_fg.formats.cameras.openpose import read_openpose
from hps_fg.formats.cameras.pose_json import read_pose_json
from hps_fg.formats.cameras.rigs import read_rig
from hps_fg.formats.cameras.total_capture import FRAME_RATE
from hps_fg.formats.poses.rows import NTSC_FPS, check_fps
from hps_fg.jobs.multiview.read_videos import read_videos
from hps_fg.jobs.multiview.streams import cameras_of, find_streams, for_each_camera
from hps_fg.multiview.heatmaps.peaks import heatmap_footage
from hps_fg.multiview.layouts import candidate_layouts
from hps_fg.runtime.progress import Progress, silent


def read_footage(
    cameras: Path | str,
    keypoints: Path | str,
    layout: str | None = None,
    camera_fps: float | tuple[float, ...] | None = None,
    network: Path | str | None = None,
    progress: Progress = silent,
) -> Footage:
    """Read a calibration and a folder with each camera's JSON keypoints, heatmaps or, given a `network`, video."""
    cameras, folder = Path(cameras), Path(keypoints)
    rig = read_rig(cameras)
    if len(rig) < 2:
        raise InputError(f"{cameras}: has one camera, but a 3D pose needs at least two cameras. Calibrate another.")
    streams = find_streams(folder, videos=network is not None)
    rig = cameras_of(streams, rig)
    given = for_each_camera(camera_fps, rig, "--camera-fps")
    rates = None if given is None else given.tolist()
    for rate in rates or ():
        check_fps(rate)
    if network is not None:
        detector = HeatmapNetwork(Path(network))
        candidate_layouts(detector.shape[0], layout, "The network")
        return replace(read_videos(rig, streams, detector, rates, progress), layout=layout, source=str(folder))
    is_json = streams[0].is_dir() or streams[0].suffix.lower() == ".json"
    footage, frames = _from_json(rig, streams, progress) if is_json else _from_arrays(rig, streams)
    notes = footage.notes
    if rates is None and cameras.suffix.lower() == ".cal":
        rates = [FRAME_RATE] * len(rig)
    elif rates is None:
        rates = [NTSC_FPS] * len(rig)
        notes += (f"{NTSC_FPS:.2f} frames/s were assumed for the fixed cameras (--camera-fps).",)
    own_times = tuple(numbers / rate for numbers, rate in zip(frames, rates, strict=True))
    return replace(footage, times=own_times[0], own_times=own_times, layout=layout, source=str(folder), notes=notes)


def _from_json(rig: Rig, streams: list[Path], progress: Progress) -> tuple[Footage, list[np.ndarray]]:
    """Also gives each camera's frame numbers, counted from its first."""
    numbers, views, notes = [], [], []
    for stream, lens in zip(streams, rig.lenses, strict=True):
        found, people = (read_openpose if stream.is_dir() else read_pose_json)(stream, (lens.width, lens.height))
        numbers.append(found - found[0])
        views.append(people)
        progress("reading keypoints", len(views) / len(streams))
    joints = _joint_count(streams, [view.shape[2] for view in views])
    strides = [int(np.gcd.reduce(found)) or 1 for found in numbers]
    frames = [np.arange(0, found[-1] + 1, stride) for found, stride in zip(numbers, strides, strict=True)]
    keypoints = np.zeros((max(map(len, frames)), len(rig), max(view.shape[1] for view in views), joints, 3), np.float32)
    for view, (found, people) in enumerate(zip(numbers, views, strict=True)):
        keypoints[found // strides[view], view, : people.shape[1], : people.shape[2]] = people
        if streams[view].is_dir() and (lacking := len(frames[view]) - len(found)):
            notes.append(f"{streams[view].name} lacks the files of {lacking} frames, which count as empty.")
    return Footage(rig, frames[0], keypoints, notes=tuple(notes)), frames


def _from_arrays(rig: Rig, streams: list[Path]) -> tuple[Footage, list[np.ndarray]]:
    sizes = [(lens.width, lens.height) for lens in rig.lenses]
    maps, boxes = zip(*map(read_heatmap_array, streams, sizes), strict=True)
    _joint_count(streams, [view.shape[1] for view in maps])
    if len({view.shape[1:] for view in maps}) > 1:
        raise InputError(f"{streams[0].parent}: the cameras' heatmaps differ in size. Save them all at one size.")
    frames = [np.arange(len(view)) for view in maps]
    padded = np.stack([np.resize(some, (max(map(len, maps)), 4)) for some in boxes], 1)
    return heatmap_footage(rig, frames[0], Heatmaps(maps, padded)), frames


def _joint_count(streams: list[Path], counts: list[int]) -> int:
    if not any(counts):
        raise UntrustworthyError(f"{streams[0].parent}: no file holds a person. Check the detector's output.")
    if len(set(counts) - {0}) > 1:
        found = ", ".join(f"{stream.name} has {count}" for stream, count in zip(streams, counts, strict=True))
        raise InputError(f"{streams[0].parent}: the layouts differ: {found} joints. Run one detector on all cameras.")
    return max(counts)
