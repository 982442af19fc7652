"""iReplica's object and contact files, plain or zipped."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.signals import lasting
from hps_fg.core.movable import Movable
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers
from hps_fg.formats.suits.ireplica_motion import read_document

_JSON_ENDING = re.compile(r"(\.json)?(\.zip)?$", re.IGNORECASE)
_SHORTEST_PREDICTED = 0.3  # seconds; a shorter contact, or a shorter break in one, is the predictor's flicker
_AS_SCANNED = 0.1  # metres by which the first location may move a model that is already in the scan's frame


def entry_for(path: Path) -> dict[str, Any]:
    """An entry of our object file for object_locations/SEQ.json, or for NAME.json with NAME.ply and contacts.json."""
    name = _JSON_ENDING.sub("", path.name)
    if path.absolute().parent.name.lower() == "object_locations":
        model = f"../object_models/{_model_of(name, path.absolute().parent.parent / 'object_models').name}"
        lists = [f"../{folder}/{name}" for folder in ("gt_contacts", "predicted_contacts")]
    else:
        model = f"{name}.ply" if (path.parent / f"{name}.ply").is_file() else f"{name.split('.')[0]}.ply"
        lists = ["contacts"]
    files = (each + ending for each in lists for ending in (".json", ".json.zip"))
    contacts: Any = next((file for file in files if (path.parent / file).is_file()), [])
    return {"name": Path(model).stem, "model": model, "ireplica": path.name, "interactions": contacts}


def _model_of(sequence: str, folder: Path) -> Path:
    """The model whose name stands in the sequence's, or else the only one."""
    models = sorted(file for file in folder.glob("*") if file.suffix.lower() == ".ply")
    named = [file for file in models if file.stem.lower() in sequence.lower()]
    if named or len(models) == 1:
        return max(named or models, key=lambda file: len(file.stem))
    raise InputError(
        f"{folder}: none of its {len(models)} models is named in {sequence!r}. Name the model in an object file, as in "
        '{"objects": [{"name": "door", "model": "object_models/NAME.ply", "ireplica": "object_locations/SEQ.json"}]}.'
    )


def read_contacts(path: Path, suit_start: float = 0.0) -> Any:
    """Entries of interactions, as the file lists them or from its probabilities of each hand's contact."""
    document = read_document(path)
    if isinstance(document, dict) and "interactions" in document:
        return document["interactions"]
    if not isinstance(document, dict) or not isinstance(document.get("sequence"), dict):
        raise InputError(f'{path}: has no "interactions" or "sequence". Check that it is an iReplica contact file.')
    stamps = numbers(document, "timestamps", path, None)
    times, rows = np.unique(stamps, return_index=True)
    entries = []
    for hand in ("left_hand", "right_hand"):
        held = (numbers(document["sequence"], hand, path, len(stamps))[rows] > 0.5) & (times >= suit_start)
        free = lasting(times, ~held, _SHORTEST_PREDICTED)
        held = np.maximum.accumulate(held) & np.maximum.accumulate(held[::-1])[::-1] & ~free
        runs = np.flatnonzero(np.diff(lasting(times, held, _SHORTEST_PREDICTED), prepend=False, append=False))
        entries += [
            {"start": times[start], "end": times[stop - 1], "parts": [hand]} for start, stop in runs.reshape(-1, 2)
        ]
    return sorted(entries, key=lambda entry: entry["start"])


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
