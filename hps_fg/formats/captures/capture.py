"""What the readers of captures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.core.camera_axes import OPENGL
from hps_fg.core.trajectory import nearest_rotation
from hps_fg.core.views import Pose, PosedImage
from hps_fg.errors import InputError

MILLIMETRE = 0.001
_NEW_DISTANCE, _NEW_ANGLE = 0.1, np.radians(5)


@dataclass(frozen=True)
class Capture:
    images: list[PosedImage]
    notes: tuple[str, ...] = ()


def moved_on(poses: list[Pose]) -> list[int]:
    """The rows at which a depth camera has moved far enough from the last such row to show something new."""
    kept = [0]
    for row, pose in enumerate(poses):
        if pose.distance(poses[kept[-1]]) > _NEW_DISTANCE or pose.angle(poses[kept[-1]]) > _NEW_ANGLE:
            kept.append(row)
    return kept


def opengl_pose(rows: Any, place: str, z_up_from_world: np.ndarray = Z_UP_FROM_Y_UP) -> Pose:
    """From a matrix, world from camera, whose camera looks along -Z. ARKit's world has Y up."""
    matrix = np.array(rows, float)[:3].reshape(3, 4)
    turn = np.nan_to_num(matrix[:, :3]).clip(-2, 2)
    if not np.isfinite(matrix).all() or np.abs(turn - nearest_rotation(turn)).max() > 0.01:
        raise InputError(f"{place}: the matrix is no pose: it is scaled, mirrored or damaged. Export it again.")
    return Pose(z_up_from_world @ nearest_rotation(turn) @ OPENGL, z_up_from_world @ matrix[:, 3])


@contextmanager
def expecting(place: object, layout: str) -> Iterator[None]:
    """Turn whatever a JSON document of another shape raises into one message."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{place}: needs {layout}. Export it again.") from error
