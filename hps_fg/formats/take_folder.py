"""A take as a folder: suit.*, fixes.*, and perhaps scan.*, objects.json and hands.*."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.errors import InputError

_COMPANIONS = (".mtl", ".bin", ".png", ".jpg", ".jpeg")  # the materials and textures of a mesh


@dataclass(frozen=True)
class TakeFiles:
    suit: Path
    fixes: Path
    scan: Path | None
    objects: Path | None
    hands: Path | None


def take_files(folder: Path) -> TakeFiles:
    if not folder.is_dir():
        raise InputError(
            f"{folder}: is no folder. A take is a folder with suit.*, fixes.* and, if you have one, scan.*."
        )
    suit, fixes, scan, objects, hands = (_only(folder, stem) for stem in ("suit", "fixes", "scan", "objects", "hands"))
    if suit is None or fixes is None:
        missing = "suit" if suit is None else "fixes"
        raise InputError(f"{folder}: has no {missing}.*. Name the files as in suit.bvh, fixes.tum and scan.ply.")
    return TakeFiles(suit, fixes, scan, objects if objects and objects.is_file() else None, hands)


def _only(folder: Path, stem: str) -> Path | None:
    found = [
        file
        for file in sorted(folder.iterdir())
        if file.stem.lower() == stem and file.suffix.lower() not in _COMPANIONS
    ]
    if len(found) > 1:
        raise InputError(f"{folder}: has both {found[0].name} and {found[1].name}. Keep one of them there.")
    return found[0] if found else None
