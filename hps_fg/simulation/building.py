"""A building made of axis-aligned boxes: its visible surfaces, the height of its ground, and a scan of it."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.records import Scan

Corner = tuple[float, float, float]
Point = tuple[float, float]

COLORS = {
    "floor": (150, 140, 125),
    "stair": (120, 105, 90),
    "wall": (215, 212, 200),
    "ceiling": (235, 235, 235),
    "seat": (60, 100, 150),
    "furniture": (150, 105, 60),
}
_WALKABLE = ("floor", "stair")
_TOUCH = 1e-6
_POINTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Box:
    """A solid between two corners."""

    low: Corner
    high: Corner
    kind: str  # a key of COLORS


@dataclass(frozen=True)
class Rectangle:
    """The surface origin + a u + b v for a and b from 0 to 1. It faces along u x v, into the free space."""

    origin: np.ndarray
    u: np.ndarray
    v: np.ndarray
    kind: str


@dataclass(frozen=True)
class Seat:
    """Where to sit."""

    edge: Corner  # the middle of the top's front edge
    heading: float  # radians about Z from +X to where the sitter looks
    place: str  # from which it is approached


@dataclass(frozen=True)
class Building:
    """Solids around and within a box of air, and the ways between them."""

    boxes: tuple[Box, ...]
    inside: Box  # surfaces beyond it cannot be seen
    places: dict[str, Point]
    links: tuple[tuple[str, str], ...]  # pairs of places with a free straight way between them
    seats: tuple[Seat, ...]

    def with_boxes(self, *boxes: Box) -> "Building":
        return replace(self, boxes=self.boxes + boxes)

    def ground(self, points: np.ndarray) -> np.ndarray:
        """The height (...) of the floor or stair at points (...,2), or minus infinity outside."""
        heights = np.full(points.shape[:-1], -np.inf)
        x, y = points[..., 0], points[..., 1]
        for box in self.boxes:
            if box.kind in _WALKABLE:
                over = (x >= box.low[0]) & (x <= box.high[0]) & (y >= box.low[1]) & (y <= box.high[1])
                heights[over] = np.maximum(heights[over], box.high[2])
        return heights

    def rectangles(self) -> list[Rectangle]:
        """Every surface that faces free space."""
        return [
            _rectangle(low, high, axis, side, box.kind)
            for box in self.boxes
            for axis in range(3)
            for side in (-1, 1)
            for low, high in self._visible_parts(box, axis, side)
        ]

    def _visible_parts(self, box: Box, axis: int, side: int) -> list[tuple[np.ndarray, np.ndarray]]:
        level = (box.high if side > 0 else box.low)[axis]
        just_outside = level + side * _TOUCH
        if not self.inside.low[axis] < just_outside < self.inside.high[axis]:
            return []
        low, high = np.maximum(box.low, self.inside.low), np.minimum(box.high, self.inside.high)
        low[axis] = high[axis] = level
        across = [other for other in range(3) if other != axis]
        parts = [(low, high)] if all(high[across] - low[across] > _TOUCH) else []
        for cover in self.boxes:
            if cover.low[axis] < just_outside < cover.high[axis]:
                parts = [rest for part in parts for rest in _uncovered(*part, cover, across)]
        return parts


def _uncovered(low: np.ndarray, high: np.ndarray, cover: Box, axes: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """What a box leaves of a flat patch: up to four patches."""
    if any(cover.low[axis] >= high[axis] or cover.high[axis] <= low[axis] for axis in axes):
        return [(low, high)]
    parts = []
    for axis in axes:
        along = np.arange(3) == axis
        if cover.low[axis] > low[axis] + _TOUCH:
            parts.append((low, np.where(along, cover.low, high)))
            low = np.where(along, cover.low, low)
        if cover.high[axis] < high[axis] - _TOUCH:
            parts.append((np.where(along, cover.high, low), high))
            high = np.where(along, cover.high, high)
    return parts


def _rectangle(low: np.ndarray, high: np.ndarray, axis: int, side: int, kind: str) -> Rectangle:
    edges = np.diag(high - low)
    return Rectangle(low, edges[(axis + side) % 3], edges[(axis - side) % 3], kind)


def scan_building(building: Building, rng: np.random.Generator, count: int = 400_000, noise: float = 0.002) -> Scan:
    """A coloured point cloud, even over all surfaces, with Gaussian noise in metres."""
    faces = building.rectangles()
    frames = np.array([[face.origin, face.u, face.v] for face in faces], np.float32)
    areas = np.linalg.norm(np.cross(frames[:, 1], frames[:, 2]), axis=1).astype(float)
    palette = np.array([COLORS[face.kind] for face in faces], np.uint8)
    points, colors = np.empty((count, 3), np.float32), np.empty((count, 3), np.uint8)
    for start in range(0, count, _POINTS_AT_ONCE):
        size = min(_POINTS_AT_ONCE, count - start)
        chosen = rng.choice(len(faces), size, p=areas / areas.sum())
        a, b = rng.random((2, size, 1), np.float32)
        exact = frames[chosen, 0] + a * frames[chosen, 1] + b * frames[chosen, 2]
        points[start : start + size] = exact + noise * rng.standard_normal((size, 3), np.float32)
        colors[start : start + size] = palette[chosen]
    return Scan(points, colors=colors, source="the simulated scan")
