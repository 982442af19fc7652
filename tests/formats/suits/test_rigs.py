import re
from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.trajectory import exp_rotation, log_rotation
from hps_fg.errors import InputError
from hps_fg.formats.results.bvh_export import export_bvh
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.joint_names import match_joints
from hps_fg.formats.suits.motion_npz import read_motion
from hps_fg.formats.suits.world import suit_hints
from tests.body.people import dancing, farthest, mvnx_text, standing
from tests.formats.suits.rigs import rerigged, write_slimevr

SUIT = suit_from_motion(dancing())
QUARTER_X, QUARTER_Z = exp_rotation(np.pi / 2 * np.eye(3)[[0, 2]])
ARMS, LEGS = ("LeftShoulder", "RightShoulder"), ("LeftUpLeg", "RightUpLeg")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rigs")
    write_bvh(folder / "dance.bvh", SUIT)
    write_bvh(folder / "stand.bvh", suit_from_motion(standing()))
    return folder


@pytest.fixture
def rig(folder):
    return lambda source="dance", **changes: rerigged(folder / f"{source}.bvh", folder / "rig.bvh", **changes)


def degrees_apart(a, b):
    return np.degrees(np.linalg.norm(log_rotation(a.swapaxes(-1, -2) @ b), axis=-1)).max()


@pytest.mark.parametrize("along_the_bone", [False, True])
def test_soles_are_level_whether_the_foots_axes_follow_the_sole_or_the_bone(rig, along_the_bone):
    ball = SUIT.offsets()[bones.FEET[0]]
    foot = exp_rotation(along_the_bone * np.arctan2(-ball[1], ball[2]) * bones.LEFT) @ QUARTER_X.T
    axes = dict.fromkeys(("LeftFoot", "RightFoot"), foot) | dict.fromkeys(LEGS, QUARTER_Z)
    motion = retarget(read_suit(rig("stand", axes=axes)), embedded_body())
    assert np.degrees(np.abs(motion.poses[:, bones.ANKLES])).max() < 1 and motion.contacts[:, :4].all()


def test_a_hand_lies_along_its_end_site(rig):
    suit = read_suit(rig(axes={"LeftHand": QUARTER_Z, "RightHand": QUARTER_Z.T}))
    assert degrees_apart(suit.rotations, SUIT.rotations) < 0.1


def test_end_sites_that_all_point_up_do_not_bend_the_wrists(rig):
    path = rig(change=lambda joint: joint if joint.end_site is None else replace(joint, end_site=bones.UP))
    assert degrees_apart(read_suit(path).rotations, SUIT.rotations) < 0.1


def test_someone_who_stands_at_the_origin_of_a_z_up_world_is_not_laid_down(rig):
    path = rig("stand", world=bones.Z_UP_FROM_Y_UP)
    suit = read_suit(path)
    assert farthest(suit.positions, suit_from_motion(standing()).positions) < 1e-4 and "--suit-up y" in suit.notes[0]
    assert np.ptp(read_suit(path, hints=suit_hints(up="y")).positions[..., 2]) < 0.3


def test_smpl_motion_of_someone_who_lies_along_y_is_not_stood_up(tmp_path):
    np.savez(tmp_path / "a.npz", poses=np.zeros((9, 72)), trans=np.tile([0, 0, 0.1], (9, 1)), fps=30)
    assert np.ptp(read_suit(tmp_path / "a.npz").positions[..., 2]) < 0.3
    assert np.ptp(read_suit(tmp_path / "a.npz", hints=suit_hints(up="y")).positions[..., 2]) > 1.3


def test_smpls_angles_keep_a_tilted_foot(tmp_path):
    motion = standing()
    motion.poses[:, bones.ANKLES[1], 0] = np.radians(15)
    np.savez(tmp_path / "a.npz", poses=motion.poses, trans=motion.trans, fps=30)
    ankles = retarget(read_suit(tmp_path / "a.npz"), embedded_body()).poses[:, bones.ANKLES, 0]
    assert np.allclose(np.degrees(ankles), [0, 15], atol=0.5)


def test_makehumans_names_need_no_joint_map(rig):
    names = {
        f"{side}{ours}": f"{its}_{side[0]}"
        for side in ("Left", "Right")
        for ours, its in (("ForeArm", "LoArm"), ("Leg", "LoLeg"))
    }
    suit = read_suit(rig(change=lambda joint: replace(joint, name=names.get(joint.name, joint.name))))
    assert farthest(suit.positions, SUIT.positions) < 1e-4


@pytest.mark.parametrize(("unit", "given"), [(2, "5mm"), (1 / 1.4, "1.4cm"), (1 / 1.4, "0,014"), (1 / 30.48, "ft")])
def test_a_scaled_character_is_read_with_a_note_and_sized_by_a_flag(cli, rig, folder, unit, given):
    path, out = rig(unit=unit), folder / "out.npz"
    guessed = read_suit(path)
    assert not guessed.size_known and "--height" in guessed.notes[0]
    told = read_suit(path, hints=suit_hints(given))
    assert told.size_known and not told.notes and farthest(told.positions, SUIT.positions) < 1e-3
    for height in (1.62, 162):
        assert cli("convert", path, "--height", height, "--out", out).code == 0
        assert np.ptp(read_motion(out).body.vertices[:, 1]) == pytest.approx(1.62, abs=0.04)


def test_the_size_can_be_given_for_mvnx_and_smpl_motion(tmp_path):
    (tmp_path / "a.mvnx").write_text(mvnx_text(replace(SUIT, positions=100 * SUIT.positions)), encoding="utf-8")
    with pytest.raises(InputError, match="--suit-unit"):
        read_suit(tmp_path / "a.mvnx")
    assert farthest(read_suit(tmp_path / "a.mvnx", hints=suit_hints("cm")).positions, SUIT.positions) < 1e-4
    np.savez(tmp_path / "a.npz", poses=dancing().poses, trans=1000 * dancing().trans, fps=30)
    travel = np.diff(read_suit(tmp_path / "a.npz", hints=suit_hints("mm")).positions[:, 0], axis=0)
    assert np.allclose(travel, np.diff(SUIT.positions[:, 0], axis=0))
    np.savez(tmp_path / "a.npz", poses=standing().poses, trans=standing().trans, fps=30)
    body = retarget(read_suit(tmp_path / "a.npz", hints=suit_hints(height=1.9)), embedded_body()).body
    assert np.ptp(body.vertices[:, 1]) == pytest.approx(1.9, abs=0.04)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--suit-unit", "furlong"], "such as 1.4cm"),
        (["--suit-unit", "m"], "m tall"),
        (["--height", "5.9"], "in metres"),
        (["--height", "nan"], "in metres"),
        (["--height", "1.8", "--suit-unit", "cm"], "Keep one"),
        (["--suit-up", "x"], "y or z"),
    ],
)
def test_impossible_hints_are_refused(cli, folder, flags, words):
    run = cli("convert", folder / "dance.bvh", *flags, "--out", folder / "out.npz")
    assert run.code == 2 and words in run.err


@pytest.mark.parametrize(
    ("without", "words", "measured"),
    [
        (ARMS, "no left arm and no right arm", [*bones.KNEES, *bones.ANKLES]),
        (("RightArm",), "no right arm", [*bones.ANKLES, bones.WRISTS[0]]),
        (LEGS, "no legs", [*bones.ELBOWS, *bones.WRISTS]),
    ],
)
def test_a_suit_may_lack_its_arms_or_its_legs(rig, folder, without, words, measured):
    path = rig(without=without)
    suit = read_suit(path)
    motion = retarget(suit, embedded_body())
    joints = motion.joints()
    assert words in suit.notes[0] and farthest(joints[:, measured], SUIT.positions[:, measured]) < 0.01
    assert degrees_apart(suit.rotations[:, [0, 9, 12, 15]], SUIT.rotations[:, [0, 9, 12, 15]]) < 0.1
    for end in {*bones.WRISTS, *bones.ANKLES} - set(measured) - {bones.WRISTS[0]}:
        assert np.mean(joints[:, bones.chain(end)[-3], 2] - joints[:, end, 2]) > 0.4, "hangs down"
    export_bvh(folder / "again.bvh", motion, path)
    assert farthest(read_suit(folder / "again.bvh").positions[:, measured], joints[:, measured]) < 0.01


def test_a_forearms_end_site_is_the_wrist_and_a_shins_the_ankle(rig):
    def with_end_site(joint):
        ends = {"LeftForeArm": bones.WRISTS[0], "RightLeg": bones.ANKLES[1]}
        return replace(joint, end_site=100 * SUIT.offsets()[ends[joint.name]]) if joint.name in ends else joint

    suit = read_suit(rig(without=("LeftHand", "RightFoot"), change=with_end_site))
    assert farthest(suit.positions[:, bones.LIMB_JOINTS], SUIT.positions[:, bones.LIMB_JOINTS]) < 1e-4


def test_the_stumps_of_missing_arms_are_no_arms(rig):
    names = {"Shoulder": "UpperShoulder", "ForeArm": "UpperArm", "Arm": "Shoulder", "Hand": "ElbowTracker"}
    path = rig(
        change=lambda joint: replace(joint, name=re.sub("|".join(names), lambda name: names[name[0]], joint.name))
    )
    assert "no left arm and no right arm" in read_suit(path).notes[0]


def test_arms_that_hang_from_the_neck_do_not_make_it_the_chest():
    names = ["Pelvis", "Spine", "Spine1", "Neck", "Head"]
    parents = [-1, 0, 1, 2, 3]
    for side in "LR":
        for parent, limb in ((3, ("Clavicle", "UpperArm", "Forearm", "Hand")), (0, ("Thigh", "Calf", "Foot"))):
            parents += [parent, *range(len(names), len(names) + len(limb) - 1)]
            names += [f"Bip01 {side} {part}" for part in limb]
    matched = match_joints(names, parents, "a.bvh")
    assert [names[matched[joint]] for joint in (bones.CHEST, bones.NECK)] == ["Spine1", "Neck"]


def test_missing_legs_make_no_contacts(rig):
    assert not retarget(read_suit(rig("stand", without=LEGS)), embedded_body()).contacts.any()


def test_arms_under_unknown_names_are_not_taken_for_missing(rig):
    path = rig(change=lambda joint: replace(joint, name=joint.name.replace("Arm", "Bras").replace("Hand", "Main")))
    with pytest.raises(InputError, match=r"left_elbow.*--joint-map"):
        read_suit(path)


@pytest.mark.parametrize("arms", [True, False])
def test_slimevrs_skeleton_hangs_from_its_head(tmp_path, arms):
    suit = read_suit(write_slimevr(tmp_path / "a.bvh", SUIT, arms))
    joints = [*range(1, 10), 12, *(range(16, 22) if arms else ())]
    assert farthest(suit.positions[:, joints], SUIT.positions[:, joints]) < 1e-3
    assert degrees_apart(suit.rotations[:, [0, 15, *joints]], SUIT.rotations[:, [0, 15, *joints]]) < 8
    motion = retarget(suit, embedded_body())
    export_bvh(tmp_path / "again.bvh", motion, tmp_path / "a.bvh")
    assert farthest(read_suit(tmp_path / "again.bvh").positions[:, [4, 8]], motion.joints()[:, [4, 8]]) < 0.01
