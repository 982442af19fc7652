import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from hps_fg.baselines import placement
from hps_fg.baselines.energy import Energy, Problem, angles, rotation_matrices
from hps_fg.baselines.estimate import estimate
from hps_fg.baselines.filters import follow_suit, tangent_turns, velocity_inliers
from hps_fg.baselines.hops_body import localize_body
from hps_fg.baselines.options import TUNED, VARIANTS, PaperOptions
from hps_fg.baselines.scene_terms import LocalScene
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import exp_rotation, log_rotation, yaw_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.evaluation.plausibility import foot_errors
from hps_fg.scene.surface import Scene
from hps_fg.simulation.person import simulate_motion
from hps_fg.simulation.take import simulate_take, write_take

WEIGHTS = (
    "contact",
    "slide",
    "seat_contact",
    "seat_slide",
    "penetration",
    "root_smoothness",
    "step_length",
    "head",
    "pose",
)
SUPPLEMENT = "hps-supplement"
LINE = np.outer(np.arange(90) / 30, [1.0, 0, 0])


@pytest.fixture(scope="module")
def tour():
    return simulate_motion(0, 40)


@pytest.fixture(scope="module")
def walk(tour):
    return tour[150:180]


@pytest.fixture(scope="module")
def floor(walk):
    return Scan(np.mgrid[-2:2:0.03, -2:2:0.03, 0:1].reshape(3, -1).T + walk.trans.mean(0) * [1, 1, 0])


def camera_of(motion):
    return motion.trajectory(HEAD).attach(np.diag([-1.0, -1, 1]), placement.forehead(motion.body))


def term(name, suit, poses, trans, scan=None, method="hps", **options):
    """One term of the objective, with weight 1."""
    scene = scan and LocalScene(Scene(scan), suit.joints(), np.zeros(3))
    options = PaperOptions(**dict.fromkeys(WEIGHTS, 0.0) | {name: 1.0}, **options)
    energy = Energy(
        Problem(suit, suit.trajectory(HEAD).rotations, VARIANTS[method]), scene, options, torch.device("cpu")
    )
    return float(energy(*(torch.tensor(array, dtype=torch.float32) for array in (poses, trans))))


def test_the_velocity_filter_drops_a_wild_fix_with_its_neighbours_but_keeps_a_long_wrong_run():
    positions = LINE.copy()
    positions[5, 1], positions[25:, 1] = 4.0, 1.0
    kept = velocity_inliers(np.arange(90) / 30, positions)
    assert np.flatnonzero(~kept[:15]).tolist() == [4, 5, 6]
    assert kept[35:].all() and not kept[22:28].any()


def test_algorithm_1_bridges_a_long_wrong_run_with_the_suits_turned_steps():
    camera = LINE.copy()
    camera[20:40, 2] += 3
    filtered, valid = follow_suit(camera, LINE @ yaw_rotation(0.1).T, np.zeros(90, bool), 2.0, 0.5)
    assert np.abs(filtered - LINE).max() < 0.001
    assert valid[:20].all() and valid[65:].all() and not valid[20:40].any()


def test_equation_11_turns_by_the_sine():
    turn = tangent_turns(np.array([[2.0, 0, 0]]), np.array([[np.cos(1), np.sin(1), 0.3]]))
    assert log_rotation(turn)[0] == pytest.approx([0, 0, np.sin(1)])


def test_equation_11_mends_a_heading_error(walk):
    turned = walk.with_root(walk.trajectory(PELVIS).moved(yaw_rotation(0.3), np.zeros(3)))
    mended = placement.along_camera_path(turned, camera_of(walk).positions, 0.2)
    misses = log_rotation(mended.trajectory(PELVIS).rotations.mT @ walk.trajectory(PELVIS).rotations)
    assert np.linalg.norm(misses, axis=1).mean() < 0.08


@pytest.mark.parametrize("method", VARIANTS)
def test_the_authors_settings_leave_equation_11_off_and_the_tuned_ones_use_it(walk, method):
    camera = camera_of(walk)
    askew = replace(camera, positions=camera.positions @ yaw_rotation(0.3).T)
    motion = estimate(method, walk, askew, None, replace(VARIANTS[method].options, steps=0)).motion
    turns = log_rotation(motion.trajectory(PELVIS).rotations @ walk.trajectory(PELVIS).rotations.mT)
    assert np.median(turns[:, 2]) == pytest.approx(0.3 * ("tuned" in method), abs=0.02)


def test_the_two_released_versions_filter_with_their_own_thresholds_and_keep_the_suits_height(walk):
    camera = camera_of(walk)
    fixes = replace(camera, positions=camera.positions + np.outer(np.arange(30), [0, 0, 0.01]))
    fixes.positions[15] += 4 * (camera.positions[15] - camera.positions[14])

    def misses(method):
        motion = estimate(method, walk, fixes, None, replace(VARIANTS[method].options, steps=0)).motion
        return np.abs(motion.trans - walk.trans)

    assert misses("hps-released")[15].max() > 0.05 and misses("hps-released-root").max() < 0.005
    assert misses("hps-released")[:, 2].max() < 1e-6 and misses(SUPPLEMENT)[-1, 2] == pytest.approx(0.29)


@pytest.mark.parametrize("changes", [{}, {"root_only": False, "pose": 20.0}, {"penetration": 10.0}])
def test_the_shortcuts_give_the_same_motion(walk, floor, changes):
    # Exact fixes would start every term on its kink, where rounding decides the direction.
    turns, shifts = np.random.default_rng(0).normal(0, 0.01, (2, len(walk), 3))
    camera = camera_of(walk)
    floating = replace(
        camera, rotations=camera.rotations @ exp_rotation(turns), positions=camera.positions + shifts + [0, 0, 0.04]
    )
    start, slow, fast = (
        estimate("hps-tuned", walk, floating, floor, replace(TUNED, steps=steps, shortcuts=shortcuts, **changes)).motion
        for steps, shortcuts in ((0, False), (10, False), (10, True))
    )
    assert np.abs(slow.joints() - start.joints()).mean() > 20 * np.abs(slow.joints() - fast.joints()).mean()
    assert (np.abs(slow.poses - walk.poses)[:, 1:].max() > 1e-4) == ("pose" in changes)


def test_equations_12_and_13_undo_the_suits_frame(walk):
    camera = camera_of(walk)
    heading = placement.first_heading(yaw_rotation(2.0) @ walk.trajectory(HEAD).rotations[0], camera.rotations[0])
    assert heading == pytest.approx(-2.0)
    suit = walk.with_root(walk.trajectory(PELVIS).moved(yaw_rotation(2.0), np.ones(3)))
    assert estimate("imu", suit, camera, None).motion.joints() == pytest.approx(walk.joints())


def test_the_sitting_test_finds_the_seat(tour):
    seated = placement.seated_frames(tour, body_regions(tour.body).contacts[0, 0])
    assert seated.sum() > 60 and np.mean(seated == tour.contacts[:, 4]) > 0.98


def test_rotations_and_their_gradients_at_zero():
    vectors = torch.tensor([[0.0, 0, 0], [0.3, -2, 1]], requires_grad=True)
    matrices = rotation_matrices(vectors)
    assert matrices.detach().numpy() == pytest.approx(exp_rotation(vectors.detach().numpy()), abs=1e-6)
    distances = angles(torch.eye(3).expand(2, 3, 3), matrices)
    assert distances.tolist() == pytest.approx([0, 5.09**0.5])
    assert torch.autograd.grad(distances.sum(), vectors)[0].isfinite().all()


def test_each_term_has_its_printed_value(walk, floor):
    still = replace(
        walk[np.zeros(5, int)], times=np.arange(5) / 30, contacts=np.tile([True, False, False, False, False], (5, 1))
    )
    poses, trans, frames = still.poses, still.trans, np.arange(5)[:, None]
    bent, turning = poses.copy(), poses.copy()
    bent[:, [0, 4, 18], 0] += [1.0, 0.3, 0.4]
    turning[:, 0] = log_rotation(yaw_rotation(0.1 * frames[:, 0]) @ exp_rotation(poses[:, 0]))
    heel = still.vertices(body_regions(still.body).contacts[0])[..., 2].mean()
    assert term("pose", still, bent, trans) == pytest.approx(0.5)
    assert term("root_smoothness", still, turning, trans) == pytest.approx(0.1, rel=1e-4)
    assert term("head", still, turning, trans) == pytest.approx(0.2 + 0.1, rel=1e-4)
    assert term("contact", still, poses, trans + np.array([0, 0, 0.2]), floor) == pytest.approx(
        (heel + 0.2) / 4, rel=1e-3
    )
    assert term("slide", still, poses, trans + frames * [0.02, 0, 0], floor) == pytest.approx(0.02 / 4, rel=1e-3)
    assert term("slide", still, poses, trans + frames * [0.02, 0, 0], floor, SUPPLEMENT) == pytest.approx(
        0.02 / 5, rel=1e-3
    )
    sunk, clear = (
        term("penetration", still, poses, trans + np.array([0, 0, z]), floor, SUPPLEMENT) for z in (-0.9, 0.3)
    )
    assert sunk > 0.005 and clear == 0
    assert term("head", still, turning, trans, method=SUPPLEMENT) == 0
    assert term("head", still, turning, trans, method="hps-released") == pytest.approx(0.2, rel=1e-4)
    lifted, sliding = trans + np.array([0, 0, 0.2]), trans + frames * [0.02, 0, 0]
    assert term("contact", still, poses, lifted, floor, "hps-released") == pytest.approx((heel + 0.2) ** 2, rel=2e-3)
    assert term("slide", still, poses, sliding, floor, "hps-released") == pytest.approx(0.02, rel=1e-3)


def test_skipping_distant_faces_leaves_penetration_as_it_is(walk, floor, monkeypatch):
    arguments = "penetration", walk, walk.poses, walk.trans - [0, 0, 0.5], floor, SUPPLEMENT
    skipping = term(*arguments)
    monkeypatch.setattr("hps_fg.baselines.scene_terms._NEAR_VOXELS", 100)
    assert skipping == pytest.approx(term(*arguments), rel=1e-5)


def test_step_length_as_released_and_as_printed(walk):
    step = np.linalg.norm(np.diff(walk.trans, axis=0), axis=1).mean()
    assert term("step_length", walk, walk.poses, 1.5 * walk.trans) == pytest.approx(step / 2, rel=1e-3)
    assert term("step_length", walk, walk.poses, walk.trans, literal_step_length=True) == pytest.approx(step, rel=1e-3)


@pytest.mark.parametrize(("method", "grounded"), [("hps-no-scene", False), ("hps", True), ("hps-supplement", True)])
def test_only_the_scene_brings_a_floating_body_down(walk, floor, method, grounded):
    floating = camera_of(walk).moved(np.eye(3), np.array([0, 0, 0.04]))
    motion = estimate(method, walk, floating, floor, PaperOptions(window=16, steps=50)).motion
    assert (foot_errors(motion, Scene(floor))["surface_distance"].values.mean() < 0.02) == grounded


def test_a_window_keeps_the_root_that_the_last_one_ended_with(walk, floor):
    both, first = (
        estimate("hps", walk, camera_of(walk), floor, PaperOptions(window=16, steps=5, spans=((0, end),))).motion
        for end in (99, walk.times[16])
    )
    assert both.trans[15] == pytest.approx(first.trans[15], abs=1e-6, rel=0)
    assert np.abs(both.trans[16] - first.trans[16]).max() > 1e-4


def test_a_method_writes_the_usual_files_with_our_clock(cli, tmp_path):
    write_take(tmp_path, take := simulate_take(1, 10, 0.05, wrong_kinds=("wild",), scan_points=10))
    inputs = ["--suit", tmp_path / "suit.bvh", "--fixes", tmp_path / "fixes.tum", "--out", tmp_path / "out"]
    assert "needs the scan" in cli("fuse", *inputs, "--method", "hps").err
    assert cli("fuse", *inputs, "--method", "imu-cam-filtered").code == 0
    assert (
        cli("evaluate", tmp_path / "out", "--truth", tmp_path, "--mesh-frames", 1, "--out", tmp_path / "errors").code
        == 0
    )
    noise = 100 * np.sqrt(8 / np.pi) * 0.015
    assert json.loads((tmp_path / "errors/metrics.json").read_text())["scores"]["camera_cm"] < 1.5 * noise
    assert len(np.load(tmp_path / "out/motion.npz")["times"]) == len(take.suit)


def test_the_papers_methods_refuse_fixes_that_their_filter_leaves_none_of(walk):
    late = replace(camera_of(walk), times=walk.times + 100)
    with pytest.raises(UntrustworthyError, match="leaves no fix"):
        estimate("imu", walk, late, None)
    with pytest.raises(UntrustworthyError, match="too few fixes"):
        localize_body(walk, camera_of(walk)[:3], None)
