"""The work of `hps-fg export`."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.body.motion import Motion
from hps_fg.core.records import Span
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.common.text import check_file
from hps_fg.formats.results.exports import WRITERS, ExportSource
from hps_fg.formats.results.saved_take import read_saved_take
from hps_fg.formats.suits.body_models import read_body


@dataclass(frozen=True)
class Export:
    motion: Motion
    notes: tuple[str, ...]
    untrusted: tuple[Span, ...]


def export_take(source: Path, out: Path, suit: Path | None, joint_map: Path | None, body: Path | None) -> Export:
    if out.suffix.lower() not in WRITERS:
        raise InputError(f"{out}: the extension chooses the format. End --out in one of {', '.join(WRITERS)}.")
    if suit is not None:
        check_file(suit)
    motion, result = read_saved_take(source, read_body(body))
    inputs = {name: Path(path) for name, path in result.inputs.items()} if result else {}
    refuse_replacing(out, *inputs.values(), suit, source / "fixes.csv")
    take = ExportSource(motion, result, suit or inputs.get("suit"), joint_map or inputs.get("joint_map"))
    notes = WRITERS[out.suffix.lower()](out, take)
    return Export(motion, tuple(notes), result.untrusted if result else ())
