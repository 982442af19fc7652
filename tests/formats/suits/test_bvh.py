import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.core.trajectory import exp_rotation, yaw_rotation
from hps_fg.errors import InputError
from hps_fg.formats.results.bvh_export import export_bvh
from hps_fg.formats.results.bvh_writer import channel_values, write_bvh, write_channels
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.bvh_file import CHANNELS, bvh_kinematics, open_bvh
from tests.body.oracle import joints_by_bvhio
from tests.body.people import dancing, farthest, standing

SUIT = suit_from_motion(dancing())
ORDERS = list(itertools.permutations(CHANNELS[3:]))
FAMILIES = {
    "Daz": "{s}Thigh {s}Shin {s}Foot {s}Toe {s}Collar {s}Shldr {s}ForeArm {s}Hand",
    "Unreal": "thigh_{s} calf_{s} foot_{s} ball_{s} clavicle_{s} upperarm_{s} lowerarm_{s} hand_{s}",
    "Blender": "thigh.{S} shin.{S} foot.{S} toe.{S} shoulder.{S} upper_arm.{S} forearm.{S} hand.{S}",
    "Biped": "Bip01_{S}_Thigh Bip01_{S}_Calf Bip01_{S}_Foot Bip01_{S}_Toe0 Bip01_{S}_Clavicle Bip01_{S}_UpperArm "
    "Bip01_{S}_Forearm Bip01_{S}_Hand",
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("bvh") / "clean.bvh"
    write_bvh(path, SUIT)
    return path


def rewritten(clean, change=lambda joint: joint, unit=1.0, axes=None, world=None):
    """The same motion on a changed skeleton: other joints, units, axes for each joint, or axes for the world."""
    header, blocks = open_bvh(clean)
    rotations, positions = bvh_kinematics(header.joints, next(blocks), list(range(22)))
    axes, world = np.tile(np.eye(3), (22, 1, 1)) if axes is None else axes, np.eye(3) if world is None else world
    joints = []
    for joint in map(change, header.joints):
        column = sum(len(other.channels) for other in joints)
        joints.append(replace(joint, offset=unit * joint.offset @ axes[joint.parent], first_column=column))
    path = clean.with_name("changed.bvh")
    write_channels(
        path, joints, SUIT.times, [channel_values(joints, world @ rotations @ axes, unit * positions @ world.T)]
    )
    return path


def assert_same(suit, joints=slice(None)):
    assert np.allclose(suit.times, SUIT.times)
    assert farthest(suit.positions[:, joints], SUIT.positions[:, joints]) < 5e-4
    assert np.abs(suit.rotations - SUIT.rotations)[:, joints].max() < 2e-3


@given(st.randoms(use_true_random=True), st.sampled_from([1, 10, 0.01, 1 / 2.54, 1 / 5.64444]), st.booleans())
def test_any_channel_order_and_unit_reads_alike(clean, random, unit, six_channels):
    def shuffled(joint):
        return replace(
            joint, channels=(CHANNELS[:3] if six_channels or joint.parent < 0 else ()) + random.choice(ORDERS)
        )

    assert_same(read_suit(rewritten(clean, shuffled, unit)))


@pytest.mark.parametrize("order", ORDERS)
def test_angles_are_written_exactly_at_gimbal_lock(clean, order):
    root = replace(open_bvh(clean)[0].joints[0], channels=order)
    rotations = bvh_kinematics([root], np.array([[25.0, 90, -70], [10, -90, 40]]), [0])[0]
    again = bvh_kinematics([root], channel_values([root], rotations, np.zeros((2, 1, 3))), [0])[0]
    assert np.allclose(again, rotations)


def test_z_up_files_and_bones_along_a_local_axis_are_recognised(clean):
    z_up = bones.Z_UP_FROM_Y_UP
    assert_same(read_suit(rewritten(clean, axes=np.tile(z_up.T, (22, 1, 1)), world=z_up)))
    turns = exp_rotation(np.pi / 2 * np.random.default_rng(0).permutation(np.tile(np.eye(3), (8, 1)))[:22])
    assert_same(read_suit(rewritten(clean, axes=turns)), [0, 1, 2, 3, 4, 5, 6, 9, 12, 15, *range(16, 22)])


@pytest.mark.parametrize("frames", [1, 2, 4])
def test_the_shortest_recordings_convert(cli, tmp_path, frames):
    write_bvh(tmp_path / "a.bvh", suit_from_motion(dancing(frames)))
    assert cli("convert", tmp_path / "a.bvh", "--out", tmp_path / "a.npz").code == 0
    assert farthest(np.load(tmp_path / "a.npz")["joints"][:, 4:6], SUIT.positions[:frames, 4:6]) < 0.003


def test_someone_lying_down_is_not_stood_up(tmp_path):
    lying = standing()
    lying.poses[:, 0], lying.trans[:] = [0, 0, np.pi], [0, 0, 0.1]
    write_bvh(tmp_path / "lying.bvh", suit_from_motion(lying))
    assert np.ptp(read_suit(tmp_path / "lying.bvh").positions[..., 2]) < 0.3


@pytest.mark.parametrize("family", FAMILIES)
def test_other_families_names_are_known(clean, family):
    ours = [
        side + part
        for side in ("Left", "Right")
        for part in ("UpLeg", "Leg", "Foot", "ToeBase", "Shoulder", "Arm", "ForeArm", "Hand")
    ]
    names = dict(zip(ours, " ".join(FAMILIES[family].format(s=s, S=s.upper()) for s in "lr").split(), strict=True))
    assert_same(read_suit(rewritten(clean, lambda joint: replace(joint, name=names.get(joint.name, joint.name)))))


def test_a_skeleton_without_toes_gets_them(clean, tmp_path):
    (tmp_path / "a.bvh").write_text(clean.read_text().replace("ToeBase", "Sock"))
    assert farthest(read_suit(tmp_path / "a.bvh").positions, SUIT.positions) < 0.03


def test_unknown_joints_need_a_joint_map(clean, tmp_path):
    path, names = tmp_path / "a.bvh", tmp_path / "map.json"
    path.write_text(clean.read_text().replace("LeftLeg", "Genou gauche").replace("Head", "Tête"), encoding="cp1252")
    with pytest.raises(InputError, match=r"left_knee.*head.*--joint-map.*Tête"):
        read_suit(path)
    names.write_text(json.dumps({"left_knee": "genou gauche", "head": "Tête"}))
    assert_same(read_suit(path, joint_map=names))
    for wrong, message in (("RightToeBase", "does not hang from"), ("Head", "has no joint"), ("Tête", "two roles")):
        names.write_text(json.dumps({"left_knee": wrong, "left_hip": "LeftUpLeg", "head": "Tête"}))
        with pytest.raises(InputError, match=message):
            read_suit(path, joint_map=names)


@pytest.mark.parametrize("count", [1, 5])
def test_a_leading_t_pose_is_replaced_by_the_next_frame(tmp_path, count):
    motion = dancing()
    motion.poses[:count], motion.trans[:count] = standing(count).poses, standing(count).trans
    write_bvh(tmp_path / "a.bvh", suit_from_motion(motion))
    suit = read_suit(tmp_path / "a.bvh")
    assert suit.times[0] == 0 and "calibration pose" in suit.notes[0]
    assert farthest(suit.positions, SUIT.positions[np.maximum(np.arange(30), count)]) < 1e-4


@pytest.mark.parametrize(
    ("period", "rate"),
    [
        ("0.0333333", 30),
        ("0.033", 30),
        (".008333", 120),
        ("0.008", 125),
        ("0.0333667", 30000 / 1001),
        ("0.0123", 1 / 0.0123),
    ],
)
def test_a_rounded_frame_time_gives_the_exact_rate(clean, tmp_path, period, rate):
    (tmp_path / "a.bvh").write_text(clean.read_text().replace("Time: 0.0333333333", f"Time: {period}"))
    assert read_suit(tmp_path / "a.bvh").times[-1] == pytest.approx(29 / rate, rel=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-200], r"line \d+.*cut off"),
        (lambda text: "\n".join(text.split("\n")[:-10]), "21 of its 30 frames"),
        (lambda text: text[: text.index("JOINT RightUpLeg")], "no MOTION"),
        (lambda text: text.rsplit(" ", 1)[0] + " nan\n", "value 69 is 'nan'"),
        (lambda text: text.replace("Time: 0.0333333333", "Time: 0"), "--suit-fps"),
        (lambda text: text.replace("Zrotation", "Wrotation", 1), "line 5: CHANNELS"),
        (lambda text: "ROOT a {" + "JOINT b {" * 5000, "limit"),
        (lambda text: text.replace("Left", "#").replace("Right", "Left").replace("#", "Right"), "swapped"),
        (lambda text: "x" * 300_000, "characters long"),
    ],
)
def test_a_bad_file_gets_one_message_and_no_output(cli, clean, tmp_path, change, message):
    (tmp_path / "bad.bvh").write_text(change(clean.read_text()))
    with pytest.raises(InputError, match=f"bad.bvh.*{message}"):
        read_suit(tmp_path / "bad.bvh")
    assert cli("convert", tmp_path / "bad.bvh", "--out", tmp_path / "out.npz").code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["bad.bvh"]


def as_if_fused(path):
    """The file's motion 2 % larger, with its heading and place changing and its knees bent further."""
    motion = retarget(read_suit(path), embedded_body(), 1.02)
    motion.poses[:, bones.KNEES, 0] += 0.1
    drift = yaw_rotation(1 + 0.3 * motion.times), np.outer(5 + 0.1 * motion.times, [1, -2, 0.3])
    return motion.with_root(motion.trajectory(bones.PELVIS).moved(*drift))


def assert_reads_back(path, motion, metres):
    frames, names = np.linspace(0, len(motion) - 1, 8).astype(int), read_suit(path).names
    theirs = metres * joints_by_bvhio(path, [names[joint] for joint in bones.LIMB_JOINTS], frames)
    assert farthest(theirs @ bones.Z_UP_FROM_Y_UP.T, motion.joints()[frames][:, bones.LIMB_JOINTS]) < 0.01


@pytest.mark.parametrize(
    ("name", "metres"),
    [("cmu_cgspeed_walk", 0.056444), ("mocopi_jump", 0.01), ("rokoko_dance", 0.01), ("xsens_upper_body", 0.01)],
)
def test_export_keeps_the_users_skeleton_and_reads_back_within_a_centimetre(shared, tmp_path, name, metres):
    source, out = shared / "data/bvh" / f"{name}.bvh", tmp_path / "out.bvh"
    motion = as_if_fused(source)
    export_bvh(out, motion, source)
    assert_reads_back(out, motion, metres)
    for ours, theirs in zip(open_bvh(out)[0].joints, open_bvh(source)[0].joints, strict=True):
        assert (ours.name, ours.parent, ours.channels) == (theirs.name, theirs.parent, theirs.channels)
        assert np.allclose(ours.offset, 1.02 * theirs.offset, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("from_bvh", [True, False])
def test_export_works_with_and_without_a_bvh_suit(clean, tmp_path, from_bvh):
    motion = as_if_fused(clean)
    notes = export_bvh(tmp_path / "out.bvh", motion, clean if from_bvh else None)
    assert ("clean.bvh" in notes[0]) == from_bvh
    assert_reads_back(tmp_path / "out.bvh", motion, 0.01)


def test_export_refuses_another_recording_and_spares_the_original(clean, tmp_path):
    with pytest.raises(InputError, match="30 frames but the motion has 12"):
        export_bvh(tmp_path / "out.bvh", dancing(12), clean)
    with pytest.raises(InputError, match="the suit recording itself"):
        export_bvh(clean, dancing(), clean)
