"""The numbers behind a page, thinned to a budget and centred so that single precision holds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.skinning import strongest_bones
from hps_fg.core.records import Scan
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import log_rotation
from hps_fg.report.actors import Actor
from hps_fg.report.plan_raster import plan_bounds, plan_raster
from hps_fg.report.splats import LARGEST_RADIUS, splat_shapes
from hps_fg.scene.sampling import sample_scan

_ANGLE_STEP = 1e-4  # radians in one unit of a stored rotation vector
_LEAST_SIGMA, _SIGMA_STEP = (
    0.001,
    1.03,
)  # an uncertainty is one byte: so many steps above so many metres; 255 is unknown
_AROUND_PATH = np.array([12.0, 12.0, 4.0])  # metres of the scan that a report keeps


@dataclass(frozen=True)
class Detail:
    """How much a page may hold."""

    frame_rate: float
    frames: int
    fixes: int
    points: int
    whole_scan: bool


REPORT = Detail(frame_rate=60, frames=55_000, fixes=40_000, points=450_000, whole_scan=False)
FULL = Detail(frame_rate=np.inf, frames=2_000_000, fixes=2_000_000, points=5_000_000, whole_scan=True)


def page_data(actors: Sequence[Actor], scan: Scan | None, detail: Detail) -> dict[str, Any]:
    """A tree of plain values and typed arrays, as the page's scripts expect it."""
    least_step = _step(int(sum(len(actor.times) * _frame_weight(actor) for actor in actors)), detail.frames)

    def thinned(times: np.ndarray) -> np.ndarray:
        rate = 1 / np.median(np.diff(times)) if len(times) > 1 else 1.0
        return np.unique(np.r_[0 : len(times) : max(int(rate / detail.frame_rate + 0.01), least_step), len(times) - 1])

    pelvis = np.concatenate([actor.path()[1] for actor in actors])
    origin = np.round(pelvis.mean(axis=0))
    times = _all_times([actor for actor in actors if not actor.is_truth])
    rows = thinned(times)
    scan_points = detail.points - 2 * len(rows)  # a long take gives up some of the scan to stay within the size
    objects = [(item, actor.delay) for actor in actors if actor.result for item in actor.result.objects]
    shared = replace(detail, fixes=detail.fixes // len(actors))
    return {
        "origin": origin.tolist(),
        "angleStep": _ANGLE_STEP,
        "sigmaCode": [_LEAST_SIGMA, _SIGMA_STEP],
        "largestRadius": LARGEST_RADIUS,
        "times": times[rows].astype(float),
        "numbers": rows.astype(np.uint32),
        "actors": [_actor(actor, thinned, origin, shared) for actor in actors],
        "ground": min(map(_lowest, actors)) - origin[2],
        "plan": _plan(actors, scan, origin),
        "scan": scan and _surface(scan, origin, scan_points, None if detail.whole_scan else pelvis),
        "objects": [_object(item, delay, origin, detail, len(objects)) for item, delay in objects],
    }


def _frame_weight(actor: Actor) -> float:
    """A frame's size, as a share of that of a fused take without uncertainties."""
    joint_bytes = 12 * (actor.joints is not None) + (actor.sigmas is not None) + (actor.views is not None)
    return (actor.motion is not None) + len(actor.joint_names) * joint_bytes / 200


def _all_times(actors: list[Actor]) -> np.ndarray:
    """The first actor's frames, and the others' before and after them."""
    times = actors[0].times
    for other in (actor.times for actor in actors[1:]):
        times = np.r_[other[other < times[0] - 1e-6], times, other[other > times[-1] + 1e-6]]
    return times


def _lowest(actor: Actor) -> float:
    if actor.motion is not None:
        return float(actor.motion[:: _step(len(actor.motion), 100)].vertices()[..., 2].min())
    assert actor.joints is not None
    return float(np.nanmin(actor.joints.positions[..., 2]))


def _actor(
    actor: Actor, thinned: Callable[[np.ndarray], np.ndarray], origin: np.ndarray, detail: Detail
) -> dict[str, Any]:
    times, pelvis = actor.path()
    rows, joint_rows, motion = thinned(times), thinned(actor.times), actor.motion
    frames = {"times": times[rows].astype(float), "pelvis": (pelvis[rows] - origin).astype(np.float32)}
    if motion is not None:
        frames["poses"] = _angles(motion.poses[rows])
        frames["contacts"] = np.packbits(motion.contacts[rows].astype(bool), axis=1, bitorder="little")
    skeleton: dict[str, Any] = {"names": actor.joint_names, "bones": actor.bones}
    if actor.joints is not None:
        skeleton["times"] = actor.times[joint_rows].astype(float)
        skeleton["points"] = (actor.joints.positions[joint_rows] - origin).astype(np.float32)
    if actor.sigmas is not None:
        steps = np.log(np.maximum(actor.sigmas[joint_rows], _LEAST_SIGMA) / _LEAST_SIGMA) / np.log(_SIGMA_STEP)
        skeleton["sigmas"] = np.where(np.isfinite(steps), np.rint(steps).clip(max=254), 255).astype(np.uint8)
    if actor.views is not None:
        skeleton["views"] = actor.views[joint_rows].astype(np.uint8)
    return {
        "name": actor.name,
        "isTruth": actor.is_truth,
        "stays": actor.stays(),
        "frames": frames,
        "skeleton": skeleton,
        "body": None if motion is None else _body(motion),
        "track": actor.result and _track(actor.result, actor.delay, rows, origin, detail),
    }


def _step(count: int, most: int) -> int:
    return max(-(-count // most), 1)


def _angles(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-9)
    wrapped = vectors * (1 - 2 * np.pi * np.round(lengths / (2 * np.pi)) / lengths)
    return np.rint(wrapped / _ANGLE_STEP).astype(np.int16)


def _body(motion: Motion) -> dict[str, Any]:
    body = motion.body
    bones, weights = strongest_bones(body.weights)
    return {
        "vertices": body.vertices.astype(np.float32),
        "faces": body.faces.astype(np.uint32),
        "bones": bones,
        "weights": weights,
        "joints": body.joints.tolist(),
        "parents": body.parents.tolist(),
    }


def _plan(actors: Sequence[Actor], scan: Scan | None, origin: np.ndarray) -> dict[str, Any]:
    results, up = [actor.result for actor in actors if actor.result], np.array([0, 0, 0.7])
    head = np.concatenate([one.result.camera.positions if one.result else one.path()[1] + up for one in actors])
    low, high = plan_bounds(head, np.concatenate([result.suit_path for result in results]) if results else None)
    plan: dict[str, Any] = {"low": (low - origin[:2]).tolist(), "high": (high - origin[:2]).tolist()}
    if scan is not None:
        shades = plan_raster(scan, head[:, 2], low, high)
        plan |= {"shades": (255 * shades).astype(np.uint8), "width": shades.shape[1]}
    return plan


def _surface(scan: Scan, origin: np.ndarray, budget: int, path: np.ndarray | None = None) -> dict[str, Any]:
    """A mesh where it fits the budget; otherwise discs, of the part around the path if one is given."""
    if scan.triangles is not None and len(scan.points) + len(scan.triangles) <= budget:
        vertices = (scan.points - origin).astype(np.float32)
        return {"vertices": vertices, "colors": scan.colors, "faces": scan.triangles.astype(np.uint32)}
    if path is not None:
        scan = sample_scan(scan, 4 * budget)
        low, high = path.min(axis=0) - _AROUND_PATH, path.max(axis=0) + _AROUND_PATH
        near = ((scan.points > low) & (scan.points < high)).all(axis=1)
        if near.any():
            scan = Scan(scan.points[near], colors=None if scan.colors is None else scan.colors[near])
    scan = sample_scan(scan, budget)
    vertices = (scan.points - origin).astype(np.float32)
    return {"vertices": vertices, "colors": scan.colors, "shapes": splat_shapes(vertices)}


def _track(result: Result, delay: float, rows: np.ndarray, origin: np.ndarray, detail: Detail) -> dict[str, Any]:
    fixes, some = result.fixes, slice(None, None, _step(len(result.fixes.times), detail.fixes))
    return {
        "camera": (result.camera.positions[rows] - origin).astype(np.float32),
        "cameraTurns": _angles(log_rotation(result.camera.rotations[rows])),
        "suit": (result.suit_path[rows] - origin).astype(np.float32),
        "sigmas": np.sqrt(np.trace(result.camera_covariance[rows], axis1=1, axis2=2)).astype(np.float32),
        "fixTimes": (fixes.times[some] + delay).astype(np.float32),
        "fixPositions": (fixes.positions[some] - origin).astype(np.float32),
        "fixResiduals": fixes.residuals[some].astype(np.float32),
        "fixUsed": fixes.used[some].astype(np.uint8),
        "gaps": [[float(span.start + delay), float(span.end + delay)] for span in result.gaps],
        "untrusted": [[float(span.start + delay), float(span.end + delay), span.reason] for span in result.untrusted],
    }


def _object(item: ObjectTrack, delay: float, origin: np.ndarray, detail: Detail, among: int) -> dict[str, Any]:
    """The model about its own centre, and that centre's poses, without the frames inside a standstill."""
    centre = item.model.points.mean(axis=0, dtype=float)
    poses = item.displacement.attach(np.eye(3), centre)
    changes = np.abs(np.diff(poses.matrices(), axis=0)).max(axis=(1, 2)) > 1e-7
    rows = np.flatnonzero(np.r_[True, changes] | np.r_[changes, True])
    poses = poses[np.unique(np.r_[rows[:: _step(len(rows), detail.frames // among)], rows[-1]])]
    return {
        "surface": _surface(item.model, centre, detail.points // (10 * among)),
        "times": poses.times.astype(float) + delay,
        "turns": _angles(log_rotation(poses.rotations)),
        "positions": (poses.positions - origin).astype(np.float32),
    }
