"""Where a person could stand in a scan, and so from where to render it."""

import numpy as np

from hps_fg.localization.scan_rendering import ScanRenderer
from hps_fg.trajectory import exp_rotation, yaw_rotation
from hps_fg.views import Pose

SPACING = 2.0  # metres between standpoints
_GRID = 0.5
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
    """Drop a ray through all storeys of each cell that holds points. The top surface is a roof if a floor is below."""
    cells = np.unique(points[:: len(points) // 500_000 + 1, :2] // _GRID, axis=0)
    if len(cells) > len(points) / 20:  # a mesh of large triangles
        low, high = cells.min(axis=0), cells.max(axis=0)
        cells = np.mgrid[low[0] : high[0] + 1 : _step(high - low), low[1] : high[1] + 1 : _step(high - low)]
        cells = cells.reshape(2, -1).T
    probes = np.c_[(cells + 0.5) * _GRID, np.full(len(cells), points[:, 2].max() + 1.0)]
    tops, covered, floors = probes.copy(), np.zeros(len(cells), bool), []
    for layer in range(_MAX_LAYERS):
        drops = renderer.ranges(np.nan_to_num(probes), np.tile([0.0, 0, -1], (len(probes), 1)))
        probes[:, 2] -= drops
        if layer == 0:
            tops = probes.copy()
        else:
            roomy = (drops > _HEADROOM) & np.isfinite(probes[:, 2])
            floors.append(probes[roomy])
            covered |= roomy
        probes[:, 2] -= 0.05
    indoors = np.concatenate(floors)
    bare = tops[~covered & np.isfinite(tops[:, 2])]
    if len(indoors):  # the top of a wall or a cupboard under a roof is no floor
        bare = bare[bare[:, 2] < np.percentile(indoors[:, 2], 95) + 1.0]
    return np.concatenate([indoors, bare]) + np.array([0, 0, _EYES])


def _step(extent: np.ndarray) -> int:
    """Keeps the grid under a million cells."""
    return int(extent.max() // 1000 + 1)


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
