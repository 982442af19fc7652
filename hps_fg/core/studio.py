"""What the readers hand to the multi-view stages: fixed cameras, what they saw, and limb IMUs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.camera import Camera

SIDES = ("left", "right")
LIMBS = {
    f"{side}_{limb}": (f"{side}_{upper}", f"{side}_{lower}")
    for limb, upper, lower in (
        ("upper_arm", "shoulder", "elbow"),
        ("forearm", "elbow", "wrist"),
        ("thigh", "hip", "knee"),
        ("shin", "knee", "ankle"),
    )
    for side in SIDES
}
"""The limbs that can carry an IMU, each with the joint nearer the trunk first."""


@dataclass(frozen=True)
class Rig:
    """Fixed, calibrated cameras: x_camera = rotation @ x_world + translation."""

    names: tuple[str, ...]
    lenses: tuple[Camera, ...]
    rotations: np.ndarray  # (V,3,3)
    translations: np.ndarray  # (V,3)
    source: str = "the cameras"

    def __len__(self) -> int:
        return len(self.names)

    @property
    def centres(self) -> np.ndarray:
        return -np.einsum("vji,vj->vi", self.rotations, self.translations)

    def views(self, views: list[int]) -> "Rig":
        names, lenses = tuple(self.names[view] for view in views), tuple(self.lenses[view] for view in views)
        return Rig(names, lenses, self.rotations[views], self.translations[views], self.source)

    def scaled(self, factor: float) -> "Rig":
        return replace(self, translations=self.translations * factor)

    def turned(self, turns: np.ndarray) -> "Rig":
        """With each camera turned about its own centre by a rotation (V,3,3) of the world."""
        rotations = self.rotations @ turns.swapaxes(1, 2)
        return replace(self, rotations=rotations, translations=-np.einsum("vij,vj->vi", rotations, self.centres))

    def rays(self, view: int, pixels: np.ndarray) -> np.ndarray:
        """The directions (...,3) in the world of a view's pixels (...,2); NaN where the lens has none."""
        return (self.lenses[view].rays(pixels.reshape(-1, 2)) @ self.rotations[view]).reshape(*pixels.shape[:-1], 3)

    def project(self, view: int, points: np.ndarray) -> np.ndarray:
        """The pixels (...,2) of world points (...,3); NaN behind the camera."""
        local = points @ self.rotations[view].T + self.translations[view]
        return self.lenses[view].project(local.reshape(-1, 3)).reshape(*points.shape[:-1], 2)


@dataclass(frozen=True)
class Heatmaps:
    """For each view, a network's responses within a box of the image. With P people, a frame takes P rows."""

    maps: Sequence[np.ndarray]  # for each view (T,K,H,W), about 1 at a sure joint; may be mapped from disk
    boxes: np.ndarray  # (T,V,4) left, top, right and bottom in image pixels


@dataclass(frozen=True)
class Footage:
    """What the cameras saw: up to P people with K joints, in V views of up to T frames."""

    rig: Rig
    times: np.ndarray  # evenly spaced seconds of the first camera's frames
    keypoints: np.ndarray  # (T,V,P,K,3) x, y and confidence, which is 0 where nothing was found
    layout: str | None = None  # None leaves it to the data
    heatmaps: Heatmaps | None = None  # where the keypoints are their peaks
    source: str = "the keypoints"
    notes: tuple[str, ...] = ()
    own_times: tuple[np.ndarray, ...] | None = None  # of each camera's frames by its own clock; None if all are `times`


@dataclass(frozen=True)
class Imus:
    """Orientations of sensors on limbs. Each has its own world, with Z up and any heading."""

    times: np.ndarray  # (N,) seconds
    limbs: tuple[str, ...]  # keys of LIMBS
    rotations: np.ndarray  # (N,W,3,3) world from sensor, whose X axis runs about along the limb; NaN where missing
    source: str = "the IMUs"
    notes: tuple[str, ...] = ()
