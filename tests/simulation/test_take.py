import numpy as np
import pytest

from hps_fg.core.trajectory import log_rotation
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.suits import read_suit
from hps_fg.simulation.suit_model import SuitFaults
from hps_fg.simulation.take import simulate_take, write_take


def fix_errors(take):
    true = take.truth.camera.at(take.truth.clock.suit_times(take.fixes.poses.times))
    return take.fixes.poses.positions - true.positions


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_the_asked_share_of_fixes_is_wrong(share):
    take = simulate_take(1, 60, share, blind_share=0.2, scan_points=10)
    assert len(take.fixes.poses) == pytest.approx(0.8 * 60 * 29.97, abs=3)
    far = np.linalg.norm(fix_errors(take), axis=1) > 0.12
    assert far.mean() == pytest.approx(share, abs=0.01)
    assert not far[take.truth.fix_kinds == ""].any()


def test_the_noise_of_fixes_is_slow():
    errors = fix_errors(simulate_take(2, 400, 0, scan_points=10))
    assert errors.std() == pytest.approx(0.015, rel=0.15)
    assert np.mean(errors[1:] * errors[:-1]) / errors.var() == pytest.approx(0.85, abs=0.05)
    assert np.mean(errors[30:] * errors[:-30]) / errors.var() == pytest.approx(0.5, abs=0.12)


def test_a_lookalike_run_agrees_with_itself():
    take = simulate_take(3, 30, 0.4, wrong_kinds=("lookalike",), fix_noise=0, scan_points=10)
    true = take.fixes.poses.positions - fix_errors(take)
    steps, true_steps = (np.linalg.norm(np.diff(path, axis=0), axis=1) for path in (take.fixes.poses.positions, true))
    assert 0 < np.sum(np.abs(steps - true_steps) > 1e-9) < 20


def test_the_suit_is_a_little_bent_and_sized_and_a_perfect_one_is_not():
    take = simulate_take(4, 30, scan_points=10)
    true, suit = take.truth.motion.kinematics()[0][:, :22], take.suit.rotations
    bends = log_rotation((true[:, :1].mT @ true[:, 1:]).mT @ suit[:, :1].mT @ suit[:, 1:])
    assert np.degrees(bends.std()) == pytest.approx(2**0.5, rel=0.35)
    assert 0.009 < abs(take.truth.scale - 1) < 0.021
    perfect = simulate_take(4, 30, suit_faults=SuitFaults(0, 0, 0), scan_points=10)
    paths = perfect.suit.positions[:, 0], perfect.truth.motion.joints()[:, 0]
    assert np.linalg.norm(paths[0] - paths[0][0], axis=1) == pytest.approx(
        np.linalg.norm(paths[1] - paths[1][0], axis=1), abs=0.04
    )


def test_the_suit_can_jump_and_drop_frames():
    suit = simulate_take(5, 30, suit_faults=SuitFaults(jumps=2, dropouts=1), scan_points=10).suit
    whole = np.diff(suit.times) < 0.05
    assert np.sum(~whole) == 1
    assert np.sum(np.linalg.norm(np.diff(suit.positions[:, 0], axis=0), axis=1)[whole] > 0.2) == 2


def test_a_seed_gives_the_same_files_and_they_read_back(tmp_path):
    for name in "ab":
        write_take(tmp_path / name, take := simulate_take(6, 3, scan_points=100))
    for name in ("suit.bvh", "fixes.tum", "scan.ply"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert np.abs(read_suit(tmp_path / "a/suit.bvh").positions - take.suit.positions).max() < 1e-4
    assert read_fixes(tmp_path / "a/fixes.tum").poses.positions == pytest.approx(take.fixes.poses.positions, abs=1e-5)
