"""The object file: what can be moved, how, when it was sighted, and when the hands were on it."""

import json
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, Self, TypeVar

from hps_fg.core.movable import Movable
from hps_fg.core.records import HAND_NAMES, Interaction
from hps_fg.errors import InputError
from hps_fg.formats.common.text import has_unknown_code_page
from hps_fg.formats.objects import ireplica
from hps_fg.formats.objects.interactions import as_entry, read_interactions
from hps_fg.formats.objects.motion import check_keys, joint_of, with_motion
from hps_fg.formats.poses.tum import read_tum, write_tum
from hps_fg.formats.scans import read_scan
from hps_fg.formats.suits.ireplica_motion import read_document

FORMAT_VERSION = 1
MOST_OBJECTS = 1000
_KEYS = {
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
}
_NAME = re.compile(r"\w[\w .()+-]{0,99}")
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|(?<![A-Za-z])[^\x00-\x7f]{2}(?![A-Za-z])|[^\x00-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ]")
T = TypeVar("T")


def read_objects(
    path: Path, suit_start: float = 0.0, up: str | None = None, unit: str | None = None
) -> tuple[Movable, ...]:
    """Read our own object file, or one of iReplica's.

    iReplica's times are on its motion file's clock, which reads `suit_start` at the first frame. Models are
    read with the scan's `up` and `unit`.
    """
    document = read_document(path)
    if isinstance(document, dict) and "locations" in document:
        document = {"objects": [ireplica.entry_for(path)]}
    if not isinstance(document, dict) or not isinstance(document.get("objects"), list):
        raise InputError(f'{path}: must hold {{"objects": [...]}}, with a name, a model and a motion for each object.')
    version = document.get("format_version", FORMAT_VERSION)
    if str(version) not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise InputError(f"{path}: has format version {version!r}, which this hps-fg does not read. Update hps-fg.")
    if len(document["objects"]) > MOST_OBJECTS:
        raise InputError(f"{path}: lists more than {MOST_OBJECTS} objects. Keep those that are moved.")
    if document.get("models_converted") is True:
        up = unit = None
    doubts = [_doubts_about_spelling(path, number, entry) for number, entry in enumerate(document["objects"], 1)]
    entries = [_Entry.checked(path, number, entry) for number, entry in enumerate(document["objects"], 1)]
    things = tuple(
        replace(_read_entry(entry, suit_start, up, unit), notes=notes)
        for entry, notes in zip(entries, doubts, strict=True)
    )
    _check_together(things)
    return things


def write_objects(path: Path, things: Sequence[Movable]) -> None:
    """An object file with its sightings, in a folder that is to hold each model as NAME.ply."""
    entries = []
    for thing in things:
        entry: dict[str, Any] = {"name": thing.name, "model": f"{thing.name}.ply", "motion": thing.motion}
        if thing.motion in ("hinge", "sliding"):
            entry[thing.motion] = joint_of(thing)
        if thing.sightings is not None and len(thing.sightings):
            entry["sightings"] = f"{thing.name}.sightings.tum"
            entry["sightings_clock"] = "suit" if thing.sighted_on_suit_clock else "camera"
            write_tum(path.parent / entry["sightings"], thing.sightings)
        entries.append(entry | {"interactions": [as_entry(each) for each in thing.interactions]})
    path.write_text(
        json.dumps({"format_version": FORMAT_VERSION, "models_converted": True, "objects": entries}, indent=2) + "\n"
    )


def write_proposals(folder: Path, things: Sequence[Movable]) -> None:
    """An object file for the user to correct, beside the models that a result folder holds anyway."""
    write_objects(folder / "proposed.json", things)


@dataclass(frozen=True)
class _Entry:
    path: Path
    fields: dict[str, Any]

    @classmethod
    def checked(cls, path: Path, number: int, fields: Any) -> Self:
        name = fields.get("name") if isinstance(fields, dict) else None
        if not isinstance(name, str) or not _NAME.fullmatch(_without_marks(name)):
            raise InputError(
                f'{path}, object {number}: needs a "name" that can name a file: letters, digits, spaces, - and _.'
            )
        entry = cls(path, fields | {"name": unicodedata.normalize("NFC", name.strip())})
        check_keys(fields, _KEYS, entry.place)
        return entry

    @property
    def place(self) -> str:
        return f"{self.path}, object '{self.fields['name']}'"

    def file(self, key: str) -> Path:
        name = self.fields.get(key)
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputError(f'{self.place}: has no "{key}". Give a file name, relative to {self.path.name}.')
        file = self.path.parent / name.replace("\\", "/")
        if not os.path.exists(file):
            raise InputError(
                f'{self.place}: its "{key}" {file} is missing. Paths start at the folder of {self.path.name}.'
            )
        return file

    def read(self, key: str, reader: Callable[[Path], T]) -> T:
        file = self.file(key)
        try:
            return reader(file)
        except InputError as error:
            raise InputError(f'{self.place}, "{key}": {error}') from error


def _doubts_about_spelling(path: Path, number: int, fields: Any) -> tuple[str, ...]:
    """A file in a Windows code page does not say which. Western words are believed, with a note; others are garbled."""
    texts = [text for text in fields.values() if isinstance(text, str)] if isinstance(fields, dict) else []
    foreign = [text for text in texts if not text.isascii()]
    if not foreign or not has_unknown_code_page(path):
        return ()
    for text in foreign:
        if _GARBLED.search(text):
            raise InputError(
                f"{path}, object {number}: the file's encoding is not UTF-8, and as Windows-1252 it spells "
                f"{text[:60]!r}. Save the file as UTF-8."
            )
    assumed = f"The encoding of {path} is not UTF-8, so Windows-1252 was assumed for {foreign[0]!r}."
    return (f"{assumed} If that is misspelt, save the file as UTF-8.",)


def _without_marks(name: str) -> str:
    """Accents and vowel signs belong to their letters, but a pattern does not know that."""
    return "".join(letter for letter in name.strip() if not unicodedata.category(letter).startswith("M"))


def _read_entry(entry: _Entry, suit_start: float, up: str | None, unit: str | None) -> Movable:
    fields, model = entry.fields, entry.read("model", partial(read_scan, up=up, unit=unit))
    if isinstance(fields.get("interactions"), str):
        contacts = entry.read("interactions", partial(ireplica.read_contacts, suit_start=suit_start))
        interactions = read_interactions(contacts, entry.place, suit_start)
    else:
        interactions = read_interactions(fields.get("interactions") or [], entry.place)
    masks = str(entry.file("masks")) if fields.get("masks") else None
    thing = Movable(fields["name"], model, "planar", interactions=interactions, masks=masks, source=str(entry.path))
    if "ireplica" in fields:
        thing = entry.read("ireplica", partial(ireplica.with_locations, thing, suit_start))
    if fields.get("sightings"):
        clock = str(fields.get("sightings_clock", "camera")).strip().lower()
        if clock not in ("camera", "suit"):
            raise InputError(f'{entry.place}: "sightings_clock" is {clock!r}. Write "camera" or "suit".')
        thing = replace(thing, sightings=entry.read("sightings", read_tum), sighted_on_suit_clock=clock == "suit")
    return thing if "ireplica" in fields and "motion" not in fields else with_motion(thing, fields)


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
        for (earlier, earlier_number, other), (later, number, thing) in pairwise(uses):
            if later.start < earlier.end:
                raise InputError(
                    f"{thing.place}, interaction {number}: at {later.start:g} s the {hand_name} hand is still on "
                    f"'{other.name}' (its interaction {earlier_number}, until {earlier.end:g} s). "
                    "Mend the times or the hand."
                )
