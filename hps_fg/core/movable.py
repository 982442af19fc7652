"""What the user tells about objects."""

from dataclasses import dataclass, field

import numpy as np

from hps_fg.core.records import Interaction, Scan
from hps_fg.core.trajectory import Trajectory

MOTIONS = ("hinge", "planar", "sliding", "free")


@dataclass(frozen=True)
class Movable:
    name: str
    model: Scan  # in the scan's frame, as scanned
    motion: str  # one of MOTIONS
    axis: np.ndarray = field(default_factory=lambda: np.eye(3)[2])  # of the hinge or rail; a floor's normal
    pivot: np.ndarray | None = None  # a point on the hinge
    limits: tuple[float, float] = (-np.inf, np.inf)  # radians about the hinge or metres along the rail, from the scan
    sightings: Trajectory | None = None  # displacements from where it was scanned
    sighted_on_suit_clock: bool = False  # otherwise on the camera's
    interactions: tuple[Interaction, ...] = ()  # with none, they are proposed
    masks: str | None = None  # a folder of masks for the video's frames, from which to make sightings
    source: str = "the objects"
    notes: tuple[str, ...] = ()  # what the reader assumed, as sentences for the summary

    @property
    def place(self) -> str:
        """How a message names this object."""
        return f"{self.source}, object '{self.name}'"
