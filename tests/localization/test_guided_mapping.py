"""Mapping on modelled keypoints, with no pictures: two laps of a round room whose wall is dotted with points."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hps_fg.core.calibration import Clock
from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation, yaw_rotation
from hps_fg.core.views import Features, Pose
from hps_fg.evaluation.upright import fit_upright
from hps_fg.localization.features import Sift
from hps_fg.localization.mapping.bridging import REACH, bridge
from hps_fg.localization.mapping.colmap import Piece
from hps_fg.localization.mapping.guided import GuidedMapping
from hps_fg.localization.mapping.keyframes import GAPS, Keyframes, Pair, verified
from hps_fg.localization.mapping.level import up_in
from hps_fg.localization.mapping.loops import close_loops
from hps_fg.localization.mapping.products import fixes_of, point_cloud, views_of
from hps_fg.localization.mapping.revisits import Revisit
from hps_fg.localization.mapping.rig import Rig, find_rigs, seen_steps, steps_between, without_jumps
from hps_fg.localization.mapping.tracks import link_tracks
from hps_fg.localization.mapping.walk import credible_links
from hps_fg.localization.pnp import Matches, PnpSolution
from hps_fg.localization.viewpoints import looking
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import silent

CAMERA = Camera("RADIAL_FISHEYE", 640, 480, (420.0, 320.0, 240.0, 0.1, 0.0))
RIG = Rig(Clock(3.3), exp_rotation(np.array([0.4, -1.0, 2.0])), np.array([0.05, 0.1, 0.0]))
TIMES, LAP = 3.4 + np.arange(80) / 5, 40  # keyframes
READOUT, RADIUS = 0.03, 4.0


def true_path(times):
    angles = 2 * np.pi * times / (LAP / 5)
    places = np.c_[1.5 * np.cos(angles), 1.5 * np.sin(angles), 1.6 + 0.03 * np.sin(9 * times)]
    turns, nods = angles + 0.25 * np.sin(2.3 * times) + 0.1 * np.sin(3.7 * times), 0.15 * np.sin(2.9 * times)
    return Trajectory(times, np.array([pose.rotation for pose in map(looking, places, turns, nods)]), places)


def drifting_odometry():
    """Of what carries the camera. Its heading drifts by 25 degrees."""
    times = np.arange(0, 16.2, 1 / 30)
    true = true_path(times + RIG.clock.offset).attach(RIG.mount.T, -RIG.mount.T @ RIG.lever_arm)
    drift = np.array([yaw_rotation(0.027 * time) for time in times])
    steps = np.einsum("nij,nj->ni", drift, np.diff(true.positions, axis=0, prepend=true.positions[:1]))
    return Trajectory(times, drift @ true.rotations, steps.cumsum(axis=0))


@cache
def keyframes(readout=READOUT):
    rng, path = np.random.default_rng(0), true_path(TIMES)
    angles, ranges = rng.uniform(0, 2 * np.pi, 1500), rng.uniform(RADIUS - 0.5, RADIUS + 0.5, 1500)
    points = np.c_[ranges * np.cos(angles), ranges * np.sin(angles), rng.uniform(0, 3.2, 1500)]
    looks = rng.normal(size=(1500, 32)).astype(np.float32)
    looks /= np.linalg.norm(looks, axis=1, keepdims=True)
    rates, seen, pixels = steps_between(true_path(TIMES - 0.01), true_path(TIMES + 0.01)).turns / 0.02, [], []
    for pose, rate in zip(map(Pose, path.rotations, path.positions), rates, strict=True):
        local = pose.to_camera(points)
        delays = readout * (CAMERA.project(local)[:, 1:] / 480 - 0.5)
        projected = CAMERA.project(local - np.cross(rate * delays, local)) + rng.normal(0, 0.5, (1500, 2))
        seen.append(np.flatnonzero((local[:, 2] > 0.5) & (np.abs(projected - (320, 240)) < (315, 235)).all(axis=1)))
        pixels.append(projected[seen[-1]].astype(np.float32))
    pairs = []
    for first, second in ((row - gap, row) for row in range(len(TIMES)) for gap in GAPS[:2] if gap <= row):
        rows = np.column_stack(np.intersect1d(seen[first], seen[second], return_indices=True)[1:])
        ends = pixels[first][rows[:, 0]], pixels[second][rows[:, 1]]
        pairs.append(verified((first, second), rows, ends, np.zeros((len(rows), 2)), CAMERA))
    colors = [np.full((len(each), 3), 200, np.uint8) for each in seen]
    return Keyframes(TIMES, pixels, colors, pairs, lambda row: Features("", pixels[row], looks[seen[row]]), Sift())


def upright_errors(path):
    true = true_path(path.times).positions
    return np.linalg.norm(fit_upright(path.positions, true).points(path.positions) - true, axis=1)


def test_the_clock_and_the_mount_come_from_the_pictures_turns():
    best, *others = find_rigs(seen_steps(keyframes()), drifting_odometry(), None, RIG.lever_arm)
    assert best.rig.clock.offset == pytest.approx(RIG.clock.offset, abs=0.02)
    assert np.degrees(np.linalg.norm(log_rotation(best.rig.mount.T @ RIG.mount))) < 3
    assert all(other.evidence < 0.8 * best.evidence for other in others)


def test_drift_the_lens_and_the_shutter_are_found_together(capfd):
    odometry, guess = drifting_odometry(), replace(CAMERA, params=(450.0, 320.0, 240.0, 0.2, 0.0))
    mapping = GuidedMapping(keyframes(), odometry, RIG.lever_arm, free_lens=True)
    estimate = mapping.run(replace(RIG, clock=Clock(3.33)), guess, Checkpoint(), "", silent)
    assert upright_errors(RIG.camera_path(odometry, TIMES)).mean() > 0.15
    assert upright_errors(estimate.path).max() < 0.02
    assert np.linalg.norm(estimate.path.positions[LAP:] - estimate.path.positions[:LAP], axis=1).max() < 0.07
    assert estimate.revisits >= LAP / 4
    assert estimate.camera.params == pytest.approx(CAMERA.params, rel=0.01, abs=0.03)
    assert estimate.readout == pytest.approx([0, READOUT], abs=0.008)
    assert estimate.rig.clock.offset == pytest.approx(RIG.clock.offset, abs=0.01)
    assert capfd.readouterr().out == ""

    places = mapping.places(estimate)
    assert len(fixes_of(places).poses) == len(TIMES)
    assert all(0 < np.median(view.sigmas[view.placed]) < 0.1 for view in views_of(places))
    cloud = point_cloud(places).points - estimate.path.positions.mean(axis=0)
    assert np.percentile(np.linalg.norm(cloud[:, :2], axis=1), [10, 90]) == pytest.approx([3.6, 4.4], abs=0.2)


def solution(pose, sigma=0.01):
    around = Matches(np.arange(3), np.zeros((3, 2)), pose.position + 2.5 * np.eye(3))
    return PnpSolution(pose, around, 3, sigma**2 * np.eye(3))


@pytest.mark.parametrize(("shift", "turn"), [(3, 0), (0, 1)])
def test_loops_are_closed_but_not_onto_a_look_alike(shift, turn):
    true, drifted = true_path(TIMES), RIG.camera_path(drifting_odometry(), TIMES)

    def revisit(first, second, shift=0, turn=0):
        matrix = (drifted[[first]].matrices() @ true[[first]].inverse().matrices() @ true[[second]].matrices())[0]
        return Revisit(first, second, solution(Pose(yaw_rotation(turn) @ matrix[:3, :3], matrix[:3, 3] + shift)), None)

    right = [revisit(row, row + LAP) for row in range(0, LAP, 5)]
    bent, closed = close_loops(drifted, [revisit(3, 23, shift, turn), *right])
    assert [each.first for each in closed] == [each.first for each in right]
    assert upright_errors(bent).mean() < 0.6 * upright_errors(drifted).mean()


def test_a_walk_believes_no_link_with_a_place_that_has_a_twin():
    path = Trajectory(np.arange(60.0), np.tile(np.eye(3), (60, 1, 1)), np.zeros((60, 3)))
    path.positions[:, 0] = 15 - 0.5 * np.abs(np.arange(60) - 30)  # there and back

    def link(first, second, angle=0.0):
        return Pair(first, second, np.zeros((0, 2)), np.zeros((0, 2)), yaw_rotation(angle), np.zeros(3))

    links = [link(2, 28), link(3, 57), link(15, 45), link(16, 44, angle=1.0)]
    assert [each.first for each in credible_links(links, (Piece(np.arange(60), path, CAMERA),), 60)] == [15]


def test_fixes_are_carried_on_by_the_videos_own_points_and_mended_by_them():
    frames, true = keyframes(0.0).only(np.arange(24)), true_path(TIMES)
    poses = [Pose(rotation, place + 5e6) for rotation, place in zip(true.rotations, true.positions, strict=True)]
    fixes = {row: solution(poses[row], 0.003) for row in range(6)}
    fixes[2] = solution(Pose(poses[2].rotation, poses[2].position + 0.2), 0.003)
    found = bridge(link_tracks(frames.keypoints, frames.pairs), len(frames), fixes, CAMERA)
    assert 10 <= len(found) <= 6 + REACH
    assert max(each.pose.distance(poses[row]) for row, each in found.items()) < 0.04
    assert np.trace(found[9].covariance) > 2 * np.trace(found[3].covariance)


def test_a_reset_of_the_odometry_is_taken_out():
    odometry = drifting_odometry()
    reset = odometry[200:].moved(yaw_rotation(1.0), np.array([3.0, 0, 0]))
    columns = (
        np.concatenate([getattr(odometry, name)[:200], getattr(reset, name)]) for name in ("rotations", "positions")
    )
    assert np.abs(without_jumps(Trajectory(odometry.times, *columns)).positions - odometry.positions).max() < 0.03


def test_up_is_found_by_how_the_camera_is_carried():
    y_down = exp_rotation(np.array([np.pi / 2, 0, 0]))
    assert up_in(true_path(TIMES).moved(y_down, np.zeros(3))).tolist() == [0, -1, 0]
