"""Cameras and their 2D input, from paths."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.studio import Footage, Heatmaps, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.heatmap_arrays import read_heatmap_array
from hps_fg.formats.cameras.onnx_network import HeatmapNetwork
from hps_fg.formats.cameras.openpose import read_openpose
from hps_fg.formats.cameras.rigs import read_rig
from hps_fg.formats.cameras.total_capture import FRAME_RATE
from hps_fg.formats.cameras.video import Video, open_video
from hps_fg.formats.poses.rows import NTSC_FPS, check_fps
from hps_fg.jobs.multiview.streams import cameras_of, check_lengths, find_streams
from hps_fg.multiview.heatmaps.from_video import follow_with_network
from hps_fg.multiview.heatmaps.peaks import heatmap_footage
from hps_fg.multiview.layouts import candidate_layouts
from hps_fg.runtime.progress import Progress, silent

_SAME_SIZE = 0.02  # a video may be 1080 wide where its calibration says 1088


def read_footage(
    cameras: Path | str,
    keypoints: Path | str,
    layout: str | None = None,
    camera_fps: float | None = None,
    network: Path | str | None = None,
    progress: Progress = silent,
) -> Footage:
    """Read a calibration and a folder with each camera's OpenPose JSON, heatmaps or, given a `network`, video."""
    cameras, folder = Path(cameras), Path(keypoints)
    check_fps(camera_fps)
    rig = read_rig(cameras)
    if len(rig) < 2:
        raise InputError(f"{cameras}: has one camera, but a 3D pose needs at least two cameras. Calibrate another.")
    streams = find_streams(folder, videos=network is not None)
    rig, fps = cameras_of(streams, rig), camera_fps or (FRAME_RATE if cameras.suffix.lower() == ".cal" else None)
    if network is not None:
        footage = _from_videos(rig, streams, HeatmapNetwork(Path(network)), layout, camera_fps, progress)
    else:
        footage = _from_json(rig, streams, progress) if streams[0].is_dir() else _from_arrays(rig, streams)
        assumed = () if fps else (f"{NTSC_FPS:.2f} frames/s were assumed for the fixed cameras (--camera-fps).",)
        footage = replace(footage, times=footage.times / (fps or NTSC_FPS), notes=(*footage.notes, *assumed))
    return replace(footage, layout=layout, source=str(folder))


def _from_json(rig: Rig, streams: list[Path], progress: Progress) -> Footage:
    """With frame numbers for times."""
    numbers, views = [], []
    for stream in streams:
        found, people = read_openpose(stream)
        numbers.append(found - found[0])
        views.append(people)
        progress("reading keypoints", len(views) / len(streams))
    check_lengths(streams, [found[-1] + 1 for found in numbers])
    joints = _joint_count(streams, [view.shape[2] for view in views])
    stride = int(np.gcd.reduce(np.concatenate(numbers))) or 1
    times = np.arange(0, numbers[0][-1] + 1, stride)
    keypoints = np.zeros((len(times), len(rig), max(view.shape[1] for view in views), joints, 3), np.float32)
    for view, (found, people) in enumerate(zip(numbers, views, strict=True)):
        keypoints[found // stride, view, : people.shape[1], : people.shape[2]] = people
    notes = tuple(
        f"{stream.name} lacks the files of {len(times) - len(found)} frames, which count as empty."
        for stream, found in zip(streams, numbers, strict=True)
        if len(found) < len(times)
    )
    return Footage(rig, times, keypoints, notes=notes)


def _from_arrays(rig: Rig, streams: list[Path]) -> Footage:
    """With frame numbers for times."""
    sizes = [(lens.width, lens.height) for lens in rig.lenses]
    maps, boxes = zip(*map(read_heatmap_array, streams, sizes), strict=True)
    check_lengths(streams, [len(view) for view in maps])
    _joint_count(streams, [view.shape[1] for view in maps])
    if len({view.shape for view in maps}) > 1:
        raise InputError(f"{streams[0].parent}: the cameras' heatmaps differ in size. Save them all at one size.")
    return heatmap_footage(rig, np.arange(len(maps[0])), Heatmaps(maps, np.stack(boxes, 1)))


def _from_videos(
    rig: Rig, streams: list[Path], network: HeatmapNetwork, layout: str | None, fps: float | None, progress: Progress
) -> Footage:
    candidate_layouts(network.shape[0], layout, "The network")
    videos = [open_video(stream, fps) for stream in streams]
    check_lengths(streams, [len(video) for video in videos])
    rig = replace(rig, lenses=tuple(map(_lens_for, videos, rig.lenses)))
    count = len(videos[0])
    with tempfile.TemporaryFile() as scratch:  # ten minutes of heatmaps are gigabytes
        maps = np.memmap(scratch, np.float16, "w+", shape=(len(rig), count, *network.shape))
    boxes = np.empty((count, len(rig), 4))
    frames = zip(*map(_images, videos), strict=True)
    for frame, found in enumerate(follow_with_network(rig, frames, network, network.size)):
        maps[:, frame], boxes[frame] = found
        progress("running the network", (frame + 1) / count)
    times = np.arange(count) / fps if fps else np.linspace(0, np.ptp(videos[0].times), count)
    return replace(heatmap_footage(rig, times, Heatmaps(list(maps), boxes)), notes=() if fps else videos[0].notes)


def _images(video: Video) -> Iterator[np.ndarray]:
    """A damaged frame is black."""
    for frame in video.frames(color=True):
        yield np.zeros((*video.size[::-1], 3), np.uint8) if frame.image is None else frame.image


def _lens_for(video: Video, lens: Camera) -> Camera:
    scales = np.array(video.size) / [lens.width, lens.height]
    if np.abs(scales - 1).max() < _SAME_SIZE:
        return lens
    if abs(scales[0] / scales[1] - 1) < _SAME_SIZE:
        return lens.resized(*video.size)
    raise InputError(
        f"{video.path}: is {video.size[0]} x {video.size[1]}, but its calibration is for {lens.width} x {lens.height}. "
        "Turn the video back, or calibrate at its size."
    )


def _joint_count(streams: list[Path], counts: list[int]) -> int:
    if not any(counts):
        raise UntrustworthyError(f"{streams[0].parent}: no file holds a person. Check the detector's output.")
    if len(set(counts) - {0}) > 1:
        found = ", ".join(f"{stream.name} has {count}" for stream, count in zip(streams, counts, strict=True))
        raise InputError(f"{streams[0].parent}: the layouts differ: {found} joints. Run one detector on all cameras.")
    return max(counts)
