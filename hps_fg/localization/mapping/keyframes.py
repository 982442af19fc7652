"""A video's keyframes, and the matches between those that follow each other."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.camera import Camera, load_pycolmap
from hps_fg.core.views import Features
from hps_fg.localization.features import FeatureSource
from hps_fg.localization.flow import even_contrast, sharpen_matches
from hps_fg.runtime.extras import require

RATE = 5.0  # keyframes a second
GAPS = (1, 2, 4)  # each keyframe is matched with those so many before it
MIN_MATCHES = 20
_MIN_SHARE = 0.25  # of the matches that agree; between unrelated pictures a tenth do by chance
_OFF_LINE = 2.0  # pixels


@dataclass(frozen=True)
class Pair:
    """The matches of two keyframes that one motion of the camera explains."""

    first: int
    second: int
    rows: np.ndarray  # (K,2) int16: the keypoints of the first and of the second
    shifts: np.ndarray  # (K,2) float16 pixels, from the second's keypoint to where it looks exactly like the first's
    rotation: np.ndarray  # (3,3) first from second
    direction: np.ndarray  # (3,) in which the camera moved, in the first's axes


@dataclass(frozen=True)
class Stretch:
    """Consecutive keyframes, and the pairs that end in them."""

    keypoints: tuple[np.ndarray, ...]  # (N,2) for each keyframe
    colors: tuple[np.ndarray, ...]  # (N,3) uint8
    descriptors: tuple[np.ndarray, ...]  # (N,D) int8, of any length
    pairs: tuple[Pair, ...]


@dataclass(frozen=True)
class Keyframes:
    """Those of a whole video. Descriptors are most of the data, so they are fetched as they are needed."""

    times: np.ndarray
    keypoints: list[np.ndarray]
    colors: list[np.ndarray]
    pairs: list[Pair]
    features: Callable[[int], Features]
    source: FeatureSource

    def __len__(self) -> int:
        return len(self.times)

    def only(self, rows: np.ndarray) -> "Keyframes":
        new = {row: place for place, row in enumerate(rows.tolist())}
        inside = [pair for pair in self.pairs if pair.first in new and pair.second in new]
        pairs = [replace(pair, first=new[pair.first], second=new[pair.second]) for pair in inside]
        keypoints, colors = ([each[row] for row in rows] for each in (self.keypoints, self.colors))
        return Keyframes(self.times[rows], keypoints, colors, pairs, lambda row: self.features(rows[row]), self.source)

    def matches(self, first: int, second: int) -> np.ndarray:
        """The keypoints (K,2) of the two that look alike."""
        return self.source.match(self.features(first), self.features(second), np.arange(len(self.keypoints[second])))


def describe(
    frames: Iterable[tuple[int, np.ndarray | None]], start: int, source: FeatureSource, camera: Camera
) -> Stretch:
    """Numbered colour pictures in the camera's size, None where damaged. Those before `start` only serve the pairs."""
    cv2 = require("cv2", "video")
    linker, keypoints, colors, descriptors, pairs = Linker(source, camera), [], [], [], []
    for number, frame in frames:
        image = np.zeros((camera.height, camera.width, 3), np.uint8) if frame is None else frame
        grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        features = source.extract("", grey)
        pairs += linker.add(number, features, grey, number >= start)
        if number >= start:
            keypoints.append(features.keypoints.astype(np.float32))
            colors.append(image[tuple(features.keypoints.astype(int).T[::-1])])
            largest = np.abs(features.descriptors).max(axis=1, keepdims=True).clip(1e-6)
            descriptors.append((127 * features.descriptors / largest).round().astype(np.int8))
    return Stretch(tuple(keypoints), tuple(colors), tuple(descriptors), tuple(pairs))


class Linker:
    """Matches each keyframe with those just before it."""

    def __init__(self, source: FeatureSource, camera: Camera) -> None:
        self._source, self._camera = source, camera
        self._recent: deque[tuple[Features, np.ndarray]] = deque(maxlen=max(GAPS))

    def add(self, number: int, features: Features, grey: np.ndarray, linked: bool = True) -> list[Pair]:
        detail, pairs = even_contrast(grey), []
        for gap in (gap for gap in GAPS if linked and gap <= len(self._recent)):
            earlier, its_detail = self._recent[-gap]
            rows = self._source.match(earlier, features, np.arange(len(features.keypoints)))
            # A match on an edge slides along it, and so does one that flow cannot sharpen.
            rows = rows if features.on_edges is None else rows[~features.on_edges[rows[:, 1]]]
            starts, ends = earlier.keypoints[rows[:, 0]], features.keypoints[rows[:, 1]]
            shifts = sharpen_matches(its_detail, detail, starts, ends) - ends
            sharp = shifts.any(axis=1)
            pixels = starts[sharp], ends[sharp]
            pairs.append(verified((number - gap, number), rows[sharp], pixels, shifts[sharp], self._camera))
        self._recent.append((features, detail))
        return list(filter(None, pairs))


def verified(
    frames: tuple[int, int], rows: np.ndarray, pixels: tuple[np.ndarray, np.ndarray], shifts: np.ndarray, camera: Camera
) -> Pair | None:
    """The matches that fit an essential matrix, if enough of them do."""
    if len(rows) < MIN_MATCHES:
        return None
    pycolmap, lens = load_pycolmap(), camera.colmap()
    options = pycolmap.RANSACOptions(
        max_error=_OFF_LINE, min_num_trials=20, max_num_trials=300, confidence=0.99, random_seed=0
    )
    found = pycolmap.estimate_relative_pose(lens, pixels[1] + shifts, lens, pixels[0], options)
    if found is None or found["num_inliers"] < max(MIN_MATCHES, _MIN_SHARE * len(rows)):
        return None
    motion, kept = found["cam2_from_cam1"], found["inlier_mask"]
    return Pair(
        *frames,
        rows[kept].astype(np.int16),
        shifts[kept].astype(np.float16),
        motion.rotation.matrix(),
        motion.translation,
    )
