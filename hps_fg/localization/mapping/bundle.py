"""Bundle adjustment in GTSAM: projections, the odometry's steps and gravity."""

from dataclasses import replace

import gtsam
import gtsam_unstable
import numpy as np

import factors
from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory
from hps_fg.localization.mapping.points import Points, triangulate_tracks
from hps_fg.localization.mapping.tracks import Tracks

_PIXEL_SIGMA = 2.0  # more than a keypoint's own error, as the errors of neighbours are alike
_STEP_KERNEL = factors.Kernel("cauchy", 3.0)
_ANGLE_DRIFT, _TURN_ERROR = np.radians(0.7), 0.02  # for each root of a second, and as a share of the turn
_POSITION_DRIFT, _IDLE_SPEED = 0.025, 0.1  # metres for each root of a metre; standing drifts as this speed does
_TILT_SIGMA = np.radians(4)  # for one keyframe; the error is slow, so this is more than any one's
_WIDEST = np.cos(np.radians(75))  # rays farther from the axis have no place in a pinhole's plane
_FIRST_POINT, _LENS, _NO_MOUNT = 1 << 24, (1 << 24) - 1, (1 << 24) - 2  # keys; those of the poses are their rows


def odometry_graph(guide: Trajectory, path: Trajectory) -> tuple[gtsam.NonlinearFactorGraph, gtsam.Values]:
    """The factors of the camera's path by the odometry, and `path` as the values to start from."""
    graph, values, keys = gtsam.NonlinearFactorGraph(), gtsam.Values(), range(len(guide))
    seconds, metres = np.diff(guide.times), np.linalg.norm(np.diff(guide.positions, axis=0), axis=1)
    turns = np.linalg.norm(np.diff(guide.rotations, axis=0), axis=(1, 2)) / np.sqrt(2)
    angles = np.hypot(_ANGLE_DRIFT * np.sqrt(seconds), _TURN_ERROR * turns)[:, None]
    positions = _POSITION_DRIFT * np.sqrt(metres + _IDLE_SPEED * seconds)[:, None]
    poses = guide.matrices()
    for factor in (
        *factors.motion_factors(keys, poses, angles, positions, _STEP_KERNEL),
        *factors.gravity_factors(keys, guide.rotations[:, 2], np.full(len(guide), _TILT_SIGMA), _STEP_KERNEL),
    ):
        graph.add(factor)
    graph.addPriorPose3(0, gtsam.Pose3(poses[0]), gtsam.noiseModel.Isotropic.Sigma(6, 0.1))
    for key, pose in enumerate(path.matrices()):
        values.insert(key, gtsam.Pose3(pose))
    return graph, values


def solve(graph: gtsam.NonlinearFactorGraph, values: gtsam.Values, steps: int) -> gtsam.Values:
    parameters = gtsam.LevenbergMarquardtParams()
    parameters.setMaxIterations(steps)
    parameters.setRelativeErrorTol(1e-3)
    parameters.setlambdaInitial(1e-2)
    return gtsam.LevenbergMarquardtOptimizer(graph, values, parameters).optimize()


def path_in(values: gtsam.Values, times: np.ndarray) -> Trajectory:
    rows = gtsam.utilities.extractPose3(values)[: len(times)]
    return Trajectory(times, rows[:, :9].reshape(-1, 3, 3), rows[:, 9:])


def adjust(
    path: Trajectory, guide: Trajectory, tracks: Tracks, camera: Camera, gate: float, free_lens: bool = False
) -> tuple[Trajectory, Camera]:
    """Triangulate from `path`, and adjust it to the observations that lie within `gate` pixels."""
    graph, values = odometry_graph(guide, path)
    add_projections(graph, values, path, tracks, camera, gate, free_lens)
    values = solve(graph, values, 6)
    if free_lens:
        lens = values.atCal3Fisheye(_LENS)
        camera = replace(camera, params=(lens.fx(), *camera.params[1:3], lens.k1(), lens.k2()))
    return path_in(values, path.times), camera


def add_projections(
    graph: gtsam.NonlinearFactorGraph,
    values: gtsam.Values,
    path: Trajectory,
    tracks: Tracks,
    camera: Camera,
    gate: float,
    free_lens: bool = False,
) -> None:
    tolerance = max(gate / 6, _PIXEL_SIGMA)
    points = triangulate_tracks(tracks, path, camera, tolerance)
    rays = camera.rays(tracks.pixels)
    kept = (points.errors < gate) & (rays[:, 2] > _WIDEST)
    kept &= tracks[kept].lengths[tracks.points] > 1
    tracks, rays = tracks[kept], rays[kept]
    _add_points(graph, values, tracks, points, path)
    noise = gtsam.noiseModel.Robust(
        gtsam.noiseModel.mEstimator.Cauchy(tolerance / _PIXEL_SIGMA),
        gtsam.noiseModel.Isotropic.Sigma(2, _PIXEL_SIGMA),
    )
    if free_lens:
        _add_lens(graph, values, camera)
        for pixel, frame, point in zip(tracks.pixels.astype(float), tracks.frames, tracks.points, strict=True):
            # GeneralSFMFactor2 needs no mount, but lets a point behind its camera cost nothing, and prints a line.
            keys = frame, _NO_MOUNT, _FIRST_POINT + point, _LENS
            graph.add(gtsam_unstable.ProjectionFactorPPPCCal3Fisheye(pixel, noise, *keys))
    else:
        ideal, pinhole = camera.focal * rays[:, :2] / rays[:, 2:], gtsam.Cal3_S2(camera.focal, camera.focal, 0, 0, 0)
        for frame in np.unique(tracks.frames):
            rows = tracks.rows_in(frame)
            numbers = _FIRST_POINT + tracks.points[rows].astype(float)
            gtsam.utilities.insertProjectionFactors(graph, frame, numbers, ideal[rows].T, noise, pinhole)


def _add_points(
    graph: gtsam.NonlinearFactorGraph, values: gtsam.Values, tracks: Tracks, points: Points, path: Trajectory
) -> None:
    """A point whose range is open still shows how the camera turns. A loose prior keeps it from flying off."""
    numbers, firsts = np.unique(tracks.points, return_index=True)
    ranges = np.linalg.norm(points.positions[numbers] - path.positions[tracks.frames[firsts]], axis=1)
    for number, reach in zip(numbers.tolist(), ranges.tolist(), strict=True):
        values.insertPoint3(_FIRST_POINT + number, points.positions[number])
        if points.looseness[number] > 0.2:
            loose = gtsam.noiseModel.Isotropic.Sigma(3, reach + 1)
            graph.addPriorPoint3(_FIRST_POINT + number, points.positions[number], loose)


def _add_lens(graph: gtsam.NonlinearFactorGraph, values: gtsam.Values, camera: Camera) -> None:
    """Of GTSAM's nine numbers, one focal length and two of the distortion are left free."""
    focal, cx, cy, k1, k2 = camera.params
    lens = gtsam.Cal3Fisheye(focal, focal, 0, cx, cy, k1, k2, 0, 0)
    covariance = np.diag([1e-4, 1e-4, 1e-6, 1e-6, 1e-6, 0.3**2, 0.05**2, 1e-10, 1e-10])
    covariance[:2, :2] += (0.3 * focal) ** 2
    values.insert(_LENS, lens)
    values.insert(_NO_MOUNT, gtsam.Pose3())
    graph.addPriorPose3(_NO_MOUNT, gtsam.Pose3(), gtsam.noiseModel.Isotropic.Sigma(6, 1e-6))
    graph.add(gtsam.PriorFactorCal3Fisheye(_LENS, lens, gtsam.noiseModel.Gaussian.Covariance(covariance)))
