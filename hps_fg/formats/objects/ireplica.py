"""iReplica's object and contact files, plain or zipped."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.movable import Movable
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers
from hps_fg.formats.suits.ireplica_motion import read_document

_AS_SCANNED = 0.1  # metres by which the first location may move a model that is already in the scan's frame


def entry_for(path: Path) -> dict[str, Any]:
    """An entry of our object file for NAME.json, with NAME.ply and contacts.json beside it."""
    name = path.name.split(".")[0]
    contacts = [each for each in ("contacts.json", "contacts.json.zip") if (path.parent / each).is_file()]
    return {
        "name": name,
        "model": f"{name}.ply",
        "ireplica": path.name,
        "interactions": contacts[0] if contacts else [],
    }


def read_contacts(path: Path) -> Any:
    document = read_document(path)
    if not isinstance(document, dict) or "interactions" not in document:
        raise InputError(f'{path}: has no "interactions". Check that it is an iReplica contact file.')
    return document["interactions"]


def with_locations(thing: Movable, suit_start: float, path: Path) -> Movable:
    """The object with the file's hinge and sightings. A model in a frame of its own is put at its first location."""
    document = read_document(path)
    locations = _locations(document, path)
    points = thing.model.points.astype(float)
    placed = points @ locations.rotations[0].T + locations.positions[0]
    scanned = locations[:1]
    if np.linalg.norm(placed - points, axis=1).mean() < _AS_SCANNED:
        scanned, placed = Trajectory(np.zeros(1), np.eye(3)[None], np.zeros((1, 3))), points
    back = scanned.inverse()
    sightings = replace(locations.attach(back.rotations[0], back.positions[0]), times=locations.times - suit_start)
    thing = replace(thing, model=replace(thing.model, points=placed), sightings=sightings, sighted_on_suit_clock=True)
    if document.get("hinge") is None:
        return thing
    hinge = numbers(document, "hinge", path).ravel()
    if len(hinge) not in (2, 3):
        raise InputError(f'{path}: "hinge" must be a point on the vertical hinge, as [x, y] or [x, y, z].')
    return replace(thing, motion="hinge", pivot=scanned.attach(np.eye(3), np.r_[hinge, 0][:3]).positions[0])


def _locations(document: Any, path: Path) -> Trajectory:
    try:
        columns = {key: [each[key] for each in document["locations"]] for key in ("time", "position", "quaternion")}
    except (KeyError, TypeError) as error:
        raise InputError(f'{path}: needs "locations", each with a time, a position and a quaternion.') from error
    quaternions = numbers(columns, "quaternion", path, None, 4)
    if np.any(np.abs(np.linalg.norm(quaternions, axis=1) - 1) > 0.1):
        raise InputError(f"{path}: a quaternion is not of unit length. Write each as w, x, y, z.")
    times, rows = np.unique(numbers(columns, "time", path, None), return_index=True)
    rotations = Rotation.from_quat(quaternions[rows], scalar_first=True).as_matrix()
    return Trajectory(times, rotations, numbers(columns, "position", path, None, 3)[rows])
