from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.camera_axes import in_opencv_axes
from hps_fg.core.trajectory import exp_rotation
from tests.takes import fused, simulated


@pytest.fixture(scope="module")
def clean():
    return fused(simulated())


@pytest.mark.parametrize(
    ("axes", "name"), [(np.diag([1, -1, -1]), "OpenGL"), (np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]), "ROS")]
)
def test_other_camera_axes_give_the_same_result_with_a_note(clean, axes, name):
    take = simulated()
    fixes = replace(take.fixes, poses=take.fixes.poses.attach(axes, np.zeros(3)))
    result = fused(take, fixes=fixes)
    assert len(fixes) == len(result.fixes.times)
    assert np.abs(result.camera.matrices() - clean.camera.matrices()).max() < 0.005
    assert np.abs(result.calibration.mount_rotation - clean.calibration.mount_rotation).max() < 0.005
    assert [name in note for note in set(result.warnings) - set(clean.warnings)] == [True]


@pytest.mark.parametrize("degrees", [(0, 0, 180), (0, 180, 0), (0, 90, 0), (-70, 0, 0), (0, 0, 90)])
def test_a_camera_that_is_merely_turned_stays_so(clean, degrees):
    mount = clean.calibration.mount_rotation @ exp_rotation(np.radians(degrees))
    track = replace(clean, calibration=replace(clean.calibration, mount_rotation=mount))
    assert in_opencv_axes(track) is track
