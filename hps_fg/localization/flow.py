"""Optical flow: it carries a frame's matches into the next at a tenth of their cost, and makes matches exact."""

from dataclasses import replace

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.localization.pnp import PnpSolution, doubt, refine_pose
from hps_fg.runtime.extras import require

_POINTS = 200
_ROUND_TRIP = 0.7  # pixels
_MAX_SHIFT = 4.0  # pixels
_SURVIVORS = 0.6


def follow(estimate: PnpSolution, before: np.ndarray, image: np.ndarray, camera: Camera) -> PnpSolution | None:
    """The estimate for `image`, given that of the image `before` it; None if too many points are lost."""
    matches = estimate.inliers.one_each
    matches = matches[np.linspace(0, len(matches) - 1, min(_POINTS, len(matches))).astype(int)]
    there = _flow(before, image, matches.pixels, matches.pixels)
    kept = np.linalg.norm(_flow(image, before, there, there) - matches.pixels, axis=1) < _ROUND_TRIP
    carried = replace(matches, pixels=there)[kept]
    followed = refine_pose(carried, camera, estimate.pose, np.ones(len(carried), bool))
    if followed is None or followed.support < _SURVIVORS * len(matches) or doubt(followed):
        return None
    return replace(followed, tried=len(matches))


def sharpen_matches(first: np.ndarray, second: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The pixels near `ends` in the second image that look exactly like `starts` in the first, where there are any."""
    if not len(starts):
        return ends
    size = np.maximum(first.shape, second.shape)
    first, second = (np.pad(image, np.c_[[0, 0], size - image.shape]) for image in (first, second))
    exact = _flow(first, second, starts, ends, levels=0, window=11)
    return np.where(np.linalg.norm(exact - ends, axis=1, keepdims=True) < _MAX_SHIFT, exact, ends)


def even_contrast(image: np.ndarray) -> np.ndarray:
    """The image with the same local brightness and contrast everywhere, so that flow survives a change of exposure."""
    cv2 = require("cv2", "video")
    detail = image - cv2.blur(image.astype(np.float32), (15, 15))
    return (128 + 40 * detail / np.sqrt(cv2.blur(detail**2, (21, 21)) + 9)).clip(0, 255).astype(np.uint8)


def _flow(
    first: np.ndarray, second: np.ndarray, starts: np.ndarray, guesses: np.ndarray, levels: int = 3, window: int = 16
) -> np.ndarray:
    cv2 = require("cv2", "video")
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
    starts, guesses = (np.nan_to_num(pixels - 0.5).astype(np.float32) for pixels in (starts, guesses))
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        first, second, starts, guesses, None, None, (window, window), levels, stop, cv2.OPTFLOW_USE_INITIAL_FLOW
    )
    return np.where(found.reshape(-1, 1), moved.reshape(-1, 2).astype(float) + 0.5, np.nan)
