"""Carries a video's fixes on through frames that show too little of the map, on points of the video's own."""

from dataclasses import replace

import gtsam
import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory
from hps_fg.core.views import Pose
from hps_fg.localization.mapping.bundle import add_projections, path_in, solve
from hps_fg.localization.mapping.points import triangulate_tracks
from hps_fg.localization.mapping.tracks import Tracks, strongest
from hps_fg.localization.pnp import Matches, PnpSolution, doubt, estimate_pose

REACH = 12  # keyframes from the nearest fix
_FEWEST_FIXES = 3
_EACH_FRAME = 150  # observations
_USUAL_RANGE = 2.5  # the unit of work: a map may have any, but the priors on points are in metres
_MAX_LOOSENESS = 0.15
_MAX_SPREAD = 0.02 * _USUAL_RANGE  # of a pose from which the next is sought
_FIRST_GATE, _GATE = 60.0, 8.0  # pixels; the first lets the tracks draw in a fix that is off


def bridge(tracks: Tracks, count: int, fixes: dict[int, PnpSolution], camera: Camera) -> dict[int, PnpSolution]:
    """Poses for as many of `count` keyframes as stay sure, outwards from the fixes, which are adjusted with them."""
    if len(fixes) < _FEWEST_FIXES:
        return {}
    origin = next(iter(fixes.values())).pose.position
    unit = float(np.median([fix.depth for fix in fixes.values()])) / _USUAL_RANGE
    anchors = {row: _scaled(fix, -origin / unit, 1 / unit) for row, fix in fixes.items()}
    tracks = strongest(tracks, tracks.lengths, _EACH_FRAME).renumbered()
    poses, sure = {row: fix.pose for row, fix in anchors.items()}, dict[int, PnpSolution]()
    poses, _ = _adjusted(poses, anchors, tracks, camera, _FIRST_GATE)
    for _ in range(REACH + 1):
        poses, covariances = _adjusted(poses, anchors, tracks, camera, _GATE)
        seen = _sightings(poses, tracks, camera, count)
        found = {row: PnpSolution(poses[row], seen[row], len(seen[row]), covariances[row]) for row in covariances}
        sure = {row: each for row, each in found.items() if len(each.inliers) and not doubt(each)}
        firm = [row for row, covariance in covariances.items() if np.trace(covariance) < _MAX_SPREAD**2]
        ahead = {row + step for row in firm for step in (-1, 1) if 0 <= row + step < count} - poses.keys()
        guesses = {row: estimate_pose(seen[row], camera, quick=True) for row in ahead}
        if not (more := {row: guess.pose for row, guess in guesses.items() if guess}):
            break
        poses |= more
    return {row: _scaled(each, origin, unit) for row, each in sure.items()}


def _scaled(fix: PnpSolution, shift: np.ndarray, scale: float) -> PnpSolution:
    slack = None if fix.inliers.slack is None else scale * fix.inliers.slack
    inliers = replace(fix.inliers, points=scale * fix.inliers.points + shift, slack=slack)
    pose = Pose(fix.pose.rotation, scale * fix.pose.position + shift)
    return PnpSolution(pose, inliers, fix.tried, scale**2 * fix.covariance)


def _posed(poses: dict[int, Pose], tracks: Tracks) -> tuple[np.ndarray, Trajectory, Tracks]:
    """The rows that have a pose, their path, and their observations, with frames counted along that path."""
    rows = np.array(sorted(poses))
    rotations, positions = (np.array([getattr(poses[row], part) for row in rows]) for part in ("rotation", "position"))
    seen = tracks[np.isin(tracks.frames, rows)]
    return rows, Trajectory(rows, rotations, positions), replace(seen, frames=np.searchsorted(rows, seen.frames))


def _adjusted(
    poses: dict[int, Pose], anchors: dict[int, PnpSolution], tracks: Tracks, camera: Camera, gate: float
) -> tuple[dict[int, Pose], dict[int, np.ndarray]]:
    """The poses that fit the tracks and most of the fixes, and the covariances of their positions."""
    rows, path, seen = _posed(poses, tracks)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for key, (row, matrix) in enumerate(zip(rows.tolist(), path.matrices(), strict=True)):
        values.insert(key, gtsam.Pose3(matrix))
        graph.addPriorPose3(key, gtsam.Pose3(matrix), gtsam.noiseModel.Isotropic.Sigma(6, _USUAL_RANGE))
        if fix := anchors.get(row):
            sigma = np.sqrt(np.trace(fix.covariance) / 3)
            noise = gtsam.noiseModel.Diagonal.Sigmas(np.repeat([sigma / fix.depth, sigma], 3))
            robust = gtsam.noiseModel.Robust(gtsam.noiseModel.mEstimator.Cauchy(3.0), noise)
            graph.addPriorPose3(key, gtsam.Pose3(gtsam.Rot3(fix.pose.rotation), fix.pose.position), robust)
    add_projections(graph, values, path, seen, camera, gate)
    values = solve(graph, values, 10)
    path = path_in(values, path.times)
    poses = dict(zip(rows.tolist(), map(Pose, path.rotations, path.positions), strict=True))
    own = _position_covariances(graph, values, len(rows))
    # All fixes come from one map, so its error does not average out.
    shared = min((fix.covariance for fix in anchors.values()), key=np.trace)
    return poses, dict(zip(rows.tolist(), path.rotations @ own @ path.rotations.swapaxes(1, 2) + shared, strict=True))


def _position_covariances(graph: gtsam.NonlinearFactorGraph, values: gtsam.Values, count: int) -> np.ndarray:
    """Of the first `count` variables, in their own axes. gtsam.Marginals gives up at one ill-placed point."""
    rows, columns, entries = graph.linearize(values).sparseJacobian_()
    jacobian = csc_array(
        (entries, (rows.astype(int) - 1, columns.astype(int) - 1)), (int(rows.max()), values.dim() + 1)
    )
    information = (jacobian.T @ jacobian)[:-1, :-1] + eye_array(values.dim()) / (4 * _USUAL_RANGE) ** 2
    inverse = splu(information.tocsc()).solve(np.eye(values.dim(), 6 * count))[: 6 * count]
    return np.einsum("kikj->kij", inverse.reshape(count, 6, count, 6))[:, 3:, 3:]


def _sightings(poses: dict[int, Pose], tracks: Tracks, camera: Camera, count: int) -> list[Matches]:
    """For each keyframe, what it sees of the points that the posed ones place."""
    _, path, seen = _posed(poses, tracks)
    points = triangulate_tracks(seen, path, camera)
    good = (points.looseness < _MAX_LOOSENESS) & (seen[points.errors > _GATE / 2].lengths == 0)
    usable = tracks[good[tracks.points]]
    each = (usable[usable.rows_in(row)] for row in range(count))
    return [Matches(its.keypoints, its.pixels.astype(float), points.positions[its.points]) for its in each]
