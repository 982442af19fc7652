"""The default building: three rooms on a corridor, and a hall whose stairs lead to a gallery.

y=7.5 +---------+---------+---------+---------------------+
      |  west        middle    east |            | gallery |
y=2.5 +---  ----+---  ----+---  ----+   hall  stairs       |
      |           corridor                       |         |
y=0   +-----------------------------+---------------------+
      x=0       5         10        15          20.4      24
"""

import numpy as np

from hps_fg.simulation.building import Box, Building, Point, Seat

_LENGTH, _DEPTH, _ROOM_HEIGHT, _HALL_HEIGHT = 24.0, 7.5, 2.8, 4.0
_WALL, _DOOR_WIDTH, _DOOR_HEIGHT = 0.12, 1.1, 2.1
_STAIR_START, _TREAD, _RISE, _STEPS = 18.0, 0.34, 0.16, 8
_GALLERY_START, _GALLERY_HEIGHT = _STAIR_START + (_STEPS - 1) * _TREAD, _STEPS * _RISE
_SEAT_HEIGHT = 0.42
_ROOMS = {"west": 2.5, "middle": 7.5, "east": 12.5}  # the x of each room's middle and of its door

_PLACES: dict[str, Point] = {
    **{name: (x, 4.6) for name, x in _ROOMS.items()},
    **{f"{name} corridor": (x, 1.2) for name, x in _ROOMS.items()},
    "hall door": (16.2, 1.2),
    "hall": (16.4, 3.75),
    "hall corner": (16.6, 5.6),
    "gallery": (22.0, 3.75),
    "gallery corner": (22.4, 1.3),
}
_LINKS = (
    *((name, f"{name} corridor") for name in _ROOMS),
    ("west", "middle"),
    ("middle", "east"),
    ("west corridor", "middle corridor"),
    ("middle corridor", "east corridor"),
    ("east corridor", "hall door"),
    ("hall door", "hall"),
    ("hall", "hall corner"),
    ("hall", "gallery"),
    ("gallery", "gallery corner"),
)
_SEATS = (
    Seat((2.5, 6.9, _SEAT_HEIGHT), -np.pi / 2, "west"),
    Seat((12.9, 6.9, _SEAT_HEIGHT), -np.pi / 2, "east"),
    Seat((22.2, 6.9, _GALLERY_HEIGHT + _SEAT_HEIGHT), -np.pi / 2, "gallery"),
)


def office() -> Building:
    inside = Box((0, 0, 0), (_LENGTH, _DEPTH, _HALL_HEIGHT), "wall")
    return Building((*_shell(), *_partitions(), *_stairs(), *_furniture()), inside, dict(_PLACES), _LINKS, _SEATS)


def _shell() -> list[Box]:
    return [
        Box((0, 0, -_WALL), (_LENGTH, _DEPTH, 0), "floor"),
        Box((0, 0, _ROOM_HEIGHT), (15 + _WALL / 2, _DEPTH, _HALL_HEIGHT), "ceiling"),
        Box((0, 0, _HALL_HEIGHT), (_LENGTH, _DEPTH, _HALL_HEIGHT + _WALL), "ceiling"),
        Box((-_WALL, 0, 0), (0, _DEPTH, _HALL_HEIGHT), "wall"),
        Box((_LENGTH, 0, 0), (_LENGTH + _WALL, _DEPTH, _HALL_HEIGHT), "wall"),
        Box((0, -_WALL, 0), (_LENGTH, 0, _HALL_HEIGHT), "wall"),
        Box((0, _DEPTH, 0), (_LENGTH, _DEPTH + _WALL, _HALL_HEIGHT), "wall"),
    ]


def _partitions() -> list[Box]:
    behind_corridor = 2.5 + _WALL / 2
    return [
        *_wall(0, 2.5, 0, 15 - _WALL / 2, list(_ROOMS.values())),
        *_wall(1, 5, behind_corridor, _DEPTH, [4.6]),
        *_wall(1, 10, behind_corridor, _DEPTH, [4.6]),
        *_wall(1, 15, 0, _DEPTH, [1.2]),
    ]


def _wall(axis: int, level: float, start: float, end: float, doors: list[float]) -> list[Box]:
    """A wall that runs along X (axis 0) or Y (axis 1), with doorways centred at the given coordinates."""
    cuts = [start, *(door + side * _DOOR_WIDTH / 2 for door in doors for side in (-1, 1)), end]
    boxes = []
    for piece in range(len(cuts) - 1):
        low, high = [level - _WALL / 2] * 2, [level + _WALL / 2] * 2
        low[axis], high[axis] = cuts[piece : piece + 2]
        bottom = _DOOR_HEIGHT if piece % 2 else 0.0
        boxes.append(Box((low[0], low[1], bottom), (high[0], high[1], _ROOM_HEIGHT), "wall"))
    return boxes


def _stairs() -> list[Box]:
    edges = [_STAIR_START + step * _TREAD for step in range(_STEPS)]
    steps = [Box((edges[k], 2.75, 0), (edges[k + 1], 4.75, (k + 1) * _RISE), "stair") for k in range(_STEPS - 1)]
    parapets = [
        Box((_GALLERY_START, start, _GALLERY_HEIGHT), (_GALLERY_START + _WALL, end, _GALLERY_HEIGHT + 0.9), "wall")
        for start, end in ((0, 2.75), (4.75, _DEPTH))
    ]
    return [*steps, *parapets, Box((_GALLERY_START, 0, 0), (_LENGTH, _DEPTH, _GALLERY_HEIGHT), "floor")]


def _furniture() -> list[Box]:
    benches = [
        Box((x - 0.6, y, z - _SEAT_HEIGHT), (x + 0.6, _DEPTH, z), "seat") for x, y, z in (s.edge for s in _SEATS)
    ]
    return [
        *benches,
        Box((0, 3.0, 0), (0.5, 5.0, 1.9), "furniture"),
        Box((3.8, 2.56, 0), (4.94, 3.2, 0.9), "furniture"),
        Box((6.4, 6.6, 0), (8.6, _DEPTH, 0.74), "furniture"),
        Box((14.4, 3.2, 0), (14.94, 5.4, 1.5), "furniture"),
        Box((10.06, 6.5, 0), (10.9, _DEPTH, 1.1), "furniture"),
        Box((4.4, 2.1, 0), (5.6, 2.44, 1.0), "furniture"),
        Box((18.4, 6.6, 0), (19.6, _DEPTH, 1.2), "furniture"),
    ]
