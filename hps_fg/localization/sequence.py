"""The poses of consecutive frames. Each pose predicts the next, forwards and then backwards into the gaps."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d

from hps_fg.core.views import Features, Pose
from hps_fg.formats.cameras.video import Frame
from hps_fg.localization.flow import follow
from hps_fg.localization.localizer import Localizer, Verdict
from hps_fg.localization.mapping.bridging import REACH, bridge
from hps_fg.localization.mapping.keyframes import RATE, Linker
from hps_fg.localization.mapping.tracks import link_tracks
from hps_fg.runtime.extras import require
from hps_fg.runtime.progress import Progress, silent

MEMORY = 2.0  # seconds for which a pose predicts later ones
FLOW_SECONDS = 0.18  # for which matches are carried on before they are made anew
_ALIKE = 0.9  # the correlation of two thumbnails
_BRIDGED = Verdict("bridged", "carried from nearby fixes on the video's own points")

TimedPose = tuple[float, Pose]


class Sequence:
    """Frames in time order and in the size of the localiser's camera, and what is known of them."""

    def __init__(
        self, localizer: Localizer, frames: list[Frame], progress: Progress = silent, flow_seconds: float = FLOW_SECONDS
    ) -> None:
        self._localizer, self._frames, self._flow_seconds = localizer, frames, flow_seconds
        self._progress, self._known_features = progress, dict[int, Features]()
        self._verdicts = [Verdict("unreadable", "the image is damaged, or has another size")] * len(frames)
        self._readable = [row for row, frame in enumerate(frames) if frame.image is not None]

    def localize(self, before: TimedPose | None = None, after: TimedPose | None = None) -> list[Verdict]:
        """A verdict for each frame. `before` and `after` are known poses beyond the two ends."""
        self._sweep(self._readable, before, may_search=True)
        self._sweep(self._readable[::-1], after, may_search=False)
        self._bridge()
        return self._verdicts

    def localize_near(self, predictions: Iterable[Pose]) -> list[Verdict]:
        """A verdict for each frame, matching only with what its own predicted pose sees."""
        for row, predicted in enumerate(predictions):
            if self._frames[row].image is not None:
                self._verdicts[row] = self._localizer.localize(self._features(row), predicted, may_search=False)
        return self._verdicts

    def _sweep(self, rows: list[int], known: TimedPose | None, may_search: bool) -> None:
        matched = previous = None  # the last frame that was matched with the map, and the last frame
        for row in rows:
            time = self._frames[row].time
            predicted = known[1] if known and abs(time - known[0]) <= MEMORY else None
            if self._verdicts[row].estimate:
                matched = row
            elif may_search or predicted:
                verdict = self._shortcut(row, previous, matched, lost=predicted is None)
                if verdict is None:
                    verdict, matched = self._localizer.localize(self._features(row), predicted, may_search), row
                if may_search or verdict.estimate:
                    self._verdicts[row] = verdict
            if estimate := self._verdicts[row].estimate:
                known = time, estimate.pose
            previous = row

    def _bridge(self) -> None:
        """Near the ends of each run of fixes, let the video's own tracks carry them on."""
        if all(self._verdicts[row].estimate for row in self._readable):
            return
        rows = self._distinct_rows()
        fixed = np.array([self._verdicts[row].estimate is not None for row in rows])
        near = [maximum_filter1d(each, 2 * REACH + 1) for each in (fixed, ~fixed)]
        for (part,) in find_objects(label(near[0] & near[1])[0]):
            self._bridge_rows(rows[part])

    def _distinct_rows(self) -> list[int]:
        """Keyframes: those that the camera has moved on to, or that the last one is too old for."""
        rows: list[int] = []
        for row in self._readable:
            recent = rows and self._frames[row].time - self._frames[rows[-1]].time < 1 / RATE - 1e-3
            if not recent or not self._alike(rows[-1], row):
                rows.append(row)
        return rows

    def _bridge_rows(self, rows: list[int]) -> None:
        camera, linker = self._localizer.camera, Linker(self._localizer.source, self._localizer.camera)
        pairs = [
            pair for place, row in enumerate(rows) for pair in linker.add(place, self._features(row), self._image(row))
        ]
        tracks = link_tracks([self._features(row).keypoints for row in rows], pairs)
        fixes = {place: found for place, row in enumerate(rows) if (found := self._verdicts[row].estimate)}
        for place, found in bridge(tracks, len(rows), fixes, camera).items():
            verdict = self._verdicts[rows[place]] if place in fixes else _BRIDGED
            self._verdicts[rows[place]] = replace(verdict, estimate=found)

    def _alike(self, first: int, second: int) -> bool:
        return _thumbnail(self._image(first)) @ _thumbnail(self._image(second)) > _ALIKE

    def _image(self, row: int) -> np.ndarray:
        image = self._frames[row].image
        assert image is not None
        return image

    def _shortcut(self, row: int, previous: int | None, matched: int | None, lost: bool) -> Verdict | None:
        """Soon after a frame that was matched: follow its pose, or do not repeat its vain search."""
        frame = self._frames[row]
        if previous is None or matched is None or abs(frame.time - self._frames[matched].time) > self._flow_seconds:
            return None
        key, verdict = self._frames[matched], self._verdicts[matched]
        if estimate := self._verdicts[previous].estimate:
            followed = follow(estimate, self._image(previous), self._image(row), self._localizer.camera)
            return (
                Verdict("followed", f"carried from frame {key.index} by optical flow", followed) if followed else None
            )
        if lost and self._alike(matched, row):
            return Verdict(verdict.status, f"looks like frame {key.index}: {verdict.reason}")
        return None

    def _features(self, row: int) -> Features:
        if row not in self._known_features:
            self._progress("localising", row / len(self._frames))
            self._known_features[row] = self._localizer.source.extract(self._frames[row].name, self._image(row))
        return self._known_features[row]


def _thumbnail(image: np.ndarray) -> np.ndarray:
    cv2 = require("cv2", "video")
    small = cv2.resize(image, (32, 24), interpolation=cv2.INTER_AREA).ravel().astype(float)
    return (small - small.mean()) / max(np.linalg.norm(small - small.mean()), 1e-9)
