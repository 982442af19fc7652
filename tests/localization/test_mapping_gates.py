"""What keeps wrong matches, tracks and rigs out of a map, on the modelled keypoints of the round room."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import gtsam
import numpy as np
import pytest

from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation
from hps_fg.core.views import Pose
from hps_fg.errors import UntrustworthyError
from hps_fg.jobs.map import along_take
from hps_fg.localization.mapping import bridging, bundle
from hps_fg.localization.mapping.bundle import add_projections, adjust, odometry_graph, solve
from hps_fg.localization.mapping.keyframes import Pair, verified
from hps_fg.localization.mapping.points import triangulate_tracks
from hps_fg.localization.mapping.tracks import Tracks, link_tracks, strongest
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import silent
from tests.localization.test_guided_mapping import CAMERA, RIG, TIMES, drifting_odometry, keyframes, solution, true_path

PATH = true_path(TIMES[:12])


@pytest.fixture(scope="module")
def tracks():
    frames = keyframes(0.0).only(np.arange(len(PATH)))
    tracks = link_tracks(frames.keypoints, frames.pairs)
    return strongest(tracks, tracks.lengths, 60).renumbered()


def test_unrelated_pictures_are_no_pair():
    pixels = np.random.default_rng(0).uniform(100, 400, (2, 1500, 2))
    assert verified((0, 1), np.zeros((1500, 2), int), tuple(pixels), np.zeros((1500, 2)), CAMERA) is None


@pytest.mark.parametrize(("shift", "longest"), [(0.5, 8), (2.5, 3)])
def test_a_track_that_creeps_off_its_keypoint_is_ended(shift, longest):
    pairs = [Pair(row, row + 1, np.zeros((1, 2), int), np.array([[shift, 0]]), None, None) for row in range(7)]
    assert link_tracks([np.zeros((1, 2))] * 8, pairs).lengths.max() == longest


def spoilt(tracks):
    """With the fourth observation of each long track 20 pixels off."""
    rows = np.array([np.flatnonzero(tracks.points == point)[3] for point in np.flatnonzero(tracks.lengths > 5)])
    pixels = tracks.pixels.copy()
    pixels[rows, 1] += 20
    return replace(tracks, pixels=pixels), rows


def test_an_observation_that_misses_its_point_is_not_placed(tracks):
    wrong, rows = spoilt(tracks)
    points = triangulate_tracks(wrong, PATH, CAMERA)
    assert points.placed(wrong.points, slice(None)).mean() > 0.5 and not points.placed(wrong.points[rows], rows).any()


def projections(path, tracks):
    graph, values = odometry_graph(path, path)
    add_projections(graph, values, path, tracks, CAMERA, 8)
    return graph, values


def test_a_wrong_observation_gets_no_factor_in_the_bundle(tracks):
    wrong, rows = spoilt(tracks)
    assert projections(PATH, tracks)[0].size() - projections(PATH, wrong)[0].size() == len(rows) > 10


def test_points_of_unknown_range_are_not_placed_and_leave_the_bundle_solvable():
    turning = Trajectory(np.arange(2.0), exp_rotation(np.array([[0, 0, 0], [0, 0.1, 0]])), np.zeros((2, 3)))
    far = np.random.default_rng(0).uniform((-1, -1, 3), (1, 1, 4), (20, 3))
    pixels = np.concatenate([CAMERA.project(far @ rotation) for rotation in turning.rotations])
    tracks = Tracks(np.repeat([0, 1], 20), np.tile(np.arange(20), 2), np.tile(np.arange(20), 2), pixels, 20)
    assert not triangulate_tracks(tracks, turning, CAMERA).placed(tracks.points, slice(None)).any()
    graph, values = projections(turning, tracks)
    assert np.abs(graph.linearize(values).optimize(gtsam.Ordering(values.keys()[::-1])).vector()).max() < 1e-3


def test_a_free_lens_does_not_take_up_the_error_of_the_mount(tracks):
    guide = PATH.attach(exp_rotation(np.array([0.0, 0.03, 0.03])), np.zeros(3))
    path, camera = adjust(guide, guide, tracks, CAMERA, 60, free_lens=True)
    assert np.median(triangulate_tracks(tracks, path, camera).errors) < 0.6


def test_a_free_lens_keeps_its_centre_and_its_square_pixels(tracks):
    graph, values = odometry_graph(PATH, PATH)
    add_projections(graph, values, PATH, replace(tracks, pixels=tracks.pixels * [1, 1.01]), CAMERA, 60, free_lens=True)
    lens = solve(graph, values, 6).atCal3Fisheye(bundle._LENS)
    assert (lens.px(), lens.py(), lens.fy()) == pytest.approx((320, 240, lens.fx()), abs=0.1)


def test_a_bridged_pose_that_loses_its_points_is_unsure_and_leaves_the_others_sure(tracks):
    poses = dict(enumerate(map(Pose, PATH.rotations, PATH.positions)))
    anchors = {row: solution(poses[row], 0.003) for row in (0, 1, 2)}
    covariances = bridging._adjusted(poses, anchors, tracks[tracks.frames != 4], CAMERA, 8)[1]
    assert [row for row, covariance in covariances.items() if np.trace(covariance) > 0.1**2] == [4]


@pytest.fixture
def mapped(monkeypatch, tmp_path):
    def run(frames, odometry):
        monkeypatch.setattr(along_take, "workshop", lambda *_: nullcontext(Checkpoint()))
        monkeypatch.setattr(along_take, "read_keyframes", lambda *_: frames)
        footage = SimpleNamespace(video=SimpleNamespace(path=Path("head.mp4")), camera=CAMERA, lens_guessed=False)
        guide = along_take.Guide(odometry, "suit.bvh", RIG.lever_arm, True, None)
        along_take.map_along_take(footage, guide, tmp_path, None, silent)

    return run


def test_a_motion_that_repeats_along_the_take_is_refused(mapped):
    once = drifting_odometry()
    with pytest.raises(UntrustworthyError, match="the motion repeats"):
        mapped(keyframes(), once.joined(replace(once, times=once.times + 16.2)))


def test_a_picture_that_turns_too_far_along_the_take_is_refused(mapped):
    pairs = [replace(pair, rotation=exp_rotation(1.4 * log_rotation(pair.rotation))) for pair in keyframes().pairs]
    with pytest.raises(UntrustworthyError, match=r"turns 1\.\d+ times as far"):
        mapped(replace(keyframes(), pairs=pairs), drifting_odometry())


def test_keyframes_that_turn_rightly_along_the_take_but_fit_no_scene_are_refused(mapped):
    frames = keyframes().only(np.arange(30))
    frames = replace(
        frames, pairs=[replace(pair, rows=pair.rows[::40], shifts=pair.shifts[::40]) for pair in frames.pairs]
    )
    with pytest.raises(UntrustworthyError, match="fit one rigid scene"):
        mapped(frames, drifting_odometry())
