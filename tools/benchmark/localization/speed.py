"""What a frame costs: while tracking, by the papers' method, and in a map ten times larger."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.views import Pose, View
from hps_fg.formats.cameras.map_file import open_map, write_map
from hps_fg.jobs.localize.head_video import HeadVideo, open_head_video
from hps_fg.jobs.map.mapping import summarize
from hps_fg.localization.pnp import estimate_pose
from hps_fg.localization.sequence import FLOW_SECONDS, Sequence
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, film, painted, write_video
from hps_fg.simulation.take import SimulatedTake

FRAMES, FPS, START = 90, 30.0, 9.0
_FEW = range(0, FRAMES, 15)


def enlarge(source: Path, out: Path, times: int) -> None:
    """Add copies 50 m apart. Their descriptors' entries are shuffled, so they look like other buildings."""
    place, rng = open_map(source), np.random.default_rng(0)
    with write_map(out, place.kind) as writer:
        for copy in range(times):
            shift, order = np.array([0, 50.0 * copy, 0]), rng.permutation(64) if copy else np.arange(64)
            for view in map(place.view, range(len(place))):
                features = replace(view.features, descriptors=view.features.descriptors[:, order])
                writer.add(View(Pose(view.pose.rotation, view.pose.position + shift), features, view.points + shift))
        summarize(writer, "")


def tracking(footage: HeadVideo, flow_seconds: float = FLOW_SECONDS) -> int:
    """From a cold start, decoding included."""
    verdicts = Sequence(footage.localizer, footage.frames(range(FRAMES)), flow_seconds=flow_seconds).localize()
    if missed := sum(verdict.estimate is None for verdict in verdicts):
        print(f"  ({missed} of {FRAMES} frames got no fix)")
    return FRAMES


def singly(footage: HeadVideo, papers: bool) -> int:
    """Without a prediction: our search, or one PnP on the matches with 40 retrieved images."""
    localizer, frames = footage.localizer, footage.frames(_FEW)
    for frame in frames:
        assert frame.image is not None
        features = localizer.source.extract(frame.name, frame.image)
        if papers:
            estimate_pose(localizer.matches(features, localizer.retrieve(features, 40)), localizer.camera)
        else:
            localizer.search(features)
    return len(frames)


def speed(take: SimulatedTake, small: Path, scratch: Path) -> None:
    times, clip, large = START + np.arange(FRAMES) / FPS, scratch / "clip.mp4", scratch / "large.map"
    write_video(clip, times, film(painted(take.building), take.truth.camera, times))
    enlarge(small, large, 10)

    def cost(label: str, path: Path, work: Callable[[HeadVideo], int]) -> np.ndarray:
        wall, cpu = time.perf_counter(), time.process_time()
        count = work(open_head_video(clip, path, HEAD_CAMERA))
        wall, cpu = (time.perf_counter() - wall) / count, (time.process_time() - cpu) / count
        print(f"{label}: {1 / wall:.1f} frames/s, {1000 * cpu:.0f} ms of CPU a frame")
        return np.array([wall, cpu])

    views = len(open_map(small))
    singly(open_head_video(clip, small, HEAD_CAMERA), papers=False)  # loads the network
    tracked = cost(f"tracking in {views} views (target 5 frames/s)", small, tracking)
    cost("tracking without optical flow", small, lambda footage: tracking(footage, flow_seconds=0))
    papers = cost("matching 40 retrieved images", small, lambda footage: singly(footage, papers=True))
    searched = cost("searching the map", small, lambda footage: singly(footage, papers=False))
    tracked_large = cost(f"tracking in {10 * views} views", large, tracking)
    searched_large = cost(f"searching {10 * views} views", large, lambda footage: singly(footage, papers=False))
    for label, (wall, cpu) in (
        ("matching 40 images over tracking (target 10)", papers / tracked),
        ("ten times the map, tracking (limit 2)", tracked_large / tracked),
        ("ten times the map, searching (limit 2)", searched_large / searched),
    ):
        print(f"{label}: {wall:.2f} times the time, {cpu:.2f} times the CPU")
