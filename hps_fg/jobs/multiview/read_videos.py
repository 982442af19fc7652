"""Each camera's video through a heatmap network."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.studio import Footage, Heatmaps, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.onnx_network import HeatmapNetwork
from hps_fg.formats.cameras.video import Video, open_video
from hps_fg.multiview.heatmaps.from_video import MOST_PEOPLE, follow_with_network
from hps_fg.multiview.heatmaps.peaks import peak_keypoints
from hps_fg.runtime.progress import Progress

_SAME_SIZE = 0.02  # a video may be 1080 wide where its calibration says 1088


def read_videos(
    rig: Rig, streams: list[Path], network: HeatmapNetwork, rates: list[float] | None, progress: Progress
) -> Footage:
    """Without `rates`, each video's frames keep their own times, even or not."""
    videos = [open_video(stream, rates[view] if rates else None) for view, stream in enumerate(streams)]
    rig = replace(rig, lenses=tuple(map(_lens_for, videos, rig.lenses)))
    own_times = tuple(
        np.arange(len(video)) / rates[view] if rates else video.times - video.times[0]
        for view, video in enumerate(videos)
    )
    count, done = max(map(len, videos)), 0
    with tempfile.TemporaryFile() as scratch:  # ten minutes of heatmaps are gigabytes; unused rows take no space
        maps = np.memmap(scratch, np.float16, "w+", shape=(len(rig), count * MOST_PEOPLE, *network.shape))
    boxes = np.zeros((count * MOST_PEOPLE, len(rig), 4))
    keypoints = np.zeros((count, len(rig), MOST_PEOPLE, network.shape[0], 3), np.float32)
    for view, video in enumerate(videos):
        for frame, looks in enumerate(follow_with_network(_images(video), own_times[view], network, network.size)):
            for slot, look in enumerate(looks):
                maps[view, frame * MOST_PEOPLE + slot], boxes[frame * MOST_PEOPLE + slot, view] = look.maps, look.box
                keypoints[frame, view, slot] = peak_keypoints(look.maps[None], look.box[None])[0]
            progress("running the network", (done := done + 1) / sum(map(len, videos)))
    if not keypoints.any():
        raise UntrustworthyError(f"{streams[0].parent}: the network finds no one in any video. Check --network.")
    times = np.linspace(0, own_times[0][-1], len(videos[0]))
    notes = () if rates else tuple(dict.fromkeys(note for video in videos for note in video.notes))
    return Footage(rig, times, keypoints, heatmaps=Heatmaps(list(maps), boxes), notes=notes, own_times=own_times)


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
