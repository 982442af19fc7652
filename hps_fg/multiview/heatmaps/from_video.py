"""Heatmaps from videos: crop each view around the person, who is followed in 3D so that all views show the same one."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from hps_fg.core.studio import Rig
from hps_fg.multiview.heatmaps.peaks import box_around, peak_keypoints
from hps_fg.multiview.rays import Sightings, length, masked_median, meet
from hps_fg.multiview.survey import LEAST_CONFIDENCE
from hps_fg.multiview.tracking import AGREEMENT, centre_and_size
from hps_fg.runtime.extras import require

Network = Callable[[np.ndarray], np.ndarray]
"""Maps RGB crops (N,H,W,3) to heatmaps (N,K,h,w)."""

_REACH = 2.4  # sizes of the person from their centre to the edge of a crop, at the least


def crop(image: np.ndarray, box: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The part of an image in a box (left, top, right, bottom) at `size` (width, height); black outside the image."""
    cv2 = require("cv2", "multiview")
    finer = int(np.clip(round((box[2] - box[0]) / size[0]), 1, 6))  # sampled finer, then averaged, against aliasing
    scale = (box[2:] - box[:2]) / size / finer
    warp = np.c_[np.diag(scale), box[:2] + scale / 2 - 0.5]
    large = cv2.warpAffine(
        image, warp, (size[0] * finer, size[1] * finer), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    )
    return cv2.resize(large, size, interpolation=cv2.INTER_AREA)


def follow_with_network(
    rig: Rig, frames: Iterable[Sequence[np.ndarray]], network: Network, size: tuple[int, int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each frame's images, the heatmaps (V,K,h,w) and their boxes (V,4)."""
    aspect, pose = size[0] / size[1], None

    def look(images: Sequence[np.ndarray], boxes: np.ndarray) -> np.ndarray:
        return network(np.stack([crop(image, box, size) for image, box in zip(images, boxes, strict=True)]))

    for images in frames:
        if pose is None:
            tiles = np.stack([_tiles(image.shape, aspect) for image in images], 1)
            scores = np.stack([look(images, boxes).max((2, 3)).mean(1) for boxes in tiles])
            boxes = tiles[scores.argmax(0), np.arange(len(rig))]
        for _ in range(3 if pose is None else 1):
            boxes = boxes if pose is None else _boxes(rig, pose, boxes, aspect)
            maps = look(images, boxes)
            pose = _agreed_pose(rig, peak_keypoints(maps, boxes))
        yield maps, boxes


def _tiles(shape: tuple[int, ...], aspect: float) -> np.ndarray:
    """Overlapping boxes (22,4) of three sizes, in which to search an image for a person."""
    extent = np.array([shape[1], shape[0]], float)
    tiles = []
    for share, counts in ((1.0, (3, 1)), (0.65, (4, 1)), (0.42, (5, 3))):
        half = share * extent[1] / 2 * np.array([aspect, 1])
        for cell in itertools.product(*map(range, counts)):
            centre = (np.array(cell) + 1) / (np.array(counts) + 1) * extent
            tiles.append(np.r_[centre - half, centre + half])
    return np.array(tiles)


def _agreed_pose(rig: Rig, keypoints: np.ndarray) -> np.ndarray | None:
    """The joints (K,3) from the two views that the most others agree with, if any two agree."""
    rays = np.nan_to_num([rig.rays(view, keypoints[view, :, :2]) for view in range(len(rig))])
    seen = keypoints[..., 2] >= LEAST_CONFIDENCE
    sightings, best, most = Sightings(rig.centres, rays[None], seen[None]), None, 1.0
    for a, b in itertools.combinations(range(len(rig)), 2):
        pose = meet(rig.centres[a], rays[a], rig.centres[b], rays[b])
        pose[~(seen[a] & seen[b])] = np.nan
        misses = masked_median(np.where(seen, sightings.misses(pose[None])[0], np.nan))
        support = np.nansum(np.maximum(1 - misses / (AGREEMENT * centre_and_size(pose)[1]), 0))
        if support > most:
            best, most = pose, support
    return best


def _boxes(rig: Rig, pose: np.ndarray, previous: np.ndarray, aspect: float) -> np.ndarray:
    """Around the pose in each view, and wide enough to find limbs that the pose lacks."""
    centre, size = centre_and_size(pose)
    pose = pose[length(pose - centre) < 4 * size]
    middle = (pose.min(0) + pose.max(0)) / 2
    boxes = previous.copy()
    for view, (right, down, _) in enumerate(rig.rotations):
        margin = _REACH / 1.3 * size * np.array([aspect * right, -aspect * right, down, -down])
        pixels = rig.project(view, np.vstack([pose, middle + margin]))
        if np.isfinite(pixels).all():
            boxes[view] = box_around(pixels, aspect)
    return boxes
