"""The scan's surfaces together with those of the objects, wherever they are at the time."""

from collections.abc import Callable, Sequence

import numpy as np

from hps_fg.core.trajectory import Trajectory, rotate
from hps_fg.scene.surface import Scene, Surface

_MARGIN = 0.1  # metres around an object's box, outside which it is not asked


class MovingScene:
    def __init__(self, still: Scene | None, things: Sequence[tuple[Scene, Trajectory]]) -> None:
        """`things` are each object's surface in a frame with the scan's axes, and that frame's displacement."""
        self._still = still
        self._things = [(scene, _box(scene), displacement) for scene, displacement in things]

    def may_touch(self, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        near = np.zeros(points.shape[:2], bool) if self._still is None else self._still.may_touch(points, times)
        for _, box, displacement in self._things:
            poses = displacement.at(times)
            near |= _in_box(box, (points - poses.positions[:, None]) @ poses.rotations)
        return near

    def nearest(self, points: np.ndarray, times: np.ndarray) -> Surface:
        return self._closest(Scene.nearest, points, times)

    def ground(self, points: np.ndarray, times: np.ndarray) -> Surface:
        return self._closest(Scene.ground, points, times)

    def _closest(self, query: Callable[[Scene, np.ndarray], Surface], points: np.ndarray, times: np.ndarray) -> Surface:
        nothing = Surface(points.copy(), np.zeros_like(points), np.zeros(len(points)), np.zeros(len(points), bool))
        best = nothing if self._still is None else query(self._still, points)
        moments, of_point = np.unique(times, return_inverse=True)  # a frame has many points, but one pose
        for scene, box, displacement in self._things:
            poses = displacement.at(moments)[of_point]
            own = poses.within(points)
            rows = np.flatnonzero(_in_box(box, own))
            found = query(scene, own[rows])
            closer = found.found & (~best.found[rows] | (np.abs(found.distances) < np.abs(best.distances[rows])))
            rows = rows[closer]
            best.normals[rows] = rotate(poses.rotations[rows], found.normals[closer])
            best.distances[rows], best.found[rows] = found.distances[closer], True
            best.points[rows] = points[rows] - best.distances[rows, None] * best.normals[rows]
        return best


def _box(scene: Scene) -> np.ndarray:
    return np.array([scene.points.min(axis=0) - _MARGIN, scene.points.max(axis=0) + _MARGIN])


def _in_box(box: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.all((points > box[0]) & (points < box[1]), axis=-1)
