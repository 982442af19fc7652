"""One cell of a sweep, as it runs on a worker."""

import time

from hps_fg.baselines.methods import fuse_with
from hps_fg.body.model import embedded_body
from hps_fg.evaluation.captures import from_result
from hps_fg.evaluation.compare import compare, take_scores
from hps_fg.evaluation.options import Options
from hps_fg.fusion.take import Take
from hps_fg.jobs.sweep.cell_inputs import cell_inputs
from hps_fg.jobs.sweep.study import OURS, Cell
from hps_fg.pipeline import fuse_take

_COLUMN_UNITS = {"cm": "cm", "deg": "deg", "m/s^3": "m_s3"}


def run_cell(cell: Cell) -> dict[str, float]:
    """The scores, and what the run said about itself."""
    conditions = cell.conditions
    inputs = cell_inputs(conditions)
    arguments = inputs.suit, inputs.fixes, inputs.scan, embedded_body()
    began = time.process_time()
    result = (
        fuse_take(Take(*arguments), cell.settings)
        if conditions.method == OURS
        else fuse_with(conditions.method, *arguments, cell.settings)
    )
    seconds = time.process_time() - began
    estimate, times = from_result(result), result.camera.times
    values = take_scores(estimate, inputs.truth)
    if conditions.all_metrics:
        for name, errors in compare(
            estimate, inputs.truth, inputs.scan, Options(interpolate=True, mesh_frames=50)
        ).metrics.items():
            factor, unit = errors.readable_unit
            values[f"{name}_{_COLUMN_UNITS[unit]}"] = factor * float(errors.values.mean())
    flagged = sum(any(span.start <= moment <= span.end for span in result.untrusted) for moment in times)
    return values | {
        "used_share": float(result.fixes.used.mean()),
        "untrusted_share": flagged / len(times),
        "cpu_seconds": seconds,
    }
