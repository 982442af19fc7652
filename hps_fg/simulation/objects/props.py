"""Things that a simulated person can move, made of boxes, and where they stand in the office."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.movable import Movable
from hps_fg.core.records import Scan
from hps_fg.simulation.building import Box, Building, Corner, scan_building

_EVERYWHERE = Box((-1e3, -1e3, 0), (1e3, 1e3, 1e3), "wall")
_MODEL_DENSITY = 2000  # points on a square metre


@dataclass(frozen=True)
class Prop:
    """The fields are those of a Movable."""

    name: str
    boxes: tuple[Box, ...]
    motion: str
    axis: Corner = (0, 0, 1)
    pivot: Corner | None = None
    limits: tuple[float, float] = (-np.inf, np.inf)

    def scan(self, rng: np.random.Generator, density: float) -> Scan:
        alone = Building(self.boxes, _EVERYWHERE, {}, (), ())
        return scan_building(alone, rng, round(density * area_of(alone)))

    def movable(self, rng: np.random.Generator) -> Movable:
        pivot = None if self.pivot is None else np.array(self.pivot, float)
        model = self.scan(rng, _MODEL_DENSITY)
        return Movable(self.name, model, self.motion, np.array(self.axis, float), pivot, self.limits)

    def corners(self) -> np.ndarray:
        """The corners (8,3) of the box around it."""
        ends = np.array([(box.low, box.high) for box in self.boxes])
        return np.stack(np.meshgrid(*np.c_[ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)]), -1).reshape(8, 3)


def area_of(building: Building) -> float:
    return float(sum(np.linalg.norm(np.cross(face.u, face.v)) for face in building.rectangles()))


def _solid(low: Corner, high: Corner) -> Box:
    return Box(low, high, "furniture")


_TABLE_LEGS = tuple(_solid((x, y, 0), (x + 0.05, y + 0.05, 0.86)) for x in (13.0, 13.95) for y in (4.6, 5.15))

# From the corridor into the east room, and a work table in that room.
DOOR = Prop("door", (_solid((11.99, 2.57, 0.02), (13.01, 2.61, 2.06)),), "hinge", pivot=(11.99, 2.59, 0))
TABLE = Prop("table", (_solid((13.0, 4.6, 0.86), (14.0, 5.2, 0.9)), *_TABLE_LEGS), "planar")
# A chest of drawers with a lid, at the east room's north wall.
CHEST = _solid((11.1, 6.9, 0), (12.1, 7.5, 1.0))
LID = Prop("lid", (_solid((11.1, 6.86, 1.01), (12.1, 7.18, 1.04)),), "hinge", (-1, 0, 0), (11.1, 7.18, 1.02), (0, 1.1))
DRAWER = Prop(
    "drawer",
    (_solid((11.3, 6.86, 0.8), (11.9, 6.89, 0.98)), _solid((11.33, 6.89, 0.82), (11.87, 7.3, 0.84))),
    "sliding",
    axis=(0, -1, 0),
    limits=(0, 0.3),
)
# Before the east room's doorway, in the corridor.
SLIDING_DOOR = Prop("sliding-door", (_solid((11.9, 2.38, 0.02), (13.1, 2.42, 2.1)),), "sliding", axis=(1, 0, 0))
# On the middle room's desk.
CRATE = Prop("crate", (_solid((7.3, 6.62, 0.745), (7.7, 6.92, 1.0)),), "free")
