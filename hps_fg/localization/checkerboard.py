"""Intrinsics from pictures of a checkerboard."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import exp_rotation, rotate
from hps_fg.errors import UntrustworthyError
from hps_fg.runtime.extras import require

MIN_VIEWS, MAX_VIEWS = 6, 30
MODELS = ("OPENCV", "OPENCV_FISHEYE")
_SEARCH_SIDE = 1000  # pixels
_MAX_ERROR = 0.002  # of the picture's width
_MAX_FOCAL_SPREAD = 0.01


@dataclass(frozen=True)
class LensFit:
    camera: Camera
    error: float  # pixels, root mean square
    focal_spread: float  # the focal length's standard deviation, as a share of it
    coverage: float  # the share of the picture that the board visited
    views: int


def find_corners(image: np.ndarray, board: tuple[int, int]) -> np.ndarray | None:
    """The pixels (N,2) of all inner corners, row by row; `board` counts them along its two sides."""
    cv2 = require("cv2", "video")
    scale = min(1.0, _SEARCH_SIDE / max(image.shape))
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    found, corners = cv2.findChessboardCorners(small, board, cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK)
    if not found:
        return None
    corners = ((corners.reshape(-1, 2) + 0.5) / scale - 0.5).astype(np.float32)
    grid = corners.reshape(board[1], board[0], 2)
    half = int(max(2, 0.35 * min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))))
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 0.01)
    return cv2.cornerSubPix(image, corners, (half, half), (-1, -1), stop).reshape(-1, 2) + 0.5


def fit_lens(corners: list[np.ndarray], board: tuple[int, int], size: tuple[int, int], source: str) -> LensFit:
    """Fit an ordinary lens and a fisheye. The fisheye is chosen only if it fits clearly better."""
    views = _varied(np.array(corners, float), size)
    if len(views) < MIN_VIEWS:
        raise UntrustworthyError(
            f"{source}: shows a whole board of {board[0]} x {board[1]} inner corners in {len(views)} different places; "
            f"{MIN_VIEWS} are needed. Count the corners where four squares meet for --board, and move the board about."
        )
    plane = np.c_[np.indices(board[::-1]).reshape(2, -1)[::-1].T, np.zeros(board[0] * board[1])]
    ordinary, fisheye = (_fit(model, views, plane, size) for model in MODELS)
    best = fisheye if fisheye.error < 0.8 * ordinary.error else ordinary
    if not best.error < _MAX_ERROR * size[0]:
        raise UntrustworthyError(
            f"{source}: the best lens misses the corners by {best.error:.1f} pixels. "
            "Film a flat board slowly, with stabilisation and zoom off."
        )
    if not best.focal_spread < _MAX_FOCAL_SPREAD:
        raise UntrustworthyError(
            f"{source}: does not determine the focal length. Film the board nearer, and tilt it more."
        )
    return best


def _varied(views: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Each next view is the one that differs most from those chosen."""
    chosen: list[int] = []
    gaps = np.full(len(views), np.inf)
    while len(chosen) < MAX_VIEWS and gaps.max(initial=0) > 0.02 * size[0]:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(views - views[chosen[-1]], axis=2).mean(axis=1))
    return views[chosen]


def _fit(model: str, views: np.ndarray, plane: np.ndarray, size: tuple[int, int]) -> LensFit:
    def residuals(values: np.ndarray) -> np.ndarray:
        poses = values[8:].reshape(-1, 1, 6)
        points = rotate(exp_rotation(poses[..., :3]), plane) + poses[..., 3:]
        pixels = Camera(model, *size, tuple(values[:8])).project(points)
        return np.nan_to_num(pixels - views.reshape(-1, 2), nan=size[0]).ravel()

    fit = least_squares(residuals, _start(views, plane, size), loss="soft_l1", x_scale="jac", max_nfev=40)
    error = float(np.sqrt(2 * np.mean(fit.fun**2)))
    scales = np.linalg.norm(fit.jac, axis=0).clip(1e-12)
    information = (fit.jac / scales).T @ (fit.jac / scales) + 1e-14 * np.eye(len(scales))
    spread = max(error, 0.1) * np.sqrt(abs(np.linalg.inv(information)[0, 0])) / scales[0] / abs(fit.x[0])
    coverage = len(np.unique((views.reshape(-1, 2) / size * 6).astype(int), axis=0)) / 36
    return LensFit(Camera(model, *size, tuple(fit.x[:8].tolist())), error, float(spread), coverage, len(views))


def _start(views: np.ndarray, plane: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """An undistorted lens of middling width, and the board's poses for it."""
    cv2 = require("cv2", "video")
    focal, centre = 0.6 * max(size), np.array(size) / 2
    poses = [cv2.solvePnP(plane, (view - centre) / focal, np.eye(3), None)[1:] for view in views]
    return np.concatenate([[focal, focal, *centre, 0, 0, 0, 0], np.ravel(poses)])
