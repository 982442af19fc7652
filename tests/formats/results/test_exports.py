import json
import pickle
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from hps_fg.body import skeleton as bones
from hps_fg.body.joint_angles import joint_angles
from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import suit_from_motion
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.body_models import read_body
from hps_fg.formats.suits.motion_npz import write_motion
from tests.body.people import dancing, family_fields, farthest, model_fields

SURVEY = np.array([412_000, 5_623_000, 310])


@pytest.fixture
def export(cli, tmp_path):
    def run(motion, name, *flags):
        write_motion(tmp_path / "motion.npz", motion)
        done = cli("export", tmp_path / "motion.npz", "--out", tmp_path / name, *flags)
        assert done.code == 0, done.err
        return tmp_path / name, done.out

    return run


def model_file(folder, family):
    """With the hands' and the face's arrays that smplx asks for."""
    fields = family_fields(family, 20) | {"lmk_faces_idx": np.zeros(51, int), "lmk_bary_coords": np.zeros((51, 3))}
    fields |= {
        f"hands_{part}{side}": np.zeros((45, 45) if part == "components" else 45)
        for part in ("components", "mean")
        for side in "lr"
    }
    (folder / "female").mkdir(exist_ok=True)
    np.savez(folder / f"female/{family}.npz", **fields)
    return folder / f"female/{family}.npz"


def joints_by_smplx(path, model, family):
    smplx, torch = pytest.importorskip("smplx"), pytest.importorskip("torch")
    file = np.load(path)
    poses, count = torch.tensor(file["poses"]).float(), len(file["poses"])
    # It looks up the nose and the fingertips among vertices that our small mesh does not have.
    with mock.patch.dict(smplx.vertex_ids.vertex_ids[family], dict.fromkeys(smplx.vertex_ids.vertex_ids[family], 0)):
        layer = getattr(smplx, family.upper())(
            str(model), ext="npz", use_pca=False, flat_hand_mean=True, batch_size=count
        )
    betas, trans = (torch.tensor(values).float() for values in (np.tile(file["betas"][:10], (count, 1)), file["trans"]))
    hands = {"left_hand_pose": poses[:, -90:-45], "right_hand_pose": poses[:, -45:]}
    posed = layer(betas=betas, global_orient=poses[:, :3], body_pose=poses[:, 3:66], transl=trans, **hands)
    first = 25 if family == "smplh" else 28
    return posed.joints.detach().numpy()[:, [*range(22), first, first + 15]]


@pytest.mark.parametrize(("family", "width"), [("smplh", 156), ("smplx", 165)])
def test_smplx_poses_an_export_within_a_millimetre(export, tmp_path, family, width):
    model = model_file(tmp_path, family)
    motion = dancing(body=read_body(model).shaped([1, 0, 0, 0, 0, 2, -1, 1]))
    path, printed = export(motion, "walk.npz", "--family", family, "--body", model)
    assert farthest(joints_by_smplx(path, model, family), motion.joints()) < 1e-5 and "Note" not in printed
    file = np.load(path)
    assert (file["poses"].shape, str(file["gender"]), len(file["betas"]) >= 16) == ((30, width), "female", True)
    assert int(file["mocap_framerate"]) == int(file["mocap_frame_rate"]) == 30
    if family == "smplx":
        parts = [file[key] for key in ("root_orient", "pose_body", "pose_jaw", "pose_eye", "pose_hand")]
        assert [part.shape[1] for part in parts] == [3, 63, 3, 6, 90] and (np.hstack(parts) == file["poses"]).all()
    else:
        assert file["dmpls"].shape == (30, 8)


@pytest.mark.parametrize("family", ["smplh", "smplx"])
def test_the_embedded_body_is_exported_with_neutral_betas_about_its_pelvis(export, family):
    motion = dancing()
    path, printed = export(motion[[*range(10), *range(13, 30)]], "walk.npz", "--family", family)
    file = np.load(path)
    assert "neutral" in printed and not file["betas"].any() and str(file["gender"]) == "neutral"
    assert farthest(read_suit(path).positions[:, 0], motion.joints()[:, 0]) < 1e-6, "the gap is filled"
    np.testing.assert_allclose(file["poses"][20, :66], motion.poses[20, :22].ravel(), atol=1e-6)


def test_a_model_given_at_the_export_is_fitted_to_the_embedded_bodys_motion(export, tmp_path):
    model, motion = model_file(tmp_path, "smplx"), dancing(body=embedded_body().shaped([0.5]))
    path, printed = export(motion, "walk.npz", "--body", model)
    misses = (joints_by_smplx(path, model, "smplx") - motion.joints())[:, bones.LIMB_JOINTS]
    assert "was fitted" in printed and np.linalg.norm(misses, axis=2).mean() < 0.001


def test_smpls_betas_carry_over_to_smpl_h_but_not_to_smpl_x(export, tmp_path):
    np.savez(tmp_path / "SMPL_MALE.npz", **model_fields())
    motion = dancing(body=read_body(tmp_path / "SMPL_MALE.npz").shaped([1.5]))
    for family, first in (("smplh", 1.5), ("smplx", 0)):
        file = np.load(export(motion, "walk.npz", "--family", family, "--body", tmp_path / "SMPL_MALE.npz")[0])
        assert (file["betas"][0], str(file["gender"])) == (first, "male")


def test_trc_has_the_joints_with_y_up(export):
    motion = dancing()
    lines = export(motion, "my walk.trc")[0].read_text().split("\n")
    facts = dict(zip(lines[1].split("\t"), lines[2].split("\t"), strict=True))
    names, rows = lines[3].split("\t")[2::3], np.loadtxt(lines[6:], delimiter="\t")
    assert (float(facts["DataRate"]), facts["NumFrames"], facts["NumMarkers"], facts["Units"]) == (30, "30", "26", "m")
    assert len(names) == 26 and rows[:, 0].tolist() == list(range(1, 31))
    knee = rows[:, 2:].reshape(30, 26, 3)[:, names.index("LKnee")]
    np.testing.assert_allclose(knee, motion.joints()[:, bones.KNEES[0]][:, [0, 2, 1]] * [1, 1, -1], atol=1e-5)


def test_angles_are_written_in_degrees(export):
    table = np.genfromtxt(export(dancing(), "angles.csv", "--angles")[0], delimiter=",", names=True)
    for name, radians in joint_angles(dancing()).items():
        np.testing.assert_allclose(table[name], np.degrees(radians), atol=0.01)


@pytest.mark.parametrize("name", ["walk.bvh", "walk.trc", "walk.npz"])
def test_survey_coordinates_are_shifted_with_a_note(export, name):
    near = replace(dancing(), trans=dancing().trans - np.round(dancing().trans.mean(0)))

    def numbers(path):
        if name.endswith("npz"):
            return np.load(path)["trans"]
        return np.loadtxt(path.read_text().splitlines()[-30:])

    expected = numbers(export(near, name)[0])
    path, printed = export(replace(near, trans=near.trans + SURVEY), name)
    assert "(412000, 5623000, 310)" in printed
    np.testing.assert_allclose(numbers(path), expected, atol=2e-3)


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("a.npz", ["--family", "star"], "smplh, smplx"),
        ("a.glb", ["--family", "smplx"], ".npz"),
        ("a.trc", ["--angles"], ".csv"),
    ],
)
def test_flags_that_do_not_fit_the_format_are_refused(cli, tmp_path, name, flags, words):
    run = cli("export", tmp_path, "--out", tmp_path / name, *flags)
    assert run.code == 2 and words in run.err


def mean_errors(cli, tmp_path, estimate, truth):
    run = cli("evaluate", estimate, "--truth", truth, "--out", tmp_path / "errors", "--mesh-frames", 1)
    assert run.code == 0, run.err
    metrics = json.loads((tmp_path / "errors/metrics.json").read_text())["metrics"]
    return [metrics[name]["mean"] for name in ("ape", "mpjpe")]


def test_an_xsens_take_exported_as_bvh_matches_its_own_result(cli, export, tmp_path):
    write_bvh(tmp_path / "suit.bvh", suit_from_motion(dancing()))
    text = (tmp_path / "suit.bvh").read_text().replace("0.0333333333", "0.033333").replace("Spine2", "Chest4")
    for ours, xsens in (("Shoulder", "Collar"), ("ForeArm", "Elbow"), ("tLeg", "tKnee")):
        text = text.replace(ours, xsens)
    (tmp_path / "suit.bvh").write_text(text)
    motion = retarget(read_suit(tmp_path / "suit.bvh"), embedded_body())
    assert farthest(motion.joints(), dancing().joints()) > 1, "Xsens's world has another heading"
    path, _ = export(motion, "clean.bvh", "--suit", tmp_path / "suit.bvh")
    assert max(mean_errors(cli, tmp_path, path, tmp_path / "motion.npz")) < 0.001


def test_an_npz_export_is_evaluated_at_its_survey_coordinates(cli, export, tmp_path):
    path, _ = export(replace(dancing(), trans=dancing().trans + SURVEY), "walk.npz")
    pelvis, joints = mean_errors(cli, tmp_path, path, tmp_path / "motion.npz")
    assert pelvis < 0.001 and joints < 0.1


def test_hps_reference_motion_starts_at_the_clap_and_has_the_cameras_rate(cli, tmp_path):
    motion = dancing(300, embedded_body().shaped())
    write_motion(tmp_path / "motion.npz", motion)
    reference = motion.at(2 + np.arange(200) * 1001 / 30000)
    for folder in ("hps_smpl", "hps_inits"):
        (tmp_path / folder).mkdir()
    fields = {"poses": reference.poses.reshape(-1, 72), "transes": reference.joints()[:, 0]}
    (tmp_path / "hps_smpl/SUB4.01.pkl").write_bytes(pickle.dumps(fields))
    assert "--time-offset" in cli("evaluate", tmp_path / "motion.npz", "--truth", tmp_path / "hps_smpl/SUB4.01.pkl").out
    (tmp_path / "hps_inits/SUB4.01.json").write_text('{"cam_start": 300, "imu_start": 60}')
    assert mean_errors(cli, tmp_path, tmp_path / "motion.npz", tmp_path / "hps_smpl/SUB4.01.pkl")[1] < 0.001
