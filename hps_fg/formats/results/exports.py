"""The formats that a take can be exported to. Each writer returns notes for the user."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.errors import InputError
from hps_fg.formats.results.bvh_export import export_bvh
from hps_fg.formats.results.glb import write_glb
from hps_fg.formats.results.joints_csv import write_joints_csv


@dataclass(frozen=True)
class ExportSource:
    motion: Motion
    result: Result | None
    suit: Path | None
    joint_map: Path | None


def _glb(path: Path, take: ExportSource) -> tuple[str, ...]:
    origin = write_glb(path, take.motion, take.result.objects if take.result else ())
    if not origin.any():
        return ()
    point = ", ".join(f"{value:.0f}" for value in origin)
    return (f"The file's origin is the scan's point ({point}), since GLB is too coarse for survey coordinates.",)


def _bvh(path: Path, take: ExportSource) -> tuple[str, ...]:
    if take.suit is not None and take.suit.suffix.lower() == ".bvh" and not take.suit.is_file():
        raise InputError(f"{take.suit}: the recording that was fused is no longer there. Name it with --suit.")
    return export_bvh(path, take.motion, take.suit, take.joint_map)


def _csv(path: Path, take: ExportSource) -> tuple[str, ...]:
    times, trusted = take.motion.times, None
    if take.result is not None:
        trusted = np.ones(len(times), bool)
        for span in take.result.untrusted:
            trusted[(times >= span.start) & (times <= span.end)] = False
    write_joints_csv(path, take.motion, trusted)
    return ()


WRITERS: dict[str, Callable[[Path, ExportSource], tuple[str, ...]]] = {".glb": _glb, ".bvh": _bvh, ".csv": _csv}
