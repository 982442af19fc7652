"""The work of `hps-fg export`."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.body.motion import Motion
from hps_fg.core.records import Span
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.common.text import check_file
from hps_fg.formats.results.amass import LAYOUTS
from hps_fg.formats.results.exports import WRITERS, ExportSource
from hps_fg.formats.results.out_folder import refuse_result_file
from hps_fg.formats.results.saved_take import read_saved_take
from hps_fg.formats.suits.body_models import read_body
from hps_fg.formats.suits.world import suit_hints
from hps_fg.jobs.shown_scan import shown_scan
from hps_fg.report.movie import save_movie
from hps_fg.runtime.progress import Progress, silent

_VIDEO = ".mp4"


@dataclass(frozen=True)
class Export:
    motion: Motion
    notes: tuple[str, ...]
    untrusted: tuple[Span, ...]


def export_take(
    source: Path,
    out: Path,
    suit: Path | None,
    joint_map: Path | None,
    body: Path | None,
    family: str | None = None,
    angles: bool = False,
    scan: Path | None = None,
    scan_up: str | None = None,
    scan_unit: str | None = None,
    progress: Progress = silent,
) -> Export:
    suffix, family = out.suffix.lower(), family and family.lower().replace("-", "")
    if suffix not in (suffixes := (*WRITERS, _VIDEO)):
        raise InputError(f"{out}: the extension chooses the format. End --out in one of {', '.join(suffixes)}.")
    if family not in (None, *LAYOUTS):
        raise InputError(f"--family is {family!r}, but it must be one of {', '.join(LAYOUTS)}.")
    for flag, given, needed in (("--family", family, ".npz"), ("--angles", angles, ".csv"), ("--scan", scan, _VIDEO)):
        if given and suffix != needed:
            raise InputError(f"{out}: {flag} is for a {needed} file. End --out in {needed}.")
    if suit is not None:
        check_file(suit)
    model = read_body(body)
    motion, result = read_saved_take(source, model)
    inputs, untrusted = (result.inputs, result.untrusted) if result else ({}, ())
    files = {name: Path(path) for name, path in inputs.items()}
    refuse_replacing(out, *files.values(), suit, body, scan, source, source / "fixes.csv", source / "motion.npz")
    refuse_result_file(out)
    if suffix == _VIDEO:
        scene, missing = shown_scan([result] if result else [], scan, scan_up, scan_unit)
        save_movie(out, motion, result, scene, progress)
        return Export(motion, missing, untrusted)
    hints = suit_hints(inputs.get("suit_unit"), inputs.get("height"), inputs.get("suit_up"))
    suit, joint_map = suit or files.get("suit"), joint_map or files.get("joint_map")
    notes = WRITERS[suffix](out, ExportSource(motion, result, suit, joint_map, hints, model, family, angles))
    return Export(motion, tuple(notes), untrusted)
