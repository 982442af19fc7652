"""Carries a frame's matches into the next one by optical flow, which costs a tenth of matching anew."""

from dataclasses import replace

import numpy as np

from hps_fg.camera import Camera
from hps_fg.extras import require
from hps_fg.localization.pnp import Estimate, Matches, doubt, refine_pose

_POINTS = 200
_ROUND_TRIP = 0.7  # pixels
_SURVIVORS = 0.6


def follow(estimate: Estimate, before: np.ndarray, image: np.ndarray, camera: Camera) -> Estimate | None:
    """The estimate for `image`, given that of the image `before` it; None if too many points are lost."""
    matches = estimate.inliers[np.unique(estimate.inliers.keypoints, return_index=True)[1]]
    matches = matches[np.linspace(0, len(matches) - 1, min(_POINTS, len(matches))).astype(int)]
    there = _flow(before, image, matches.pixels)
    kept = np.linalg.norm(_flow(image, before, there) - matches.pixels, axis=1) < _ROUND_TRIP
    carried = Matches(matches.keypoints, there, matches.points)[kept]
    followed = refine_pose(carried, camera, estimate.pose, np.ones(len(carried), bool))
    if followed is None or followed.support < _SURVIVORS * len(matches) or doubt(followed):
        return None
    return replace(followed, tried=len(matches))


def _flow(start: np.ndarray, end: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    cv2 = require("cv2", "video")
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)
    centres = np.nan_to_num(pixels - 0.5).astype(np.float32)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(start, end, centres, None, winSize=(16, 16), maxLevel=3, criteria=stop)
    return np.where(found.reshape(-1, 1), moved.reshape(-1, 2).astype(float) + 0.5, np.nan)
