"""Which detections in the several views are one person, and which person that is from frame to frame.

All limits are shares of the person's own size, so that they hold before the calibration's unit is known.
"""

from dataclasses import dataclass, fields, replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from hps_fg.core.studio import Rig
from hps_fg.multiview.rays import Sightings, length, masked_median, meet, ray_distance

# A person's size is about half a metre. It goes by the outer joints, since half of an upper body's are in the face.
AGREEMENT = 0.2  # sizes by which a view's median keypoint may miss
LEAST_JOINTS = 5
_SPEED = 10.0  # sizes a second
_MEMORY = 0.1  # seconds for which a track waits for its person
_ROOM_TAKEN = 0.35  # sizes around a person's centre in which no other's can be
_BLOCK = 200  # frames at a time


@dataclass(frozen=True)
class Crowd:
    """Up to P detections in each of V views of T frames, in no order."""

    centres: np.ndarray  # (V,3)
    rays: np.ndarray  # (T,V,P,K,3)
    weights: np.ndarray  # (T,V,P,K)

    def __getitem__(self, frames: slice | np.ndarray) -> "Crowd":
        return Crowd(self.centres, self.rays[frames], self.weights[frames])

    def sightings(self, frames: np.ndarray, members: np.ndarray) -> Sightings:
        """One detection (N,V) from each view of the frames (N,); -1 is none."""
        at = frames[:, None], np.arange(len(self.centres)), members
        return Sightings(self.centres, self.rays[at].astype(float), self.weights[at] * (members >= 0)[..., None])

    def misses(self, frames: np.ndarray, points: np.ndarray, mirror: np.ndarray) -> np.ndarray:
        """How far (N,V,P) each detection is from a pose (N,K,3) in its frame, whichever way round its sides are."""
        rays, seen = self.rays[frames], self.weights[frames] > 0
        offsets = points[:, None, None] - self.centres[:, None, None]
        kept, mirrored = (ray_distance(offsets[..., order, :], rays) for order in (slice(None), mirror))
        return np.nan_to_num(masked_median(np.where(seen, np.fmin(kept, mirrored), np.nan), LEAST_JOINTS), nan=np.inf)


@dataclass(frozen=True)
class Figures:
    """People whom two views or more agree on, one row for each person and frame, in the order of the frames."""

    frames: np.ndarray  # (N,)
    members: np.ndarray  # (N,V) the detection in each view, or -1
    points: np.ndarray  # (N,K,3) rough joints, NaN where unseen

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, rows: np.ndarray) -> "Figures":
        return Figures(self.frames[rows], self.members[rows], self.points[rows])

    @staticmethod
    def joined(parts: "list[Figures]") -> "Figures":
        return Figures(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Figures)))


def centre_and_size(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of poses (...,K,3) with gaps."""
    centres = masked_median(points.swapaxes(-1, -2))
    return centres, 0.7 * masked_median(length(points - centres[..., None, :]), LEAST_JOINTS, rank=0.8)


def in_image(rig: Rig, view: int, points: np.ndarray) -> np.ndarray:
    """Which points (N,3) lie within a camera's image."""
    shares = rig.project(view, points) / [rig.lenses[view].width, rig.lenses[view].height]
    return (np.abs(shares - 0.5) < 0.5).all(1)


def find_figures(crowd: Crowd, mirror: np.ndarray) -> Figures:
    """Group each frame's detections into people, those with the best agreement of the most views first."""
    blocks = [_group(crowd[start : start + _BLOCK], mirror) for start in range(0, len(crowd.rays) or 1, _BLOCK)]
    return Figures.joined([replace(block, frames=block.frames + n * _BLOCK) for n, block in enumerate(blocks)])


def link_tracks(figures: Figures, times: np.ndarray) -> list[Figures]:
    """Split the figures into unbroken tracks of one person each."""
    _, sizes = centre_and_size(figures.points)
    when, memory = times[figures.frames], max(_MEMORY, 2.5 * np.ptp(times[:2]))
    tracks: list[list[int]] = []
    active: list[list[int]] = []
    for rows in np.split(np.arange(len(figures)), np.flatnonzero(np.diff(figures.frames)) + 1) if len(figures) else []:
        active = [track for track in active if when[rows[0]] - when[track[-1]] <= memory]
        last = [track[-1] for track in active]
        moves = masked_median(length(figures.points[rows, None] - figures.points[last])) / sizes[rows, None]
        reach = 0.6 + np.minimum(_SPEED * (when[rows[0]] - when[last]), 1.5)
        costs = np.where(moves < reach, moves + when[rows[0]] - when[last], 1e3)
        linked = {new: old for new, old in zip(*linear_sum_assignment(costs), strict=True) if costs[new, old] < 1e3}
        for new, row in enumerate(rows):
            if new in linked:
                active[linked[new]].append(row)
            else:
                tracks.append([row])
                active.append(tracks[-1])
    return [figures[np.array(track)] for track in tracks]


def _group(crowd: Crowd, mirror: np.ndarray) -> Figures:
    seeds = _pairs(crowd)
    centres, sizes = centre_and_size(seeds.points)
    misses = crowd.misses(seeds.frames, seeds.points, mirror) / sizes[:, None, None]
    support = np.maximum(1 - misses / AGREEMENT, 0)
    free = np.ones(crowd.weights.shape[:3], bool)
    views, members = np.arange(len(crowd.centres)), seeds.members.copy()
    chosen: list[int] = []
    for row in np.lexsort((-support.max(2).sum(1), seeds.frames)):
        frame, paired = seeds.frames[row], seeds.members[row] >= 0
        if free[frame, views, seeds.members[row]][paired].all():
            offers = support[row] * free[frame]
            members[row] = np.where(paired, members[row], np.where(offers.any(1), offers.argmax(1), -1))
            free[frame, views[members[row] >= 0], members[row][members[row] >= 0]] = False
            others = [other for other in chosen[-crowd.weights.shape[2] :] if seeds.frames[other] == frame]
            if not others or length(centres[others] - centres[row]).min() > _ROOM_TAKEN * sizes[row]:
                chosen.append(row)
    return Figures(seeds.frames, members, seeds.points)[np.array(chosen, int)]


def _pairs(crowd: Crowd) -> Figures:
    """Every two detections in two views whose rays meet."""
    frames, members, poses = [], [], []
    seen, views = crowd.weights > 0, len(crowd.centres)
    present = np.asarray(seen.any(3))
    for a, b in combinations(range(views), 2):
        frame, p, q = np.nonzero(present[:, a, :, None] & present[:, b, None])
        points = meet(crowd.centres[a], crowd.rays[frame, a, p], crowd.centres[b], crowd.rays[frame, b, q])
        points[~(seen[frame, a, p] & seen[frame, b, q])] = np.nan
        gaps = 2 * masked_median(ray_distance(points - crowd.centres[a], crowd.rays[frame, a, p]), LEAST_JOINTS)
        close = gaps < AGREEMENT * centre_and_size(points)[1]
        pair = np.full((close.sum(), views), -1)
        pair[:, a], pair[:, b] = p[close], q[close]
        frames.append(frame[close])
        members.append(pair)
        poses.append(points[close])
    return Figures(np.concatenate(frames), np.concatenate(members), np.concatenate(poses))
