from dataclasses import replace

import numpy as np
import pytest

from hps_fg.fusion.odometry.jumps import mend_motion
from tests.body.people import standing


@pytest.mark.parametrize(("metres", "breaks"), [(2, []), (9, [1.5])])
def test_a_gap_hides_a_reset_only_if_nobody_could_get_that_far(metres, breaks):
    motion = standing(90)
    moved = replace(motion, trans=motion.trans + np.outer(motion.times > 1.5, [metres, 0, 0]))
    assert mend_motion(moved[np.abs(motion.times - 1.5) > 0.5])[1].breaks == pytest.approx(breaks)
