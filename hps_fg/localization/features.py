"""Keypoints and descriptors, behind one interface."""

import functools
import pickle
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hps_fg.core.views import Features
from hps_fg.errors import InputError
from hps_fg.formats.cameras.hloc_h5 import HlocFiles
from hps_fg.localization.matching import mutual_matches
from hps_fg.localization.weights import xfeat_weights
from hps_fg.runtime.extras import require

KEYPOINTS = 2048
_BORDER = 8  # pixels; a network describes the frame's edge alike in all pictures
_MIN_CONTRAST = 1.0  # grey levels
_MIN_ROUNDNESS = 0.4  # of the gradients around a corner: 0 if all are parallel, 1 if they point all ways


class FeatureSource(ABC):
    """Finds features in images, and matches them."""

    kind: str
    notes: tuple[str, ...] = ()  # for the user, on why this source is in use
    ratio = 1.0  # a match's distance over that of the runner-up must be below this

    @abstractmethod
    def extract(self, name: str, image: np.ndarray) -> Features:
        """The features of a grey image."""

    def match(self, first: Features, second: Features, rows: np.ndarray) -> np.ndarray:
        """Pairs (K,2) of keypoints of the two images, among the given rows of the second."""
        pairs = mutual_matches(first.descriptors @ second.descriptors[rows].T, self.ratio)
        return np.column_stack([pairs[:, 0], rows[pairs[:, 1]]])

    def partners(self, name: str) -> set[str]:
        """The images with which the user has already matched this one."""
        return set()


class Sift(FeatureSource):
    """RootSIFT."""

    kind = "sift"
    ratio = 0.85

    def extract(self, name: str, image: np.ndarray) -> Features:
        sift = require("cv2", "video").SIFT_create(KEYPOINTS, contrastThreshold=0.01, enable_precise_upscale=True)
        keypoints, descriptors = sift.detectAndCompute(image, None)
        if not keypoints:
            return Features(name, np.zeros((0, 2)), np.zeros((0, 128), np.float32))
        roots = np.sqrt(descriptors / descriptors.sum(axis=1, keepdims=True).clip(1))
        return Features(name, np.array([keypoint.pt for keypoint in keypoints]) + 0.5, roots)


class XFeat(FeatureSource):
    """The learned features of Potje et al., CVPR 2024."""

    kind = "xfeat"

    def __init__(self) -> None:
        xfeat_weights()  # fetched once, before any worker starts

    def extract(self, name: str, image: np.ndarray) -> Features:
        import torch

        found = _xfeat_network().detectAndCompute(torch.tensor(image)[None, None].float(), top_k=2 * KEYPOINTS)[0]
        keypoints = found["keypoints"].numpy() + 0.5
        rows = np.flatnonzero(_on_texture(image, keypoints))[:KEYPOINTS]
        return Features(
            name, keypoints[rows], found["descriptors"].numpy()[rows], None, _on_edges(image, keypoints[rows])
        )


class Hloc(FeatureSource):
    """Whatever hloc has written to its files. `scale` takes its pixels to those of the images in use."""

    kind = "hloc"
    ratio = 0.95

    def __init__(self, files: HlocFiles, scale: float = 1.0) -> None:
        self._files, self._scale = files, scale

    def extract(self, name: str, image: np.ndarray) -> Features:
        return self.read(name)

    def read(self, name: str) -> Features:
        found = self._files.features(name)
        return Features(found.name, found.keypoints * self._scale, found.descriptors, found.summary)

    def match(self, first: Features, second: Features, rows: np.ndarray) -> np.ndarray:
        pairs = self._files.matches(first, second)
        if pairs is None:
            return np.zeros((0, 2), int) if first.is_dense else super().match(first, second, rows)
        return pairs[np.isin(pairs[:, 1], rows)]

    def partners(self, name: str) -> set[str]:
        return self._files.partners(name)


BUILT_IN: dict[str, type[FeatureSource]] = {"xfeat": XFeat, "sift": Sift}


@functools.cache
def _xfeat_network() -> Any:
    import torch

    model, weights = require("kornia.feature", "video").XFeat(), xfeat_weights()
    try:
        model.net.load_state_dict(torch.load(weights, map_location="cpu", weights_only=True))
    except (OSError, RuntimeError, EOFError, TypeError, KeyError, IndexError, pickle.UnpicklingError) as error:
        raise InputError(f"{weights}: does not hold XFeat's weights. Download it again.") from error
    return model.eval().to(memory_format=torch.channels_last)


def _on_texture(image: np.ndarray, keypoints: np.ndarray) -> np.ndarray:
    """XFeat normalises contrast, and its keypoints in the noise of one blank wall match those of any other."""
    cv2 = require("cv2", "video")
    coarse = cv2.resize(image.astype(np.float32), None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    detail = coarse - cv2.blur(coarse, (5, 5))
    contrast = np.sqrt(cv2.blur(detail**2, (5, 5)).clip(0))
    columns, rows = np.minimum(keypoints // 4, np.array(coarse.shape[::-1]) - 1).astype(int).T
    inside = ((keypoints > _BORDER) & (keypoints < np.array(image.shape[::-1]) - _BORDER)).all(axis=1)
    return inside & (contrast[rows, columns] > max(_MIN_CONTRAST, _noise(image) / 2))


def _noise(image: np.ndarray) -> float:
    """The standard deviation of the grain, from second differences along both axes."""
    grain = np.diff(np.diff(image.astype(np.float32), 2, axis=0)[::4], 2, axis=1)[:, ::4]
    return float(1.48 * np.median(np.abs(grain)) / 6)


def _on_edges(image: np.ndarray, keypoints: np.ndarray) -> np.ndarray:
    cv2 = require("cv2", "video")
    half = cv2.pyrDown(image.astype(np.float32))
    x, y = cv2.Sobel(half, -1, 1, 0), cv2.Sobel(half, -1, 0, 1)
    columns, rows = (keypoints // 2).astype(int).T
    xx, xy, yy = (cv2.blur(product, (7, 7))[rows, columns] for product in (x * x, x * y, y * y))
    return 4 * (xx * yy - xy**2) <= _MIN_ROUNDNESS * (xx + yy) ** 2
