import re

import numpy as np
import pytest

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.motion_npz import read_motion
from tests.body.oracle import joints_by_bvhio
from tests.body.people import farthest

BVH = ["cmu_cgspeed_walk", "mixamo_walk", "mocopi_jump", "rokoko_dance", "xsens_arms_down", "xsens_upper_body"]
MVNX = ["v3_four_frames", "v3_kick", "v3_tennis", "v4_upper_body"]
METRES = {"cmu_cgspeed_walk": 0.056444}


@pytest.fixture
def convert(cli, shared, tmp_path):
    def run(name, *flags):
        assert cli("convert", shared / "data" / name, "--out", tmp_path / "motion.npz", *flags).code == 0
        motion = read_motion(tmp_path / "motion.npz")
        joints = np.load(tmp_path / "motion.npz")["joints"]
        assert 0.9 < np.median(joints[:, bones.HEAD, 2] - joints[:, bones.ANKLES, 2].min(1)) < 1.7
        along = [*((joint, 1) for joint in (*bones.HIPS, *bones.KNEES, 3, 6, 9)), *((j, 0) for j in range(16, 22))]
        assert all(np.median(np.abs(motion.poses[:, joint, axis])) < np.radians(70) for joint, axis in along), "twisted"
        return joints

    return run


@pytest.mark.parametrize("name", BVH)
def test_bvh_limbs_are_where_another_reader_puts_them(convert, shared, name):
    joints, path = convert(f"bvh/{name}.bvh"), shared / "data/bvh" / f"{name}.bvh"
    frames, names = np.linspace(1, len(joints) - 1, 10).astype(int), read_suit(path).names
    theirs = METRES.get(name, 0.01) * joints_by_bvhio(path, [names[joint] for joint in bones.LIMB_JOINTS], frames)
    theirs = theirs[..., [2, 0, 1]] if "xsens" in name else theirs @ bones.Z_UP_FROM_Y_UP.T
    assert np.linalg.norm(joints[frames][:, bones.LIMB_JOINTS] - theirs, axis=2).mean(0).max() < 0.01


@pytest.mark.parametrize("name", MVNX)
def test_mvnx_limbs_are_where_the_file_puts_them(convert, shared, name):
    joints, text = convert(f"mvnx/{name}.mvnx"), (shared / "data/mvnx" / f"{name}.mvnx").read_text()
    stored = np.loadtxt(re.findall(r"<position>(.*?)<", text)[-len(joints) :]).reshape(-1, 23, 3)
    misses = joints[:, bones.LIMB_JOINTS] - stored[:, [20, 16, 21, 17, 13, 9, 14, 10]]
    assert np.linalg.norm(misses, axis=2).mean(0).max() < 0.01


def test_smpl_files_stand_on_the_floor(convert):
    for joints in (convert("smpl/avatar.smpl"), convert("smpl/smplx_no_rate.npz", "--suit-fps", 30)):
        assert 0 < joints[:, bones.ANKLES, 2].min() < 0.15


def test_one_take_gives_the_same_motion_from_mvnx_and_bvh(shared):
    paths = shared / "data/mvnx/v4_upper_body.mvnx", shared / "data/bvh/xsens_upper_body.bvh"
    a, b = (retarget(read_suit(path), embedded_body())[1:] for path in paths)  # the BVH starts with a T-pose
    assert np.array_equal(a.times, b.times)
    assert farthest(a.joints(), b.joints()) < 0.005 and farthest(a.poses, b.poses) < np.radians(1)
