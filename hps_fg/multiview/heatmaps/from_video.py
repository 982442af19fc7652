"""Heatmaps from one camera's video: find each person in tiles, and let a crop follow them.

Each camera is on its own here, since the clocks are only found from the keypoints.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hps_fg.multiview.heatmaps.peaks import box_around, peak_keypoints
from hps_fg.multiview.rays import length, masked_median
from hps_fg.multiview.tracking import LEAST_JOINTS, centre_and_size
from hps_fg.runtime.extras import require

Network = Callable[[np.ndarray], np.ndarray]
"""Maps RGB crops (N,H,W,3) to heatmaps (N,K,h,w)."""

MOST_PEOPLE = 6  # in one view
_SEARCH_TIME = 0.5  # seconds between searches for newcomers
_SURE = 0.25  # the height of a peak that may steer a crop
_SAME = 0.4  # sizes within which two crops' median joint is one person's
_REACH = 2.4  # sizes of the person from their centre to the edge of a crop, at the least
_CLOSING_IN = 3  # looks by which a tile becomes a crop


@dataclass(frozen=True)
class Look:
    """What the network made of one crop."""

    box: np.ndarray  # (4,)
    maps: np.ndarray  # (K,h,w)
    pixels: np.ndarray  # (K,2) of the person in the middle; NaN where unsure

    @property
    def shows_someone(self) -> bool:
        return bool(np.isfinite(self.pixels[:, 0]).sum() >= LEAST_JOINTS and centre_and_size(self.pixels)[1] > 2)

    @property
    def strength(self) -> float:
        return float(self.maps.max((1, 2)).sum())

    def repeats(self, others: list["Look"]) -> bool:
        reach = _SAME * centre_and_size(self.pixels)[1]
        return any(masked_median(length(self.pixels - other.pixels)) < reach for other in others)

    def next_box(self) -> np.ndarray:
        """Around the pose, and wide enough to find limbs that the pose lacks."""
        (centre, size), (width, height) = centre_and_size(self.pixels), self.box[2:] - self.box[:2]
        near = self.pixels[length(self.pixels - centre) < 4 * size]
        margin = (near.min(0) + near.max(0)) / 2 + _REACH / 1.3 * size * np.array([[0, 1], [0, -1]])
        return box_around(np.vstack([near, margin]), width / height)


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
    images: Iterable[np.ndarray], times: np.ndarray, network: Network, size: tuple[int, int]
) -> Iterator[list[Look]]:
    """For each image, a look at each person in it."""

    def look(image: np.ndarray, boxes: Iterable[np.ndarray], known: list[Look]) -> list[Look]:
        looks = [_look(box, network(crop(image, box, size)[None])[0]) for box in boxes]
        kept: list[Look] = []
        for one in sorted(looks, key=lambda one: -one.strength):
            if one.shows_someone and not one.repeats(known + kept):
                kept.append(one)
        return kept

    people: list[Look] = []
    searched = -np.inf
    for image, time in zip(images, times, strict=True):
        people = look(image, [one.next_box() for one in people], [])
        if time - searched >= _SEARCH_TIME:
            found, searched = look(image, _tiles(image.shape, size[0] / size[1]), people), time
            for _ in range(_CLOSING_IN):
                found = look(image, [one.next_box() for one in found], people)
            people = (people + found)[:MOST_PEOPLE]
        yield people


def _look(box: np.ndarray, maps: np.ndarray) -> Look:
    """Of two people in a crop, the one nearer its middle steers it."""
    across = np.exp(-0.5 * np.linspace(-1, 1, maps.shape[2]) ** 2)
    peaks = peak_keypoints((maps * across)[None], box[None])[0]
    return Look(box, maps, np.where(peaks[:, 2:] >= _SURE, peaks[:, :2], np.nan))


def _tiles(shape: tuple[int, ...], aspect: float) -> np.ndarray:
    """Overlapping boxes (N,4) of three sizes, in which to search an image for people."""
    extent = np.array([shape[1], shape[0]], float)
    tiles = []
    for share in (1.0, 0.65, 0.42):
        half = share * extent[1] / 2 * np.array([aspect, 1])
        counts = np.ceil(np.maximum(extent - 2 * half, 0) / (1.4 * half)).astype(int) + 1
        centres = [
            np.linspace(edge, side - edge, count) if count > 1 else [side / 2]
            for edge, side, count in zip(half, extent, counts, strict=True)
        ]
        tiles += [np.r_[centre - half, centre + half] for centre in itertools.product(*centres)]
    return np.array(tiles)
