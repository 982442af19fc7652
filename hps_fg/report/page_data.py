"""The numbers behind a page, thinned to a budget and centred so that single precision holds them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.skinning import strongest_bones
from hps_fg.core.records import Scan
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import log_rotation
from hps_fg.report.plan_raster import plan_bounds, plan_raster
from hps_fg.report.splats import LARGEST_RADIUS, splat_shapes
from hps_fg.scene.sampling import sample_scan

_ANGLE_STEP = 1e-4  # radians in one unit of a stored rotation vector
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


def page_data(motion: Motion, scan: Scan | None, result: Result | None, detail: Detail) -> dict[str, Any]:
    """A tree of plain values and typed arrays, as the page's scripts expect it."""
    step = max(int(motion.frame_rate / detail.frame_rate + 0.01), _step(len(motion), detail.frames))
    rows = np.unique(np.r_[0 : len(motion) : step, len(motion) - 1])
    shown = motion[rows]
    pelvis = shown.trans + shown.body.joints[0]
    origin = np.round(pelvis.mean(axis=0))
    scan_points = detail.points - 2 * len(rows)  # a long take gives up some of the scan to stay within the size
    data: dict[str, Any] = {
        "origin": origin.tolist(),
        "angleStep": _ANGLE_STEP,
        "largestRadius": LARGEST_RADIUS,
        "body": _body(shown),
        "frames": _frames(shown, rows, pelvis - origin),
        "ground": float(shown[:: _step(len(shown), 100)].vertices()[..., 2].min() - origin[2]),
        "plan": _plan(result.camera.positions if result else pelvis + np.array([0, 0, 0.7]), result, scan, origin),
        "scan": scan and _surface(scan, origin, scan_points, None if detail.whole_scan else pelvis),
        "track": result and _track(result, rows, origin, detail),
    }
    objects = result.objects if result else ()
    data["objects"] = [_object(item, origin, detail, len(objects)) for item in objects]
    return data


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


def _frames(motion: Motion, rows: np.ndarray, pelvis: np.ndarray) -> dict[str, Any]:
    return {
        "times": motion.times.astype(float),
        "numbers": rows.astype(np.uint32),
        "poses": _angles(motion.poses),
        "pelvis": pelvis.astype(np.float32),
        "contacts": np.packbits(motion.contacts.astype(bool), axis=1, bitorder="little"),
    }


def _plan(head: np.ndarray, result: Result | None, scan: Scan | None, origin: np.ndarray) -> dict[str, Any]:
    low, high = plan_bounds(head, result.suit_path if result else None)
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


def _track(result: Result, rows: np.ndarray, origin: np.ndarray, detail: Detail) -> dict[str, Any]:
    fixes, some = result.fixes, slice(None, None, _step(len(result.fixes.times), detail.fixes))
    return {
        "camera": (result.camera.positions[rows] - origin).astype(np.float32),
        "cameraTurns": _angles(log_rotation(result.camera.rotations[rows])),
        "suit": (result.suit_path[rows] - origin).astype(np.float32),
        "sigmas": np.sqrt(np.trace(result.camera_covariance[rows], axis1=1, axis2=2)).astype(np.float32),
        "fixTimes": fixes.times[some].astype(np.float32),
        "fixPositions": (fixes.positions[some] - origin).astype(np.float32),
        "fixResiduals": fixes.residuals[some].astype(np.float32),
        "fixUsed": fixes.used[some].astype(np.uint8),
        "gaps": [[float(span.start), float(span.end)] for span in result.gaps],
        "untrusted": [[float(span.start), float(span.end), span.reason] for span in result.untrusted],
    }


def _object(item: ObjectTrack, origin: np.ndarray, detail: Detail, among: int) -> dict[str, Any]:
    """The model about its own centre, and that centre's poses, without the frames inside a standstill."""
    centre = item.model.points.mean(axis=0, dtype=float)
    poses = item.displacement.attach(np.eye(3), centre)
    changes = np.abs(np.diff(poses.matrices(), axis=0)).max(axis=(1, 2)) > 1e-7
    rows = np.flatnonzero(np.r_[True, changes] | np.r_[changes, True])
    poses = poses[np.unique(np.r_[rows[:: _step(len(rows), detail.frames // among)], rows[-1]])]
    return {
        "surface": _surface(item.model, centre, detail.points // (10 * among)),
        "times": poses.times.astype(float),
        "turns": _angles(log_rotation(poses.rotations)),
        "positions": (poses.positions - origin).astype(np.float32),
    }
