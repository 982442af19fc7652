import numpy as np
import pytest

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import swing, unit
from hps_fg.body.joint_angles import joint_angles
from hps_fg.body.skeleton import FORWARD, LEFT, UP
from hps_fg.core.trajectory import exp_rotation, log_rotation
from tests.body.people import dancing, standing

SHOULDER, ELBOW, _ = bones.ARMS[1]


def angles(**turns):
    """Of a body whose right side is turned from the T-pose: by joint, pairs of an axis and degrees, first one first."""
    motion = standing(1)
    for name, steps in turns.items():
        turn = np.eye(3)
        for axis, degrees in steps:
            turn = exp_rotation(np.radians(degrees) * axis) @ turn
        motion.poses[0, bones.JOINT_NAMES.index(name)] = log_rotation(turn)
    return {name: np.degrees(values[0]) for name, values in joint_angles(motion).items()}


@pytest.mark.parametrize(
    ("joint", "axis", "name"),
    [
        ("right_hip", -LEFT, "right_hip_flexion"),  # the thigh swings forward
        ("right_hip", FORWARD, "right_hip_adduction"),  # to the left
        ("right_hip", UP, "right_hip_internal_rotation"),  # the toes turn to the left
        ("right_knee", LEFT, "right_knee_flexion"),
        ("right_ankle", -LEFT, "right_ankle_dorsiflexion"),
        ("right_ankle", FORWARD, "right_ankle_inversion"),  # the sole faces left
        ("right_elbow", UP, "right_elbow_flexion"),  # the forearm swings forward
        ("right_elbow", LEFT, "right_forearm_pronation"),  # the thumb turns down
        ("right_wrist", LEFT, "right_forearm_pronation"),
        ("right_wrist", FORWARD, "right_wrist_flexion"),  # the fingers drop
        ("right_wrist", -UP, "right_wrist_ulnar_deviation"),  # and swing back, away from the thumb
        ("right_shoulder", UP, "right_shoulder_plane_of_elevation"),
        ("right_shoulder", -FORWARD, "right_shoulder_elevation"),
        ("right_shoulder", LEFT, "right_shoulder_internal_rotation"),
        ("spine2", LEFT, "trunk_flexion"),
        ("spine2", FORWARD, "trunk_bend_right"),
        ("neck", UP, "neck_rotation_left"),
        ("head", LEFT, "neck_flexion"),
    ],
)
def test_a_turn_of_30_degrees_shows_in_its_own_angle_alone(joint, axis, name):
    rest, turned = angles(), angles(**{joint: [(axis, 30)]})
    changes = {each: turned[each] - rest[each] for each in rest if each != "trunk_inclination"}
    assert changes.pop(name) == pytest.approx(30, abs=1)
    assert max(map(abs, changes.values())) < 4


def test_the_t_pose_has_raised_arms_and_pronated_forearms():
    for name, degrees in angles().items():
        assert degrees == pytest.approx(90 if name.endswith(("shoulder_elevation", "pronation")) else 0, abs=8), name


def test_flexion_comes_before_adduction_and_rotation():
    found = angles(right_hip=[(UP, 20), (FORWARD, 25), (-LEFT, 70)])
    assert [
        found[f"right_hip_{name}"] - angles()[f"right_hip_{name}"]
        for name in ("flexion", "adduction", "internal_rotation")
    ] == pytest.approx([70, 25, 20], abs=3)


def test_a_mirrored_body_swaps_its_sides():
    motion, other = (
        dancing(body=standing().body.model.shaped()),
        [
            bones.JOINT_NAMES.index(name.replace("left", "#").replace("right", "left").replace("#", "right"))
            for name in bones.JOINT_NAMES
        ],
    )
    found = joint_angles(motion)
    motion.poses[:] = motion.poses[:, other] * [1, -1, -1]
    for name, values in joint_angles(motion).items():
        if name.startswith("left"):
            np.testing.assert_allclose(values, found[name.replace("left", "right")], atol=1e-3)


def test_elevation_and_inclination_are_the_angles_between_the_bones():
    motion = standing(1)
    rest = motion.body.joints
    motion.poses[0, SHOULDER] = log_rotation(swing(rest[ELBOW] - rest[SHOULDER], unit(FORWARD - UP)))
    motion.poses[0, 0] = [np.radians(90 + 40), 0, 0]
    found = {name: np.degrees(values[0]) for name, values in joint_angles(motion).items()}
    assert [found["right_shoulder_elevation"], found["right_shoulder_plane_of_elevation"]] == pytest.approx([45, 90])
    assert found["trunk_inclination"] == pytest.approx(40, abs=4)
