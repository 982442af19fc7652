"""The work of `hps-fg evaluate`."""

import math
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.evaluation.captures import delayed, merged
from hps_fg.evaluation.compare import compare
from hps_fg.evaluation.files import read_capture, scan_for
from hps_fg.evaluation.options import Options
from hps_fg.evaluation.records import Evaluation
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.common.locks import locked
from hps_fg.formats.common.text import read_json
from hps_fg.formats.results.out_folder import refuse_unless_ours
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.body_models import read_body
from hps_fg.formats.suits.world import NO_HINTS, SuitHints
from hps_fg.report.evaluation_files import write_evaluation

_FILES = ("metrics.json", "metrics.csv", "errors.csv", "errors.png")


@dataclass(frozen=True)
class EvaluationInputs:
    """Named as the flags of `hps-fg evaluate`."""

    estimate: Path
    truth: tuple[Path, ...]
    time_offset: float
    camera_fps: float | None
    body: Path | None
    scan: Path | None
    scan_up: str | None
    scan_unit: str | None
    suit_fps: float | None = None
    joint_map: Path | None = None
    hints: SuitHints = NO_HINTS


def evaluate_files(inputs: EvaluationInputs, options: Options, out: Path | None) -> Evaluation:
    if not math.isfinite(inputs.time_offset):
        raise InputError(f"--time-offset is {inputs.time_offset}, but it must be a number of seconds.")
    if out is not None:
        with locked(out), atomic_folder(out):  # a place that cannot be used is better found before the work
            refuse_unless_ours(out, _FILES, _is_ours(out / _FILES[0]))
    model = read_body(inputs.body)
    suits = partial(read_suit, fps=inputs.suit_fps or inputs.camera_fps, joint_map=inputs.joint_map, hints=inputs.hints)
    estimate, *truths = (
        read_capture(path, model, inputs.camera_fps, suits) for path in (inputs.estimate, *inputs.truth)
    )
    truth = delayed(merged(truths), inputs.time_offset) if truths else None
    scan = scan_for(inputs.estimate, inputs.scan, inputs.scan_up, inputs.scan_unit)
    found = compare(estimate, truth, scan, options)
    if out is not None:
        files = {"estimate": str(inputs.estimate), "truth": list(map(str, inputs.truth)), "scan": scan and scan.source}
        with locked(out):
            write_evaluation(out, found, {**files, "time_offset": inputs.time_offset, **asdict(options)})
    return found


def _is_ours(metrics: Path) -> bool:
    try:
        document = read_json(metrics)
    except InputError:
        return False
    return isinstance(document, dict) and {"format_version", "metrics"} <= document.keys()
