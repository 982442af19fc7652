"""Estimates and truths from results and motions in memory."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.skeleton import JOINT_NAMES, PELVIS
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.evaluation.records import Capture, Joints, MovedObject
from hps_fg.scene.sampling import sample_scan

_OBJECT_POINTS = 2000


def from_motion(motion: Motion, source: str, camera: Trajectory | None = None) -> Capture:
    return Capture(
        source, camera, motion.trajectory(PELVIS), Joints(motion.times, JOINT_NAMES, motion.joints()), motion
    )


def from_result(result: Result) -> Capture:
    objects = {item.name: MovedObject(item.displacement, surface_points(item.model)) for item in result.objects}
    return replace(from_motion(result.motion, "the result", result.camera), objects=objects)


def merged(captures: list[Capture]) -> Capture:
    """Of each part, the first that there is."""
    parts: dict[str, Any] = {}
    for part in fields(Capture):
        parts[part.name] = next(
            (value for c in captures if (value := getattr(c, part.name))), getattr(captures[0], part.name)
        )
    parts["notes"] = tuple(note for capture in captures for note in capture.notes)
    parts["positions_only"] = next((capture.positions_only for capture in captures if capture.camera), False)
    parts["source"] = " and ".join(capture.source for capture in captures)
    return Capture(**parts)


def delayed(capture: Capture, seconds: float) -> Capture:
    def later(part: Any) -> Any:
        return replace(part, times=part.times + seconds) if part else None

    parts = {name: later(getattr(capture, name)) for name in ("camera", "root", "joints", "motion", "clouds")}
    return replace(capture, probes={name: later(track) for name, track in capture.probes.items()}, **parts)


def surface_points(model: Scan) -> np.ndarray:
    return sample_scan(model, _OBJECT_POINTS).points.astype(float)
