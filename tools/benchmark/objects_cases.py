"""Takes with objects and their truth, and the measures of a result on them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.body.result import Result
from hps_fg.core.movable import Movable
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import Trajectory, rotate
from hps_fg.evaluation.alignment import IDENTITY, fit_similarity
from hps_fg.evaluation.captures import from_result
from hps_fg.evaluation.files import read_capture
from hps_fg.evaluation.records import Clouds
from hps_fg.evaluation.scores import LIMB_NAMES
from hps_fg.evaluation.surface_errors import body_errors, object_errors
from hps_fg.fusion.objects.freedom import freedom_of
from hps_fg.fusion.objects.grips import handlings_in
from hps_fg.fusion.objects.hands import palms_of
from hps_fg.fusion.objects.shape import Shape
from hps_fg.jobs.fuse.inputs import Inputs, read_take

_MESH_FRAMES = 15


@dataclass(frozen=True)
class Errors:
    """In metres, over the frames in which one object is handled."""

    points: float  # between the same points of the object, as the takes' scores
    e_obj: float
    e_body: float  # NaN where the truth has no mesh
    limbs: float


class Case:
    """A take's folder, with objects.json and truth.npz."""

    def __init__(self, folder: Path) -> None:
        self.inputs = Inputs(folder / "suit.bvh", folder / "fixes.tum", folder / "scan.ply", folder / "objects.json")
        self.take, self.truth = read_take(self.inputs), read_capture(folder)

    def errors(self, result: Result, thing: Movable) -> Errors:
        estimate, probes, truth = from_result(result), self.truth.probes[thing.name], self.truth
        assert estimate.joints and truth.joints
        rows = _handled(thing, probes.times)
        times, track = probes.times[rows], probes.track[rows]
        clouds = Clouds(times, lambda row: fit_similarity(probes.probes, track[row], False).points(thing.model.points))
        moved = estimate.objects[thing.name]
        (e_obj,) = object_errors({thing.name: moved}, clouds, IDENTITY, _MESH_FRAMES).values()
        e_body = np.nan
        if truth.motion:
            handling = truth.motion[_handled(thing, truth.motion.times)]
            e_body = body_errors(result.motion, handling, IDENTITY, _MESH_FRAMES)["e_body"].values.mean()
        limbs = [
            joints.named(list(LIMB_NAMES))[_handled(thing, truth.joints.times)]
            for joints in (estimate.joints, truth.joints)
        ]
        points = _placed(moved.displacement.at(times), probes.probes)
        return Errors(_mean_distance(points, track), e_obj.values.mean(), e_body, _mean_distance(*limbs))


def palm_misses(result: Result, thing: Movable, track: ObjectTrack) -> list[float]:
    """For each grip, the palm's mean distance from one spot of the object's surface."""
    freedom, palms, misses = freedom_of(thing), palms_of(result.motion), []
    shape, poses = Shape(thing.model, freedom), freedom.poses(track.displacement)
    for grip in (grip for handling in handlings_in(track.interactions) for grip in handling.grips):
        path = poses.within(palms[grip.hand].positions)[(poses.times >= grip.start) & (poses.times <= grip.end)]
        misses.append(_mean_distance(path, shape.spot_under(np.median(path, axis=0), np.zeros(3))))
    return misses


def constraint_miss(thing: Movable, displacement: Trajectory) -> float:
    """The farthest that the hinge moves, or that a point of the object leaves its height or its rail."""
    points = thing.model.points[::100] if thing.pivot is None else thing.pivot + np.outer([0, 2], thing.axis)
    along = np.outer(thing.axis, thing.axis)
    forbidden = {"hinge": np.eye(3), "planar": along, "sliding": np.eye(3) - along, "free": 0 * along}[thing.motion]
    return float(np.linalg.norm((_placed(displacement, points) - points) @ forbidden, axis=2).max())


def _handled(thing: Movable, times: np.ndarray) -> np.ndarray:
    return np.any([(times >= each.start) & (times <= each.end) for each in thing.interactions], axis=0)


def _placed(displacement: Trajectory, points: np.ndarray) -> np.ndarray:
    return rotate(displacement.rotations[:, None], points) + displacement.positions[:, None]


def _mean_distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm(first - second, axis=-1).mean())
