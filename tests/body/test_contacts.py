from dataclasses import replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.contacts import detect_contacts
from hps_fg.core.trajectory import exp_rotation, log_rotation
from tests.body.people import standing


def test_a_lifted_toe_and_a_dangling_foot_are_not_planted():
    on_heels, dangling = standing(), standing()
    on_heels.poses[:, bones.ANKLES, 0] = -0.2
    dangling.poses[:, [bones.HIPS[0], bones.KNEES[0]], 0] = [-0.8, 1.4]
    assert (detect_contacts(on_heels) == [1, 0, 1, 0, 0]).all()
    assert (detect_contacts(dangling) == [0, 0, 1, 1, 0]).all()


def test_legs_that_only_swing_with_the_pelvis_are_not_measured():
    motion = standing()
    lean = exp_rotation(np.outer(0.02 * motion.times, [1, 0, 0]))
    motion.poses[:, 0] = log_rotation(lean @ bones.Z_UP_FROM_Y_UP)
    assert not detect_contacts(motion).any()
    bending = replace(motion, poses=motion.poses.copy())
    bending.poses[:, bones.KNEES, 0] = 0.01 * motion.times[:, None]
    assert detect_contacts(bending)[:, :4].all()
