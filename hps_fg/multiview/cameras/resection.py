"""A camera that fits no other: its clock from the shapes of the poses alone, and then its place from the joints."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.geometry import skew, unit
from hps_fg.core.camera import load_pycolmap
from hps_fg.multiview.cameras.adjustment import Setup, posed
from hps_fg.multiview.cameras.synchronise import Ballot, Detections
from hps_fg.multiview.cameras.votes import Votes
from hps_fg.multiview.layouts import LIMB_JOINTS, Layout
from hps_fg.multiview.rays import OUTLIER, length, masked_median, ray_distance
from hps_fg.multiview.tracking import LEAST_JOINTS

_NEAR = 0.05  # sizes from the best flat picture of a pose at which a keypoint agrees by half
_INLIER = 0.1  # sizes
_MOST_POSES, _LEAST_POSES = 150, 5
_MOST_MOMENTS = 0.75  # from some place, any two walks look alike for a stretch
_CLOCKS_TRIED = 3


@dataclass(frozen=True)
class Resection:
    setup: Setup  # with the camera's best clock and pose
    miss: float  # metres between the people and the nearest detections, in most moments
    miss_with_any_lens: float


@dataclass(frozen=True)
class _Pairs:
    """Every pose with every detection of the same moment."""

    moments: np.ndarray  # (N,)
    poses: np.ndarray  # (N,K,3)
    rays: np.ndarray  # (N,K,3) in the camera's frame, NaN where unseen

    def misses(self, projection: np.ndarray) -> np.ndarray:
        """In metres (N,K), for a matrix (3,4) from the world to the camera's rays."""
        inverse = np.linalg.pinv(projection[:, :3])
        return ray_distance(self.poses + inverse @ projection[:, 3], unit(self.rays @ inverse.T))

    def miss(self, projection: np.ndarray) -> float:
        moments, rows = np.unique(self.moments, return_inverse=True)
        nearest = np.full(len(moments), np.inf)
        np.fmin.at(nearest, rows, masked_median(self.misses(projection), LEAST_JOINTS))
        return float(np.quantile(nearest, _MOST_MOMENTS, method="lower"))


def resect(setup: Setup, view: int, times: np.ndarray, poses: np.ndarray, layout: Layout) -> Resection:
    """Place a camera by people's joints (N,K,3) at times (N,), whatever its calibration said."""
    limbs, ballot = layout.ids(*LIMB_JOINTS), Ballot.of(setup.recorded, setup.clocks, view)
    whole = np.flatnonzero(np.isfinite(poses[:, limbs]).all(2).sum(1) > len(limbs) / 2)
    whole, seen, best = whole[:: 1 + len(whole) // _MOST_POSES], ballot.detections, Resection(setup, np.inf, np.inf)
    if len(whole) < _LEAST_POSES or not len(seen.frames):
        return best
    times, poses = times[whole], poses[whole]
    likeness = np.stack([_likeness(pose, seen, limbs) for pose in poses])
    votes = Votes(times, ballot.rows(likeness), ballot.step, (times[0], times[-1]))
    rate = votes.best_rate()
    local = np.where(seen.weights[..., None] > 0, seen.rays @ setup.read.rotations[view].T, np.nan)
    for offset, its_rate in [*((peak, rate) for peak in votes.peaks(rate)[:_CLOCKS_TRIED]), (0.0, 1.0)]:
        together = seen.frames == np.rint((times - offset) / (its_rate * ballot.step))[:, None]
        rows, columns = np.nonzero(together)
        likeliest = columns == (likeness * together).argmax(1)[rows]
        pairs = _Pairs(seen.frames[columns], poses[rows], local[columns])
        pose = _camera_pose(pairs.rays[likeliest], pairs.poses[likeliest], _INLIER * float(np.median(seen.sizes)))
        if pose is not None and (miss := pairs.miss(pose)) < best.miss:
            rotations, centres = setup.rig.rotations.copy(), setup.rig.centres
            rotations[view], centres[view] = pose[:, :3], -pose[:, :3].T @ pose[:, 3]
            clocks = (
                setup.clocks.changed(view, offsets=offset, rates=its_rate) if setup.clocks.free[view] else setup.clocks
            )
            moved = replace(setup, rig=posed(setup.rig, rotations, centres), clocks=clocks)
            best = Resection(moved, miss, pairs.miss(_any_lens(pairs, pose)))
    return best


def _likeness(pose: np.ndarray, seen: Detections, limbs: list[int]) -> np.ndarray:
    """How nearly (D,) each detection shows the pose (K,3) from some side, by an affine camera."""
    limbs = [joint for joint in limbs if np.isfinite(pose[joint]).all()]
    design = np.c_[pose[limbs] - pose[limbs].mean(0), np.ones(len(limbs))]
    squares = (design[:, :, None] * design[:, None]).reshape(len(limbs), 16)
    weights, pictures = seen.weights[:, limbs], seen.rays[:, limbs]
    robust = weights**2
    for _ in range(2):
        matrices = (robust @ squares).reshape(-1, 4, 4) + 1e-9 * np.eye(4)
        fitted = design @ np.linalg.solve(matrices, design.T @ (robust[..., None] * pictures))
        agreement = 1 / (1 + (length(fitted - pictures) / (_NEAR * seen.sizes[:, None])) ** 2)
        robust = weights**2 * agreement
    return ((weights * agreement).sum(1) / np.maximum(weights.sum(1), len(limbs) / 2)).astype(np.float32)


def _camera_pose(rays: np.ndarray, points: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Camera from world (3,4), from points (...,3) and their rays, many of which are wrong."""
    usable = (rays[..., 2] > 0.1) & np.isfinite(points).all(-1)
    if usable.sum() < _LEAST_POSES * LEAST_JOINTS:
        return None
    pycolmap, pixels = load_pycolmap(), rays[usable][:, :2] / rays[usable][:, 2:] / tolerance
    camera = pycolmap.Camera(model="SIMPLE_PINHOLE", width=1, height=1, params=[1 / tolerance, 0, 0])
    options = {"ransac": {"max_error": 1.0, "random_seed": 0, "max_num_trials": 3000}}
    found = pycolmap.estimate_and_refine_absolute_pose(pixels.astype(float), points[usable], camera, options)
    return None if found is None else found["cam_from_world"].matrix()


def _any_lens(pairs: _Pairs, projection: np.ndarray) -> np.ndarray:
    """Refit all eleven freedoms of a projection (3,4), which takes in a wrong focal length and image centre."""
    usable = np.isfinite(pairs.poses + pairs.rays).all(2)
    centre = pairs.poses[usable].mean(0)
    points, rays = np.c_[pairs.poses[usable] - centre, np.ones(usable.sum())], pairs.rays[usable]
    system = (skew(rays)[..., None] * points[:, None, None]).reshape(-1, 3, 12)
    for width in OUTLIER * np.array([2, 2, 1, 1, 0.5, 0.5]):
        rows = (system / (1 + (pairs.misses(projection)[usable] / width) ** 2)[:, None, None]).reshape(-1, 12)
        found = np.linalg.eigh(rows.T @ rows)[1][:, 0].reshape(3, 4)
        found *= np.sign(found[:, 3] @ rays.mean(0))
        projection = np.c_[found[:, :3], found[:, 3] - found[:, :3] @ centre]
    return projection
