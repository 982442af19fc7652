"""The part of an object's entry that says how it can move."""

import difflib
from dataclasses import replace
from typing import Any

import numpy as np

from hps_fg.core.movable import MOTIONS, Movable
from hps_fg.errors import InputError

_FARTHEST_HINGE = 2.0  # metres from the model


def with_motion(thing: Movable, entry: dict[str, Any]) -> Movable:
    motion = str(entry.get("motion")).strip().lower()
    if motion not in MOTIONS:
        raise InputError(f'{thing.place}: "motion" is {entry.get("motion")!r}. Write one of {", ".join(MOTIONS)}.')
    if motion in ("planar", "free"):
        return replace(thing, motion=motion, pivot=None)
    joint, place = entry.get(motion), f'{thing.place}, "{motion}"'
    joint = joint if isinstance(joint, dict) else {}
    check_keys(joint, {"axis", "point", "limits"}, place)
    axis = _vector(joint, "axis", 3, place, "a direction such as [0, 0, 1]")
    if not np.linalg.norm(axis) > 1e-9:
        raise InputError(f'{place}: "axis" has no length. Give a direction such as [0, 0, 1].')
    thing = replace(thing, motion=motion, axis=axis / np.linalg.norm(axis), pivot=None)
    if motion == "hinge":
        thing = replace(thing, pivot=_vector(joint, "point", 3, place, "a point [x, y, z] on the hinge"))
        _check_hinge(thing, place)
    return thing if joint.get("limits") is None else replace(thing, limits=_limits(joint, motion, place))


def _check_hinge(thing: Movable, place: str) -> None:
    distance = np.linalg.norm(np.cross(thing.model.points - thing.pivot, thing.axis), axis=1).min()
    if distance > _FARTHEST_HINGE:
        raise InputError(
            f'{place}: passes {distance:.1f} m from the model. Give "point" in the scan\'s frame, in metres with Z up.'
        )


def _limits(joint: dict[str, Any], motion: str, place: str) -> tuple[float, float]:
    unit = "degrees" if motion == "hinge" else "metres"
    limits = _vector(joint, "limits", 2, place, f"[lowest, highest] in {unit} from the scanned pose")
    low, high = (np.radians(limits) if motion == "hinge" else limits).tolist()
    if not low <= 0 <= high or low == high:
        raise InputError(
            f'{place}: "limits" count {unit} from the scanned pose, so 0 must lie within them, lowest first.'
        )
    return low, high


def _vector(joint: Any, key: str, size: int, place: str, wanted: str) -> np.ndarray:
    try:
        vector = np.array(joint[key], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.shape != (size,) or not np.all(np.abs(vector) < 1e9):
        raise InputError(f'{place}: has no usable "{key}". Give {wanted}.')
    return vector


def joint_of(thing: Movable) -> dict[str, Any]:
    joint = {"axis": thing.axis.tolist()}
    if thing.pivot is not None:
        joint["point"] = thing.pivot.tolist()
    if np.isfinite(thing.limits).all():
        joint["limits"] = np.degrees(thing.limits).tolist() if thing.motion == "hinge" else list(thing.limits)
    return joint


def check_keys(fields: dict[str, Any], known: set[str], place: str) -> None:
    """A misspelt key would otherwise be ignored without a word."""
    for key in sorted(fields.keys() - known):
        near = difflib.get_close_matches(key.lower(), sorted(known), 1)
        cure = f"Did you mean '{near[0]}'?" if near else f"Keep to {', '.join(sorted(known))}."
        raise InputError(f"{place}: there is no entry '{key}'. {cure}")
