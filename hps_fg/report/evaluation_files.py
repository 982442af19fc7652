"""An evaluation as text, JSON, CSV and plots."""

import json
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hps_fg.evaluation.records import Evaluation
from hps_fg.evaluation.tables import text_table, write_csv
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.report.error_plots import save_plots

FORMAT_VERSION = 1
_SHOWN = ("mean", "median", "rmse", "max")


def as_text(found: Evaluation) -> str:
    rows = []
    for name, errors in found.metrics.items():
        (factor, unit), statistics = errors.readable_unit, errors.statistics()
        rows.append([name, unit, *(f"{factor * statistics[key]:.3f}" for key in _SHOWN), f"{len(errors.values):,}"])
    lists = {
        "MPJPE by joint (cm)": {name: 100 * error for name, error in found.per_joint.items()},
        "PCKh (%)": {f"@{share}": percent for share, percent in found.pckh.items()},
        f"{rows[0][0]} (cm) by metres travelled": {
            f"{s.start:.1f}-{s.end:.1f}:": 100 * s.error for s in found.by_distance
        },
        "Scores": found.scores,
    }
    blocks = [text_table(["metric", "unit", *_SHOWN, "count"], rows)]
    blocks += [f"{title}\n{_wrapped(values)}" for title, values in lists.items() if values]
    return "\n\n".join(blocks + ["\n".join(f"Note: {note}" for note in found.notes)] * bool(found.notes))


def _wrapped(values: dict[str, float]) -> str:
    line = "   ".join(f"{name}\xa0{value:.2f}" for name, value in values.items())
    return textwrap.fill(line, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False).replace(
        "\xa0", " "
    )


def write_evaluation(folder: Path, found: Evaluation, inputs: dict[str, Any]) -> None:
    """metrics.json, metrics.csv, errors.csv and errors.png. Lengths are in metres."""
    metrics = {name: {"unit": errors.unit, **errors.statistics()} for name, errors in found.metrics.items()}
    document = {
        "format_version": FORMAT_VERSION,
        "inputs": inputs,
        "metrics": metrics,
        "mpjpe_per_joint": found.per_joint,
        "pckh": found.pckh,
        "by_distance": [asdict(stretch) for stretch in found.by_distance],
        "scores": found.scores,
        "notes": found.notes,
    }
    summary = [{"metric": name, **values} for name, values in metrics.items()]
    summary += [{"metric": f"mpjpe_{name}", "unit": "m", "mean": mean} for name, mean in found.per_joint.items()]
    summary += [{"metric": f"pckh@{share}", "unit": "%", "mean": mean} for share, mean in found.pckh.items()]
    summary += [{"metric": name, "unit": name[-2:], "mean": mean} for name, mean in found.scores.items()]
    samples = [
        {"metric": name, "time": time, "value": value, "unit": errors.unit}
        for name, errors in found.metrics.items()
        for time, value in zip(errors.times.tolist(), errors.values.tolist(), strict=True)
    ]
    with atomic_folder(folder) as scratch:
        (scratch / "metrics.json").write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        write_csv(scratch / "metrics.csv", summary)
        write_csv(scratch / "errors.csv", samples)
        save_plots(scratch / "errors.png", found)
