"""Whether the fixes are level and in metres, and if not, what the suit makes of them."""

from dataclasses import replace

import numpy as np

from hps_fg.body.geometry import swing
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import UP
from hps_fg.errors import InputError
from hps_fg.fusion.calibration.alignment import Aligner
from hps_fg.fusion.calibration.candidates import Candidate, find_candidates
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.diagnosis import LEAST_MOVING, SURE, explains_more
from hps_fg.fusion.calibration.mount import Mount
from hps_fg.fusion.calibration.unknowns import ODD_SIZE
from hps_fg.fusion.odometry.record import Odometry

STATURES = 0.9, 2.25  # metres
_MOST_TILT = np.radians(8)
_METRIC = 0.04  # a tilted world whose unit is this near the suit's metre is in metres
_UNITS = {"mm": 0.001, "cm": 0.01, "in": 0.0254, "ft": 0.3048}


def best_mount(odometry: Odometry, search: ClockSearch, fixes: Fixes, found: list[Candidate]) -> Mount | None:
    """That of the best candidate, unless the fixes fit better in a very different unit."""
    mount = found[0].mount if found else None
    if mount is None or mount.agreement < SURE:
        scale = _rough_scale(odometry, fixes)
        others = (
            find_candidates(odometry, search, moved_fixes(fixes, _similarity(UP, scale)), None)
            if abs(np.log(scale)) > 0.5
            else []
        )
        if others and explains_more(others[0].mount, mount.agreement if mount else 0.0):
            return replace(others[0].mount, scale=scale * others[0].mount.scale)
    return mount


def is_foreign(mount: Mount, stature: float, size_known: bool) -> bool:
    """Whether the fixes' world is tilted, or would make the person a size that no person has."""
    odd = mount.moving >= LEAST_MOVING and not 1 / ODD_SIZE < mount.scale < ODD_SIZE
    return _tilted(mount) or (odd and not STATURES[0] + 0.3 * size_known < mount.scale * stature < STATURES[1])


def refusal(mount: Mount, stature: float, odometry: Odometry, fixes: Fixes) -> InputError:
    """For a foreign world that must stay as it is, because a scan or other data lie in it."""
    source, up = odometry.source, mount.up
    if _tilted(mount) and abs(up[1]) > np.cos(_MOST_TILT):
        axis = "y" if up[1] > 0 else "-y"
        cause = f"its world has {axis.upper()} up. Add --fixes-up {axis}, and --scan-up {axis} if the scan is the same"
    elif _tilted(mount):
        degrees = np.degrees(np.arccos(up[2]))
        cause = f"its Z axis is {degrees:.0f} degrees off the vertical. Level the map and the scan, or leave out --scan"
    elif units := [name for name, metres in _UNITS.items() if 1 / 1.15 < mount.scale * metres < 1.15]:
        cause = f"its positions are in {units[0]}. Add --fixes-unit {units[0]}"
    else:
        cause = (
            f"its lengths are {mount.scale:.3g} times the suit's, which would make the person "
            f"{mount.scale * stature:.3g} m tall. Scale the map and the scan to metres, or leave out --scan"
        )
    return InputError(f"{fixes.source}: by the motion in {source}, {cause}.")


def world_by_suit(odometry: Odometry, fixes: Fixes, mount: Mount, hint: float | None) -> np.ndarray:
    """The similarity (4,4) that levels the fixes and gives them the suit's metre."""
    rough = _similarity(mount.up, mount.scale)
    fixes, unlevelled = moved_fixes(fixes, rough), replace(odometry, prior=replace(odometry.prior, level=False))
    aligner = Aligner(unlevelled, fixes, find_candidates(unlevelled, ClockSearch(unlevelled), fixes, hint))
    aligner.settle()
    up, scale = aligner.fit.path.rotations[:, :, 2].mean(axis=0), aligner.fit.calibration.scale
    metric = not fixes.own_frame and abs(scale * mount.scale - 1) < _METRIC
    return _similarity(up / np.linalg.norm(up), 1 / mount.scale if metric else scale) @ rough


def moved_fixes(fixes: Fixes, world_from_fixes: np.ndarray) -> Fixes:
    matrix = world_from_fixes[:3, :3]
    if np.array_equal(matrix, np.eye(3)):
        return fixes
    poses, turn = fixes.poses, matrix / np.linalg.norm(matrix[0])
    poses = replace(poses, rotations=turn @ poses.rotations, positions=poses.positions @ matrix.T)
    covariances = None if fixes.covariances is None else matrix @ fixes.covariances @ matrix.T
    return replace(fixes, poses=poses, covariances=covariances)


def _tilted(mount: Mount) -> bool:
    return bool(mount.moving >= LEAST_MOVING and mount.up[2] < np.cos(_MOST_TILT))


def _similarity(up: np.ndarray, scale: float) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3] = swing(up, UP) / scale
    return matrix


def _rough_scale(odometry: Odometry, fixes: Fixes) -> float:
    """The fixes' usual speed over the odometry's, which needs no clock and is right to a factor of two or so."""
    speeds = []
    for path in (fixes.poses, odometry.head):
        strides = np.linalg.norm(np.diff(path.positions, axis=0), axis=1)
        path = path[np.r_[True, strides <= 3 * np.percentile(strides, 40)] | (path is odometry.head)]
        later = np.searchsorted(path.times, path.times + 1).clip(max=len(path) - 1)
        lags = np.maximum(path.times[later] - path.times, 1)
        speeds.append(np.percentile(np.linalg.norm(path.positions[later] - path.positions, axis=1) / lags, 70))
    return float(speeds[0] / speeds[1]) if min(speeds) > 0 else 1.0
