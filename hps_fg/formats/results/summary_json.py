"""summary.json: what a run found, in metres, seconds and radians."""

import json
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from hps_fg.body.result import SegmentError
from hps_fg.core.calibration import Calibration, Clock, ErrorModel, Noise
from hps_fg.core.records import Event, Span
from hps_fg.core.track import Track
from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_json

FORMAT_VERSION = 2  # version 1 has no events, advice or segments, and fewer entries in the calibration


class _Entries(BaseModel):
    """What readers rely on, beside the calibration."""

    gaps: tuple[Span, ...]
    untrusted: tuple[Span, ...]
    warnings: tuple[str, ...]
    timings: dict[str, float]
    settings: dict[str, Any]
    inputs: dict[str, str] = {}
    events: tuple[Event, ...] = ()
    badly_calibrated: tuple[SegmentError, ...] = ()
    objects: dict[str, dict[str, Any]] = {}


def write_summary(path: Path, track: Track, **more: Any) -> None:
    used = track.fixes.used
    summary = {
        "format_version": FORMAT_VERSION,
        "frames": len(track.camera),
        "seconds": float(np.ptp(track.camera.times)),
        "calibration": asdict(track.calibration),
        "fixes": {
            "used": int(used.sum()),
            "rejected": int((~used).sum()),
            "reasons": dict(Counter(track.fixes.reasons[~used].tolist()).most_common()),
        },
        "gaps": [asdict(span) for span in track.gaps],
        "untrusted": [asdict(span) for span in track.untrusted],
        "events": [asdict(event) for event in track.events],
        "warnings": track.warnings,
        **more,
        "timings": {stage: round(seconds, 3) for stage, seconds in track.timings.items()},
        "settings": track.settings,
    }
    path.write_text(json.dumps(summary, indent=2, default=lambda value: value.tolist()) + "\n")


def read_summary(path: Path) -> dict[str, Any]:
    """The summary, with its calibration and spans as records."""
    summary = read_json(path)
    try:
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format version {summary['format_version']}, newer than this hps-fg reads. Update hps-fg."
            )
        return summary | dict(_Entries(**summary)) | {"calibration": _calibration(**summary["calibration"])}
    except ValidationError as error:
        raise _damaged(path, ".".join(map(str, error.errors()[0]["loc"]))) from error
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, place: object) -> InputError:
    return InputError(f"{path}: is damaged or was not written by `hps-fg fuse` ({place}). Fuse the take again.")


def _calibration(
    clock: dict[str, Any],
    noise: dict[str, Any],
    heading: float,
    scale: float,
    stride: float = 1.0,
    worn_on: str = "head",
    **arrays: Any,
) -> Calibration:
    losses = tuple((float(place), float(seconds)) for place, seconds in clock["losses"])
    return Calibration(
        clock=Clock(float(clock["offset"]), float(clock["drift"]), losses),
        noise=Noise(ErrorModel(**noise["position"]), ErrorModel(**noise["angle"]), float(noise["wobble"])),
        heading=float(heading),
        scale=float(scale),
        stride=float(stride),
        worn_on=str(worn_on),
        **{name: np.array(values, float) for name, values in arrays.items()},
    )
