"""Tracks: the keypoints of several keyframes that show one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_fg.localization.mapping.keyframes import Pair

_LONGEST = 30  # keyframes; a point ties all of its cameras to each other, at a cost that grows with their square
_MAX_SHIFT = 6.0  # pixels from a keypoint, beyond which a track has crept off what the descriptor describes
_CELLS = 6  # across the picture


@dataclass(frozen=True)
class Tracks:
    """One row for each observation of a point. A point's first row is its earliest."""

    frames: np.ndarray  # (M,) keyframes
    keypoints: np.ndarray  # (M,) rows of that keyframe's features
    points: np.ndarray  # (M,) numbers below `count`
    pixels: np.ndarray  # (M,2)
    count: int

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: np.ndarray) -> "Tracks":
        return Tracks(self.frames[rows], self.keypoints[rows], self.points[rows], self.pixels[rows], self.count)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.bincount(self.points, minlength=self.count)

    @cached_property
    def _by_frame(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.frames, kind="stable").astype(np.int32)
        return order, self.frames[order]

    def rows_in(self, frame: int) -> np.ndarray:
        order, frames = self._by_frame
        return order[slice(*np.searchsorted(frames, np.array([frame, frame + 1], frames.dtype)))]

    def points_at(self, frame: int, keypoints: np.ndarray) -> np.ndarray:
        """The points that a keyframe's keypoints show; -1 where they are in no track."""
        rows = self.rows_in(frame)
        points = np.full(max(keypoints.max(initial=0), self.keypoints[rows].max(initial=0)) + 1, -1)
        points[self.keypoints[rows]] = self.points[rows]
        return points[keypoints]

    def renumbered(self) -> "Tracks":
        """The same observations, without numbers for points that have none."""
        used, points = np.unique(self.points, return_inverse=True)
        return Tracks(self.frames, self.keypoints, points.astype(np.int32), self.pixels, len(used))


def joined(parts: list[Tracks]) -> Tracks:
    """Observations of the same points, one part after the other."""
    columns = zip(*((part.frames, part.keypoints, part.points, part.pixels) for part in parts), strict=True)
    frames, keypoints, points, pixels = map(np.concatenate, columns)
    return Tracks(frames, keypoints, points, pixels, parts[0].count)


def link_tracks(keypoints: Sequence[np.ndarray], pairs: Sequence[Pair]) -> Tracks:
    """Each keypoint joins the track of its match in the nearest earlier keyframe, and moves onto that very spot."""
    starts = np.r_[0, np.cumsum([len(each) for each in keypoints])]
    roots, shifts = np.arange(starts[-1], dtype=np.int32), np.zeros((starts[-1], 2), np.float32)
    lengths, last_seen = np.ones(starts[-1], np.int8), np.full(starts[-1], -1, np.int32)
    for pair in sorted(pairs, key=lambda pair: (pair.second, -pair.first)):
        earlier, later = (pair.rows + starts[[pair.first, pair.second]]).T
        theirs, moved = roots[earlier], shifts[earlier] + pair.shifts
        joins = (roots[later] == later) & (last_seen[theirs] != pair.second) & (lengths[theirs] < _LONGEST)
        joins &= np.linalg.norm(moved, axis=1) < _MAX_SHIFT
        roots[later[joins]], shifts[later[joins]] = theirs[joins], moved[joins]
        last_seen[theirs[joins]] = pair.second
        lengths[theirs[joins]] += 1
    rows = np.flatnonzero(lengths[roots] > 1)
    frames = (np.searchsorted(starts, rows, side="right") - 1).astype(np.int32)
    pixels = np.concatenate(keypoints)[rows] + shifts[rows]
    return Tracks(frames, (rows - starts[frames]).astype(np.int16), roots[rows], pixels, starts[-1]).renumbered()


def strongest(tracks: Tracks, merits: np.ndarray, each_frame: int, given: np.ndarray | None = None) -> Tracks:
    """Whole tracks, the most meritorious first, until each keyframe has so many, spread over its picture.

    The points that are `given` (P,) are among them.
    """
    chosen = np.zeros(tracks.count, bool) if given is None else given.copy()
    size = tracks.pixels.max(axis=0, initial=1) + 1
    for frame in np.unique(tracks.frames):
        rows = tracks.rows_in(frame)
        points, cells = tracks.points[rows], (tracks.pixels[rows] / size * _CELLS).astype(int) @ (1, _CELLS)
        order = np.lexsort((-merits[points], ~chosen[points], cells))
        points, cells = points[order], cells[order]
        place_in_cell = np.arange(len(cells)) - np.searchsorted(cells, cells)
        waiting = points[np.argsort(merits[points] / -(1.0 + place_in_cell), kind="stable")]
        chosen[waiting[~chosen[waiting]][: max(each_frame - chosen[points].sum(), each_frame // 16)]] = True
    return tracks[chosen[tracks.points]]
