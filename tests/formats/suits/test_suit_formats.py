import json
import pickle
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.errors import InputError
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.motion_npz import read_motion, write_motion
from hps_fg.simulation.person import simulate_motion
from tests.body.people import dancing, farthest, mvnx_text

MOTION = dancing(8, embedded_body().shaped())
Y_UP = MOTION.with_root(MOTION.trajectory(0).moved(bones.Z_UP_FROM_Y_UP.T, np.zeros(3)))
SUIT = suit_from_motion(MOTION)
POSES, PELVIS = MOTION.poses.reshape(8, 72), SUIT.positions[:, 0]
NAMES = [
    "a.bvh",
    "a.mvnx",
    "amass.npz",
    "y_up.npz",
    "a.smpl",
    "motion.npz",
    "a.pkl",
    "a_pose.txt",
    "a.json",
    "a.json.zip",
]


def write_hps_text(folder):
    y, x, z = Rotation.from_rotvec(Y_UP.poses.reshape(-1, 3)).as_euler("YXZ", degrees=True).T
    triples = np.zeros((8, 24, 3))
    order = [0, 1, 5, 9, 2, 6, 10, 3, 7, 11, 4, 8, 17, 12, 19, 18, 13, 20, 14, 21, 15, 22, 16, 23]
    triples[:, order] = np.column_stack([x, -y, -z]).reshape(8, 24, 3)
    np.savetxt(
        folder / "a_pose.txt",
        np.insert(triples.reshape(8, 72), [3, 3, 3], 9, axis=1),
        "%.5f",
        footer="0 0",
        comments="",
    )
    np.savetxt(folder / "a_trans.txt", Y_UP.joints()[:, 0] * [-1, 1, 1], "%.6f")


def write_ireplica(folder):
    rows = list(zip((MOTION.times + 7).tolist(), POSES.tolist(), PELVIS.tolist(), strict=True))
    shuffled = [*rows[::-1], rows[2]]
    (folder / "a.json").write_text(
        json.dumps([{"time": t, "pose": p, "shape": [0], "translation": x} for t, p, x in shuffled])
    )
    sequence = [{"time": t, "global_orient": p[:3], "body_pose": p[3:66], "transl": x} for t, p, x in rows]
    with zipfile.ZipFile(folder / "a.json.zip", "w") as archive:
        archive.writestr("data.json", json.dumps({"global": {"betas": [0], "gender": "male"}, "sequence": sequence}))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One motion in every format."""
    folder = tmp_path_factory.mktemp("suits")
    write_bvh(folder / "a.bvh", SUIT)
    (folder / "a.mvnx").write_text(mvnx_text(SUIT), encoding="utf-8")
    np.savez(
        folder / "amass.npz",
        poses=np.pad(POSES, ((0, 0), (0, 84))),
        trans=MOTION.trans,
        mocap_framerate=30,
        markers=[{}],
    )
    np.savez_compressed(folder / "y_up.npz", poses=Y_UP.poses, trans=Y_UP.trans, mocap_frame_rate=30.0)
    with (folder / "a.smpl").open("wb") as file:
        np.savez(file, smplVersion=0, frameRate=30, bodyPose=Y_UP.poses[:, :22], bodyTranslation=Y_UP.trans)
    write_motion(folder / "motion.npz", MOTION)
    (folder / "a.pkl").write_bytes(pickle.dumps({"poses": POSES, "transes": PELVIS}))
    write_hps_text(folder)
    write_ireplica(folder)
    return folder


def assert_same(suit):
    assert np.allclose(suit.times, SUIT.times)
    assert farthest(suit.positions, SUIT.positions) < 2e-4 and np.abs(suit.rotations - SUIT.rotations).max() < 2e-3


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_same_recording(folder, name):
    assert_same(read_suit(folder / name, fps=30 if name == "a.pkl" else None))
    assert read_suit(folder / name).times[1] == pytest.approx(1001 / 30000 if name == "a.pkl" else 1 / 30)
    assert read_suit(folder / name).start_time == (7 if "json" in name else 0)
    assert read_suit(folder / name, fps=60).times[1] == pytest.approx(1 / 60)


@given(
    st.sampled_from(["a.bvh", "a.mvnx"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([" ", "\t", "  "]),
    st.sampled_from(["Käse.{}", "A.{}.txt"]),
)
def test_text_reads_alike_however_it_is_saved(folder, name, encoding, newline, space, pattern):
    text = (folder / name).read_text(encoding="utf-8").replace("\n", newline).replace(" ", space)
    path = folder / pattern.format(name[2:].upper())
    path.write_bytes((text.replace(".", ",") if name == "a.bvh" and space == "\t" else text).encode(encoding))
    assert_same(read_suit(path))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
@given(st.randoms(use_true_random=True))
def test_a_damaged_file_gives_a_message_or_a_finite_recording(folder, name, random):
    content = (folder / name).read_bytes()
    start = int(len(content) * random.random() ** 2)
    patch = random.choice([b"", b"}", b"-", b"e99", b"nan", b"\n", b"0", b"\0", b"<", random.randbytes(3)])
    (path := folder / f"damaged_{name}").write_bytes(
        content[:start] + patch + content[start + random.choice([1, len(patch), 50, 10**6]) :]
    )
    (folder / "damaged_a_trans.txt").write_bytes((folder / "a_trans.txt").read_bytes())
    with suppress(InputError):
        suit = read_suit(path)
        assert (
            np.isfinite(suit.positions).all() and np.isfinite(suit.rotations).all() and (np.diff(suit.times) > 0).all()
        )


def test_lost_mvnx_frames_become_a_gap_and_contacts_are_kept(tmp_path):
    (tmp_path / "a.mvnx").write_text(mvnx_text(SUIT, [10, 11, 12, 13, 44, 45, 46, 47], "1 0 0 1"), encoding="utf-8")
    suit = read_suit(tmp_path / "a.mvnx")
    assert np.allclose(30 * suit.times, [0, 1, 2, 3, 34, 35, 36, 37]) and "1.03 s" in suit.notes[0]
    assert (suit.contacts == [1, 0, 0, 1]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</mvnx>", "", "cut off"),
        ("position>", "velocity>", "line 5, frame 0: <position> has 0 numbers"),
        ('frameRate="30"', "", "--suit-fps"),
        ('frameRate="30"', 'frameRate="240"', "probably 30"),
        ("</subject>", "</subject><subject/>", "several people"),
        ('time="233" index="7"', 'index="70000000"', "leap"),
        ("<frames>", "<a>" * 5000, "not valid XML"),
    ],
)
def test_bad_mvnx_is_named(tmp_path, old, new, message):
    (tmp_path / "a.mvnx").write_text(mvnx_text(SUIT).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_suit(tmp_path / "a.mvnx")


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "numbers.txt").write_text("1 0 0 0 " * 23)
    declaration = f'<!DOCTYPE mvnx [<!ENTITY e SYSTEM "{(tmp_path / "numbers.txt").as_uri()}">]><mvnx'
    text = mvnx_text(SUIT).replace("<mvnx", declaration).replace("<orientation>", "<orientation>&e;")
    (tmp_path / "a.mvnx").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="has 0 numbers"):
        read_suit(tmp_path / "a.mvnx")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mocap_framerate": None}, "--suit-fps"),
        ({"trans": None}, "no 'trans'"),
        ({"trans": 1000 * MOTION.trans}, "metres"),
        ({"poses": np.degrees(POSES)}, "degrees"),
        ({"poses": POSES[:, :60]}, "60 pose values"),
        ({"poses": np.where(np.arange(8)[:, None] == 3, np.nan, POSES)}, "NaN or infinity at index 3"),
        ({"poses": np.array([{}])}, "pickled"),
    ],
)
def test_bad_smpl_motion_is_named(tmp_path, change, message):
    fields = {"poses": POSES, "trans": MOTION.trans, "mocap_framerate": 30} | change
    np.savez(tmp_path / "a.npz", **{key: value for key, value in fields.items() if value is not None})
    with pytest.raises(InputError, match=message):
        read_suit(tmp_path / "a.npz")


def test_angles_without_their_model_get_the_size_that_fits_the_strides(tmp_path):
    walk = simulate_motion(0, 10)
    np.savez(tmp_path / "a.npz", poses=walk.poses, trans=walk.trans, mocap_framerate=30)
    legs = [
        np.linalg.norm(suit.offsets()[[4, 7]], axis=1).sum()
        for suit in (read_suit(tmp_path / "a.npz"), suit_from_motion(walk))
    ]
    np.savez(tmp_path / "a.npz", poses=walk.poses, trans=1.1 * walk.trans, mocap_framerate=30)
    longer = np.linalg.norm(read_suit(tmp_path / "a.npz").offsets()[[4, 7]], axis=1).sum()
    assert legs[0] == pytest.approx(legs[1], rel=0.02) and longer == pytest.approx(1.1 * legs[1], rel=0.02)


def test_motion_npz_keeps_uneven_times_and_refuses_a_newer_version(tmp_path):
    motion = replace(retarget(SUIT, embedded_body()), times=np.array([0, 1, 2, 3, 9, 10, 11, 12]) / 30)
    write_motion(tmp_path / "a.npz", motion, extra=np.ones(2))
    fields, again = dict(np.load(tmp_path / "a.npz")), read_motion(tmp_path / "a.npz")
    assert np.array_equal(again.times, motion.times) and np.array_equal(again.joints(), fields["joints"])
    assert (fields["mocap_framerate"], fields["poses"].shape, fields["extra"].sum()) == (30, (8, 72), 2)
    np.savez(tmp_path / "a.npz", **fields | {"format_version": 2})
    with pytest.raises(InputError, match="newer"):
        read_motion(tmp_path / "a.npz")
