"""Metrics that need no truth: distance to the surface, foot sliding, penetration and jitter."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.evaluation.association import covered, resample, spread
from hps_fg.evaluation.meshes import Mesh
from hps_fg.evaluation.records import Errors, Joints, MovedObject
from hps_fg.scene.surface import Scene

_OBJECT_REACH = 0.08  # metres around a moved object's points, within which the scan shows that object
_RATE = 30.0  # frames a second at which motion is judged, so that takes of any rate compare


def foot_errors(motion: Motion, scene: Scene | None) -> dict[str, Errors]:
    """For frames with a planted heel or toe: the paper's two measures, averaged over those parts' vertices."""
    motion = motion[:: max(1, round(motion.frame_rate / _RATE))]
    ids, planted = body_regions(motion.body).contacts[:4], motion.contacts[:, :4]
    soles = motion.vertices(ids.ravel()).reshape(len(motion), *ids.shape, 3)
    normals, errors = np.broadcast_to([0.0, 0.0, 1.0], soles.shape).copy(), {}
    if scene is not None and planted.any():
        distances = np.zeros(soles.shape[:3])
        found, planes = _to_surface(scene, soles[planted].reshape(-1, 3))
        distances[planted], normals[planted] = found.reshape(-1, ids.shape[1]), planes.reshape(-1, ids.shape[1], 3)
        errors["surface_distance"] = _while(planted, motion.times, distances.mean(2))
    if (staying := planted[1:] & planted[:-1]).any():
        steps = np.diff(soles, axis=0) / (_RATE * np.diff(motion.times))[:, None, None, None]
        along = np.linalg.norm(np.cross(steps, normals[1:]), axis=3).mean(2)
        errors["foot_sliding"] = _while(staying, motion.times[1:], along)
    return errors


def _to_surface(scene: Scene, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distances to the local plane, so that the scan's spacing does not count; failing that, to the nearest point."""
    distances, normals = scene.distances(points, np.inf), np.tile([0.0, 0.0, 1.0], (len(points), 1))
    for fit in (scene.nearest, scene.ground):
        surface = fit(points)
        closer = surface.found & (np.abs(surface.distances) < distances)
        distances[closer], normals[closer] = np.abs(surface.distances[closer]), surface.normals[closer]
    return distances, normals


def _while(flags: np.ndarray, times: np.ndarray, values: np.ndarray) -> Errors:
    rows = flags.any(1)
    return Errors("m", times[rows], (values * flags).sum(1)[rows] / flags.sum(1)[rows])


def penetration(motion: Motion, scene: Scene, objects: Iterable[MovedObject], most: int) -> Errors:
    """How deep inside the body the deepest scanned point lies. A scan has no inside, but the body has."""
    motion = motion[spread(np.arange(len(motion)), most)]
    points = scene.points[np.argsort(scene.points[:, 0])]
    for model in [item.points for item in objects if item.points is not None]:  # it is no longer where it was scanned
        points = points[np.isinf(KDTree(model).query(points, distance_upper_bound=_OBJECT_REACH)[0])]
    along, depths = points[:, 0].copy(), []
    for frame in range(len(motion)):
        vertices = motion[frame : frame + 1].vertices()[0]
        low, high = vertices.min(0), vertices.max(0)
        slab = points[slice(*np.searchsorted(along, [low[0], high[0]]))]
        near = slab[((slab > low) & (slab < high)).all(1)]
        depths.append(Mesh(vertices, motion.body.faces).depths(near).max(initial=0) if len(near) else 0.0)
    return Errors("m", motion.times, np.array(depths, float))


def jitter(joints: Joints) -> dict[str, Errors]:
    """The size of the third derivative, averaged over the joints."""
    if len(joints.times) < 4:
        return {}
    rate = 1 / np.median(np.diff(joints.times))
    every = max(1, round(rate / _RATE))
    times = joints.times[0] + np.unique(np.round((joints.times - joints.times[0]) * rate / every)) * every / rate
    positions = resample(joints.times, joints.positions, times)
    positions[~covered(joints.times, times)] = np.nan
    jerks = np.linalg.norm(np.diff(positions, 3, axis=0), axis=2) * (rate / every) ** 3
    rows = np.isfinite(jerks).any(1) & (times[3:] - times[:-3] < 3.5 * every / rate)
    return {"jitter": Errors("m/s^3", times[3:][rows], np.nanmean(jerks[rows], axis=1))} if rows.any() else {}
