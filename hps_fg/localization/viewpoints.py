"""Where a person could stand in a scan, and so from where to render it."""

import numpy as np

from hps_fg.core.trajectory import exp_rotation, yaw_rotation
from hps_fg.core.views import Pose
from hps_fg.localization.scan_rendering import ScanRenderer

SPACING = 2.0  # metres between standpoints
_GRID, _MAX_CELLS = 0.5, 1000  # metres; cells along a side
_THROUGH = 0.05  # metres: the thickness of a scanned surface
_EYES, _HEADROOM, _ELBOW_ROOM = 1.6, 1.9, 0.5
_HEADINGS = 6
_LEVEL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # a camera that looks along X
_MAX_LAYERS = 40


def looking(position: np.ndarray, heading: float, pitch: float) -> Pose:
    """An upright camera; the heading is about Z from X, and a positive pitch looks up."""
    return Pose(yaw_rotation(heading) @ _LEVEL @ exp_rotation(np.array([pitch, 0, 0])), position)


def standing_views(renderer: ScanRenderer, points: np.ndarray) -> list[Pose]:
    """A ring of views at eye height over every floor, about SPACING apart."""
    eyes = _over_floors(renderer, points)
    ring = yaw_rotation(np.arange(12) * np.pi / 6)[:, :, 0]
    walls = renderer.ranges(eyes.repeat(len(ring), axis=0), np.tile(ring, (len(eyes), 1))).reshape(-1, len(ring))
    room = np.nan_to_num(walls, nan=SPACING).min(axis=1)
    chosen = _spread(eyes[room > _ELBOW_ROOM], room[room > _ELBOW_ROOM], renderer)
    return [
        looking(eye, 2 * np.pi * (step + number % 2 / 2) / _HEADINGS, np.radians(-10))
        for number, eye in enumerate(chosen)
        for step in range(_HEADINGS)
    ]


def _over_floors(renderer: ScanRenderer, points: np.ndarray) -> np.ndarray:
    """Drop a grid of rays through all storeys. The top surface is a roof if there is a floor below it."""
    low, high = np.percentile(points[:: len(points) // 500_000 + 1, :2], [0.01, 99.99], axis=0)
    step = max(_GRID, (high - low).max() / _MAX_CELLS)
    x, y = (axis.ravel() for axis in np.mgrid[low[0] + step / 2 : high[0] : step, low[1] + step / 2 : high[1] : step])
    tops, _ = _drop(renderer, np.c_[x, y, np.full(len(x), points[:, 2].max() + 1.0)])
    tops = tops[np.isfinite(tops[:, 2])]
    probes, covered, floors = tops, np.zeros(len(tops), bool), []
    for _ in range(_MAX_LAYERS):
        probes, drops = _drop(renderer, probes - np.array([0, 0, _THROUGH]))
        floors.append(probes[drops > _HEADROOM])
        covered |= drops > _HEADROOM
    indoors, bare = np.concatenate(floors), tops[~covered]
    if len(indoors):  # the top of a wall or a cupboard under a roof is no floor
        bare = bare[bare[:, 2] < np.percentile(indoors[:, 2], 95) + 1.0]
    return np.concatenate([indoors, bare]) + np.array([0, 0, _EYES])


def _drop(renderer: ScanRenderer, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where probes land and how far they fall; NaN once they have left the scan."""
    down, drops, live = np.array([0.0, 0, -1]), np.full(len(probes), np.nan), np.isfinite(probes[:, 2])
    drops[live] = renderer.ranges(probes[live], np.tile(down, (live.sum(), 1)))
    return probes + drops[:, None] * down, drops


def _spread(eyes: np.ndarray, room: np.ndarray, renderer: ScanRenderer) -> list[np.ndarray]:
    """Take the roomiest places first. Each one stands for the near ones that it can see."""
    left, chosen = eyes[np.argsort(-room.clip(max=1.2), kind="stable")], []
    while len(left):
        chosen.append(left[0])
        offsets = left[1:] - left[0]
        distances = np.linalg.norm(offsets, axis=1)
        served = distances < SPACING
        free = renderer.ranges(left[0], offsets[served] / distances[served, None])
        served[served] = ~(free < distances[served])
        left = left[1:][~served]
    return chosen
