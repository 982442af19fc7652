"""The object file: what can be moved, how, when it was sighted, and when the hands were on it."""

import difflib
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats import ireplica_objects
from hps_fg.formats.interactions import as_entry, read_interactions
from hps_fg.formats.scans import read_scan
from hps_fg.formats.tum import read_tum, write_tum
from hps_fg.objects.records import MOTIONS, Movable
from hps_fg.records import HAND_NAMES, Interaction

FORMAT_VERSION = 1
MOST_OBJECTS = 1000
_KEYS = (
    "name",
    "model",
    "motion",
    "hinge",
    "sliding",
    "sightings",
    "sightings_clock",
    "masks",
    "interactions",
    "ireplica",
)
_NAME = re.compile(r"\w[\w .()+-]{0,99}")


def read_objects(path: Path) -> tuple[Movable, ...]:
    """Read our own object file, or one of iReplica's."""
    document = ireplica_objects.read_document(path)
    if isinstance(document, dict) and "locations" in document:
        document = {"objects": [ireplica_objects.entry_for(path)]}
    if not isinstance(document, dict) or not isinstance(document.get("objects"), list):
        raise InputError(f'{path}: must hold {{"objects": [...]}}, with a name, a model and a motion for each object.')
    version = document.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version!r}, which this hps-fg does not read. Update hps-fg.")
    if len(document["objects"]) > MOST_OBJECTS:
        raise InputError(f"{path}: lists more than {MOST_OBJECTS} objects. Keep those that are moved.")
    things = tuple(_read_entry(path, number, entry) for number, entry in enumerate(document["objects"], 1))
    _check_together(things)
    return things


def write_objects(path: Path, things: Sequence[Movable]) -> None:
    """An object file with its sightings, in a folder that is to hold each model as NAME.ply."""
    entries = []
    for thing in things:
        entry: dict[str, Any] = {"name": thing.name, "model": f"{thing.name}.ply", "motion": thing.motion}
        if thing.motion in ("hinge", "sliding"):
            entry[thing.motion] = _joint_of(thing)
        if thing.sightings is not None and len(thing.sightings):
            entry["sightings"] = f"{thing.name}.sightings.tum"
            entry["sightings_clock"] = "suit" if thing.sighted_on_suit_clock else "camera"
            write_tum(path.parent / entry["sightings"], thing.sightings)
        entries.append(entry | {"interactions": [as_entry(each) for each in thing.interactions]})
    path.write_text(json.dumps({"format_version": FORMAT_VERSION, "objects": entries}, indent=2) + "\n")


def write_proposals(folder: Path, things: Sequence[Movable]) -> None:
    """An object file for the user to correct, beside the models that a result folder holds anyway."""
    write_objects(folder / "proposed.json", things)


def _joint_of(thing: Movable) -> dict[str, Any]:
    joint = {"axis": thing.axis.tolist()}
    if thing.pivot is not None:
        joint["point"] = thing.pivot.tolist()
    if np.isfinite(thing.limits).all():
        joint["limits"] = np.degrees(thing.limits).tolist() if thing.motion == "hinge" else list(thing.limits)
    return joint


def _read_entry(path: Path, number: int, entry: Any) -> Movable:
    name = entry.get("name") if isinstance(entry, dict) else None
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f'{path}, object {number}: needs a "name" that can name a file: letters, digits, spaces, - and _.'
        )
    place = f"{path}, object '{name}'"
    for key in entry.keys() - set(_KEYS):
        raise InputError(
            f"{place}: there is no entry '{key}'. Did you mean '{difflib.get_close_matches(key.lower(), _KEYS, 1, 0)[0]}'?"
        )
    interactions = entry.get("interactions") or []
    if isinstance(interactions, str):
        interactions = ireplica_objects.read_contacts(_file(path, place, entry, "interactions"))
    model = read_scan(_file(path, place, entry, "model"))
    masks = str(_file(path, place, entry, "masks")) if entry.get("masks") else None
    thing = Movable(
        name, model, "planar", interactions=read_interactions(interactions, place), masks=masks, source=str(path)
    )
    if "ireplica" in entry:
        thing = ireplica_objects.with_locations(thing, _file(path, place, entry, "ireplica"))
    if entry.get("sightings"):
        clock = entry.get("sightings_clock", "camera")
        if clock not in ("camera", "suit"):
            raise InputError(f'{place}: "sightings_clock" is {clock!r}. Write "camera" or "suit".')
        thing = replace(
            thing, sightings=read_tum(_file(path, place, entry, "sightings")), sighted_on_suit_clock=clock == "suit"
        )
    return thing if "ireplica" in entry and "motion" not in entry else _with_motion(thing, entry)


def _with_motion(thing: Movable, entry: dict[str, Any]) -> Movable:
    motion = str(entry.get("motion")).lower()
    if motion not in MOTIONS:
        raise InputError(f'{thing.place}: "motion" is {entry.get("motion")!r}. Write one of {", ".join(MOTIONS)}.')
    if motion in ("planar", "free"):
        return replace(thing, motion=motion, pivot=None)
    joint, place = entry.get(motion) if isinstance(entry.get(motion), dict) else {}, f'{thing.place}, "{motion}"'
    axis = _vector(joint, "axis", 3, place, "a direction such as [0, 0, 1]")
    if not np.linalg.norm(axis) > 1e-9:
        raise InputError(f'{place}: "axis" has no length. Give a direction such as [0, 0, 1].')
    pivot = _vector(joint, "point", 3, place, "a point [x, y, z] on the hinge") if motion == "hinge" else None
    limits = np.array(thing.limits)
    if joint and "limits" in joint:
        unit = "degrees" if motion == "hinge" else "metres"
        limits = _vector(joint, "limits", 2, place, f"[lowest, highest] in {unit} from the scanned pose")
        if not limits[0] <= 0 <= limits[1] or limits[0] == limits[1]:
            raise InputError(
                f'{place}: "limits" count {unit} from the scanned pose, so 0 must lie within them, lowest first.'
            )
    low, high = np.radians(limits) if motion == "hinge" else limits
    return replace(
        thing, motion=motion, axis=axis / np.linalg.norm(axis), pivot=pivot, limits=(float(low), float(high))
    )


def _vector(joint: Any, key: str, size: int, place: str, wanted: str) -> np.ndarray:
    try:
        vector = np.array(joint[key], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f'{place}: has no usable "{key}". Give {wanted}.')
    return vector


def _file(path: Path, place: str, entry: dict[str, Any], key: str) -> Path:
    if not isinstance(entry.get(key), str) or "\0" in entry[key]:
        raise InputError(f'{place}: has no "{key}". Give a file name, relative to {path.name}.')
    file = path.parent / entry[key].replace("\\", "/")
    if not file.exists():
        raise InputError(f'{place}: its "{key}" {file} is missing. Names count from the folder of {path.name}.')
    return file


def _check_together(things: tuple[Movable, ...]) -> None:
    for first, second in combinations(things, 2):
        if first.name.lower() == second.name.lower():
            raise InputError(f"{second.place}: has the name of an earlier object. Give each its own.")
    for hand, hand_name in enumerate(HAND_NAMES):
        uses: list[tuple[Interaction, int, Movable]] = [
            (each, number, thing)
            for thing in things
            for number, each in enumerate(thing.interactions, 1)
            if hand in each.hands
        ]
        uses.sort(key=lambda use: use[0].start)
        for (earlier, earlier_number, other), (later, number, thing) in zip(uses, uses[1:], strict=False):
            if later.start < earlier.end:
                raise InputError(
                    f"{thing.place}, interaction {number}: at {later.start:g} s the {hand_name} hand is still on "
                    f"'{other.name}' (its interaction {earlier_number}, until {earlier.end:g} s). Mend the times or the hand."
                )
