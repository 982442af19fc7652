"""Real suit files with modelled drift and modelled fixes, through the whole command."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from hps_fg.body import skeleton as bones
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, exp_rotation, rotate, yaw_rotation
from hps_fg.formats.poses.tum import write_tum
from hps_fg.formats.results.bvh_writer import channel_values, write_channels
from hps_fg.formats.scans import write_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.bvh_file import bvh_kinematics, open_bvh

CAMERA_IN_HEAD = exp_rotation(np.array([0.1, 0, 0])) @ np.diag([-1.0, -1, 1]), np.array([0.0, 0.1, 0.1])
PLACE = yaw_rotation(2.0), np.array([10.0, -4, 1])


def drift(suit):
    """A rigid motion of the world for each frame: the heading turns by 1 degree a second and the root by 3 cm."""
    turns, root = yaw_rotation(np.radians(suit.times)), suit.positions[:, 0]
    travel = np.cumsum(rotate(turns, np.diff(root, axis=0, prepend=root[:1])), axis=0)
    return turns, root[0] + travel + np.outer(suit.times, [0.025, -0.015, 0.005]) - rotate(turns, root)


def write_drifting_mvnx(source, path, turns, shifts):
    head, mark, frames = source.read_text().partition('type="normal"')
    quaternions, positions = (np.loadtxt(re.findall(f"<{tag}>(.*?)<", frames)) for tag in ("orientation", "position"))
    turned = Rotation.from_matrix(turns.repeat(23, 0)) * Rotation.from_quat(
        quaternions.reshape(-1, 4), scalar_first=True
    )
    moved = rotate(turns[:, None], positions.reshape(-1, 23, 3)) + shifts[:, None]
    for tag, values in (("orientation", turned.as_quat(scalar_first=True)), ("position", moved)):
        rows = (" ".join(map(str, row)) for row in values.reshape(len(turns), -1))
        frames = re.sub(f"(?<=<{tag}>)[^<]*", lambda _, rows=rows: next(rows), frames)
    path.write_text(head + mark + frames)


def write_drifting_bvh(source, path, turns, shifts):
    header, blocks = open_bvh(source)
    rotations, positions = bvh_kinematics(header.joints, next(blocks), list(range(len(header.joints))))
    turns = (bones.Z_UP_FROM_Y_UP.T @ turns @ bones.Z_UP_FROM_Y_UP)[:, None]
    moved = rotate(turns, positions) + 100 * shifts[:, None] @ bones.Z_UP_FROM_Y_UP
    times = np.arange(len(moved)) / header.frame_rate
    write_channels(path, header.joints, times, [channel_values(header.joints, turns @ rotations, moved)])


def noisy_fixes(suit, seed):
    """30 a second on another clock, with errors of 1 cm and half a degree on each axis, partly slow; 5 % are wild."""
    camera = suit.trajectory(bones.HEAD).attach(*CAMERA_IN_HEAD).moved(*PLACE).at(np.arange(0, suit.times[-1], 1 / 30))
    random = np.random.default_rng(seed)
    fast, slow = random.normal(size=(2, len(camera), 6))
    slow = gaussian_filter1d(slow, 5, axis=0)
    errors = (fast + slow / slow.std()) / np.sqrt(2) * np.repeat([0.01, np.radians(0.5)], 3)
    errors[random.random(len(camera)) < 0.05] *= 100
    return Trajectory(
        camera.times + 100.25, camera.rotations @ exp_rotation(errors[:, 3:]), camera.positions + errors[:, :3]
    )


def floor_under(suit):
    points = np.random.default_rng(0).uniform(-1, 1, (40_000, 3)) * [3, 3, 0.002] + suit.positions[0, 0] * [1, 1, 0]
    return Scan(points @ PLACE[0].T + PLACE[1])


def fused_misses(cli, source, folder):
    """For three seeds: the limbs' misses (T,8,3), and what the command printed."""
    true, path, fixes, scan = read_suit(source), folder / source.name, folder / "fixes.tum", folder / "floor.ply"
    (write_drifting_mvnx if source.suffix == ".mvnx" else write_drifting_bvh)(source, path, *drift(true))
    assert np.linalg.norm(read_suit(path).positions[-1] - true.positions[-1], axis=1).mean() > 0.06
    write_scan(scan, floor_under(true))
    for seed in range(3):
        write_tum(fixes, noisy_fixes(true, seed))
        run = cli("fuse", "--suit", path, "--fixes", fixes, "--scan", scan, "--out", folder / "out")
        assert run.code == 0, run.err
        misses = np.load(folder / "out/motion.npz")["joints"][:, :22] - (true.positions @ PLACE[0].T + PLACE[1])
        yield misses[:, bones.LIMB_JOINTS], run.out


@pytest.mark.parametrize("name", ["mvnx/v3_tennis.mvnx", "bvh/mocopi_jump.bvh"])
def test_drifting_real_motion_comes_back_within_three_centimetres(cli, shared, tmp_path, name):
    errors = [
        np.linalg.norm(misses, axis=2).mean() for misses, _ in fused_misses(cli, shared / "data" / name, tmp_path)
    ]
    assert np.mean(errors) < 0.03, errors


def test_two_seconds_with_a_still_head_lose_their_drift_and_warn_of_an_offset(cli, shared, tmp_path):
    """This clip misses 3 cm by a constant offset: it cannot show where the camera sits on the head."""
    for misses, printed in fused_misses(cli, shared / "data/mvnx/v3_kick.mvnx", tmp_path):
        assert np.linalg.norm(misses - misses.mean(axis=(0, 1)), axis=2).mean() < 0.015
        warned = float(re.search(r"body may be (\d+) cm off", printed)[1]) / 100
        assert np.linalg.norm(misses, axis=2).mean() < 1.5 * warned
