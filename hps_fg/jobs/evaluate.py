"""The work of `hps-fg evaluate`."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.evaluation.captures import delayed, merged
from hps_fg.evaluation.compare import compare
from hps_fg.evaluation.files import read_capture, scan_for
from hps_fg.evaluation.options import Options
from hps_fg.evaluation.records import Evaluation
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.suits.body_models import read_body
from hps_fg.report.evaluation_files import write_evaluation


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


def evaluate_files(inputs: EvaluationInputs, options: Options, out: Path | None) -> Evaluation:
    if not math.isfinite(inputs.time_offset):
        raise InputError(f"--time-offset is {inputs.time_offset}, but it must be a number of seconds.")
    if out is not None:
        with atomic_folder(out):
            pass  # a place that cannot be written is better found before the work
    model = read_body(inputs.body)
    estimate, *truths = (read_capture(path, model, inputs.camera_fps) for path in (inputs.estimate, *inputs.truth))
    truth = delayed(merged(truths), inputs.time_offset) if truths else None
    scan = scan_for(inputs.estimate, inputs.scan, inputs.scan_up, inputs.scan_unit)
    found = compare(estimate, truth, scan, options)
    if out is not None:
        files = {"estimate": str(inputs.estimate), "truth": list(map(str, inputs.truth)), "scan": scan and scan.source}
        write_evaluation(out, found, {**files, "time_offset": inputs.time_offset, **asdict(options)})
    return found
