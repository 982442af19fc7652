"""Checks on records that a program built itself, and that so never went through a reader."""

import numpy as np

from hps_fg.core.records import Fixes, Scan
from hps_fg.errors import InputError


def checked_fixes(fixes: object) -> Fixes:
    if not isinstance(fixes, Fixes):
        raise InputError(f"Poses must be a file or Fixes(Trajectory(...)), not {type(fixes).__name__}.")
    poses, count = fixes.poses, np.size(fixes.poses.times)
    _check(fixes.source, "times", poses.times, count)
    _check(fixes.source, "rotations", poses.rotations, count, 3, 3)
    _check(fixes.source, "positions", poses.positions, count, 3)
    if fixes.covariances is not None:
        _check(fixes.source, "covariances", fixes.covariances, count, 3, 3)
    if (np.diff(poses.times) < 0).any():
        raise InputError(f"{fixes.source}: the times go backwards. Sort the poses by time.")
    squares = poses.rotations @ poses.rotations.swapaxes(1, 2)
    if np.abs(squares - np.eye(3)).max() > 0.01 or (np.linalg.det(poses.rotations) < 0).any():
        raise InputError(f"{fixes.source}: not all rotations are rotation matrices. Take out any scale or mirroring.")
    return fixes


def checked_scan(scan: object) -> Scan:
    if not isinstance(scan, Scan):
        raise InputError(f"The scan must be a file or a Scan(points), not {type(scan).__name__}.")
    _check(scan.source, "points", scan.points, len(scan.points), 3)
    return scan


def _check(source: str, name: str, values: object, *shape: int) -> None:
    if not isinstance(values, np.ndarray) or values.shape != shape:
        raise InputError(f"{source}: {name} must be a NumPy array of shape {shape}.")
    if values.size == 0 or not np.isfinite(values).all():
        raise InputError(f"{source}: {name} must have at least one row, and none that is NaN or infinite.")
