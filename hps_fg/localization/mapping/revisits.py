"""Keyframes that see again what an earlier one saw: found by their looks, or by where the path says they are."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory
from hps_fg.core.views import Pose
from hps_fg.localization.mapping.keyframes import RATE, Keyframes
from hps_fg.localization.mapping.points import Points
from hps_fg.localization.mapping.tracks import Tracks
from hps_fg.localization.matching import guided_matches
from hps_fg.localization.pnp import Matches, PnpSolution, doubt, estimate_pose
from hps_fg.localization.retrieval import learn_vocabulary, vlad
from hps_fg.localization.visibility import in_picture, overlaps

_APART = round(3 * RATE)  # keyframes; nearer ones share tracks already
_EVERY = 3  # of the keyframes, one in so many is looked up
_PARTNERS = 2
_CANDIDATES, _ANCHORS = 60, 32
_MIN_OVERLAP = 0.04
_RADIUS = np.radians(4)  # around a predicted point
_MOST_USES = 4  # of one keyframe as a partner, or a long sitting would tie all of its cameras to each other


@dataclass(frozen=True)
class Revisit:
    first: int
    second: int
    found: PnpSolution  # the second's pose among the first's points
    seen: Tracks  # the first's points, as the second sees them


def look_alikes(keyframes: Keyframes, partners: int = _PARTNERS) -> Iterator[tuple[int, int]]:
    """Pairs of an earlier and a later keyframe whose pictures are alike, in the order of the later."""
    rows = np.array([row for row in range(0, len(keyframes), _EVERY) if len(keyframes.keypoints[row])])
    sample = np.concatenate([keyframes.features(row).descriptors[::8] for row in rows[:: len(rows) // 200 + 1]])
    words = learn_vocabulary(sample)
    summaries = np.array([vlad(keyframes.features(row).descriptors, words) for row in rows])
    for place, second in enumerate(rows.tolist()):
        likeness = summaries[:place] @ summaries[place]
        yield from ((first, second) for first in _spaced(rows[np.argsort(-likeness)], second, partners))


def _spaced(ranked: np.ndarray, second: int, count: int) -> list[int]:
    """The best of the earlier keyframes, each from another passage."""
    chosen, ranked = list[int](), ranked[ranked <= second - _APART]
    while len(ranked) and len(chosen) < count:
        chosen.append(int(ranked[0]))
        ranked = ranked[np.abs(ranked - ranked[0]) >= _APART]
    return chosen


@dataclass(frozen=True)
class Places:
    """What the keyframes have seen, by the path as it is known so far."""

    keyframes: Keyframes
    tracks: Tracks
    points: Points
    path: Trajectory
    camera: Camera

    def overlapping(self) -> Iterator[tuple[int, int]]:
        """Pairs of an earlier and a later keyframe that look at the same points."""
        placed = {row: self.placed(row) for row in range(0, len(self.path), 2)}
        rows = np.array([row for row, seen in placed.items() if len(seen) >= _ANCHORS])
        if not len(rows):
            return
        sampled = [placed[row][np.linspace(0, len(placed[row]) - 1, _ANCHORS).astype(int)] for row in rows]
        anchors, uses = self.points.positions[self.tracks.points[sampled]], np.zeros(len(self.path), int)
        centres = np.median(anchors, axis=1)
        tree = KDTree(centres)
        for centre, second in zip(centres, rows.tolist(), strict=True):
            near = tree.query(centre, range(1, min(_CANDIDATES, len(rows)) + 1))[1]
            scores = overlaps(anchors[near], self.path.positions[rows[near]], self.pose(second), self.camera)
            ranked = rows[near[np.argsort(-scores)[: (scores > _MIN_OVERLAP).sum()]]]
            for first in _spaced(ranked[uses[ranked] < _MOST_USES], second, _PARTNERS):
                uses[first] += 1
                yield first, second

    def revisit(self, first: int, second: int, guided: bool) -> Revisit | None:
        """The second's pose among the first's points. Guided, they are sought only near where the path puts them."""
        theirs, ours = self.keyframes.features(first), self.keyframes.features(second)
        known = self.tracks[self.placed(first)]
        if guided:
            seen, pixels = in_picture(self.points.positions[known.points], self.pose(second), self.camera, 0.1)
            known, descriptors = known[seen], (ours.descriptors, theirs.descriptors[known.keypoints[seen]])
            pairs = guided_matches(descriptors, (ours.keypoints, pixels[seen]), _RADIUS * self.camera.focal)
        else:
            pairs = self.keyframes.source.match(ours, theirs[known.keypoints], np.arange(len(known)))
        points, pixels = known.points[pairs[:, 1]], ours.keypoints[pairs[:, 0]]
        matches = Matches(np.arange(len(pairs)), pixels.astype(float), self.points.positions[points])
        found = estimate_pose(matches, self.camera, quick=True)
        if found is None or doubt(found):
            return None
        frames = np.full(len(pairs), second, np.int32)
        again = Tracks(frames, pairs[:, 0].astype(np.int16), points, pixels, self.tracks.count)
        return Revisit(first, second, found, again[found.inliers.keypoints])

    def pose(self, row: int) -> Pose:
        return Pose(self.path.rotations[row], self.path.positions[row])

    def placed(self, row: int) -> np.ndarray:
        """The keyframe's observations of points that can be relied on."""
        rows = self.tracks.rows_in(row)
        return rows[self.points.placed(self.tracks.points[rows], rows)]
