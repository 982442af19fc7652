import warnings

import numpy as np
import pytest

from tests.body.people import dancing

MOTION = dancing()


@pytest.mark.parametrize("timed", [MOTION, MOTION.trajectory(0)], ids=["motion", "trajectory"])
def test_times_outside_the_take_are_not_answered_in_silence(timed):
    with pytest.warns(UserWarning, match=r"2 of the times lie outside 0\.000 to 0\.967 s") as caught:
        assert len(timed.at([-1, 0.5, 1.7e9])) == 3
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert len(timed.at(0.5)) == 1 and len(timed.at(np.linspace(0, 0.97, 5))) == 5


def test_one_frame_of_a_motion_has_its_joints_and_vertices():
    np.testing.assert_allclose(MOTION[3].joints(), MOTION.joints()[3], strict=True)
    np.testing.assert_allclose(MOTION[-1].vertices(), MOTION.vertices()[-1], strict=True)
