"""Whether the scan lies to the side of the fixes: the trunk must keep clear of it, and soles and objects lie on it."""

from dataclasses import dataclass

import numpy as np

from hps_fg.scene.surface import Scene

_REACH, _STEP = 1.5, 0.05  # metres: the shifts that are tried
_PLACE = 1.0  # metres: misfits this close together may have one cause, such as a chair that was moved
_LEAST_PLACES = 3.5  # a model that is off the scan counts as this many
_LEFT = 0.25  # the share of the misfit that may be left after the shift
_MOST_POINTS = 600
_EXACT = 0.2  # metres within which all best shifts must lie to give the size


@dataclass(frozen=True)
class Sideways:
    shift: np.ndarray  # (2,) of the scan from where it should be
    exact: bool  # or only the least that would do


@dataclass(frozen=True)
class Probes:
    """Points in groups, each of which is one piece of evidence."""

    scene: Scene
    points: np.ndarray
    groups: np.ndarray
    touching: bool  # whether they should lie on the scan, or clear of it
    weight: float

    @staticmethod
    def along_path(scene: Scene, points: np.ndarray, touching: bool) -> "Probes":
        points = points[np.unique(points // 0.08, axis=0, return_index=True)[1]]
        misfits = scene.may_touch(points) != touching
        # A long take is thinned by whole places, those that misfit last.
        places = np.unique(points[:, :2] // _PLACE, axis=0, return_inverse=True)[1].ravel()  # 2D in NumPy 2.0
        order = np.argsort(np.bincount(places, misfits)[places] == 0, kind="stable")[: 4 * _MOST_POINTS]
        return Probes(scene, points[order], np.unique(places[order], return_inverse=True)[1], touching, 1.0)

    @staticmethod
    def on_model(scene: Scene, points: np.ndarray) -> "Probes":
        points = points[:: 1 + len(points) // _MOST_POINTS]
        return Probes(scene, points, np.zeros(len(points), int), True, 2 * _LEAST_PLACES)

    def misfit(self, shift: np.ndarray) -> float:
        wrong = self.scene.may_touch(self.points + np.r_[shift, 0]) != self.touching
        shares = np.bincount(self.groups, wrong) / np.bincount(self.groups)
        return self.weight * float(np.sum(shares if self.touching else shares > 0))


def sideways_shift(probes: list[Probes]) -> Sideways | None:
    """The shift that takes away nearly all of the misfit, if there is much and one does."""
    probes = [each for each in probes if len(each.points)]
    unshifted = sum(each.misfit(np.zeros(2)) for each in probes)
    if unshifted < _LEAST_PLACES:
        return None

    def misfits(shifts: np.ndarray) -> np.ndarray:
        return np.array([sum(each.misfit(shift) for each in probes) for shift in shifts])

    shifts = _grid(_REACH, 2 * _STEP)
    shifts = np.r_[shifts, shifts[(coarse := misfits(shifts)).argmin()] + _grid(4 * _STEP, _STEP)]
    left = np.r_[coarse, misfits(shifts[len(coarse) :])]
    if left.min() > _LEFT * unshifted or unshifted - left.min() < _LEAST_PLACES:
        return None
    best = shifts[left < left.min() + 0.1 * _LEAST_PLACES]
    if np.linalg.norm(best - best.mean(axis=0), axis=1).max() < _EXACT:
        return Sideways(best.mean(axis=0), True)
    # An object that is not in the scan may still fit some wall of it, all along that wall.
    by_body = sum(each.misfit(np.zeros(2)) for each in probes if each.weight == 1) >= _LEAST_PLACES
    return Sideways(best[np.linalg.norm(best, axis=1).argmin()], False) if by_body else None


def _grid(reach: float, step: float) -> np.ndarray:
    line = np.arange(-reach, reach + step / 2, step)
    return np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
