import json
import pickle
import sys
from types import ModuleType

import numpy as np
import pytest
from scipy import sparse

from hps_fg.body.model import embedded_body
from hps_fg.errors import InputError
from hps_fg.formats.suits.body_models import read_betas, read_body
from hps_fg.formats.suits.motion_npz import read_motion
from tests.body.people import dancing, family_fields, farthest, model_fields

FIELDS = model_fields()


@pytest.fixture(scope="module")
def model_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "SMPL_FEMALE.npz"
    np.savez(path, **FIELDS)
    return path


def official_pickle(monkeypatch, protocol):
    """Chumpy arrays and a sparse regressor, pickled under a module that is gone again when the file is read."""
    module = ModuleType("chumpy.ch")
    module.Ch = type("Ch", (), {"__module__": "chumpy.ch"})
    shapedirs = module.Ch()
    shapedirs.__dict__.update(x=np.asfortranarray(FIELDS["shapedirs"]), _dirty_vars=set(), _itr=None)
    fields = FIELDS | {
        "shapedirs": shapedirs,
        "J_regressor": sparse.csc_matrix(FIELDS["J_regressor"]),
        "bs_style": "lbs",
    }
    with monkeypatch.context() as patch:
        for name in ("chumpy", "chumpy.ch"):
            patch.setitem(sys.modules, name, module)
        return pickle.dumps(fields, protocol)


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_the_official_pickle_reads_like_the_npz(monkeypatch, tmp_path, model_path, protocol):
    (tmp_path / "basicModel_f_lbs.pkl").write_bytes(official_pickle(monkeypatch, protocol))
    ours, theirs = read_body(tmp_path / "basicModel_f_lbs.pkl"), read_body(model_path)
    assert (ours.name, ours.gender) == (theirs.name, "female")
    assert farthest(*(dancing(2, model.shaped(np.ones(10))).vertices() for model in (ours, theirs))) < 1e-9


def test_python_2_pickles_hold_their_bytes_in_strings(tmp_path, model_path):
    data = np.array([-1.5, 0.25]).tobytes()
    array = (
        b"cnumpy.core.multiarray\n_reconstruct\ncnumpy\nndarray\nK\x00\x85U\x01b\x87R(K\x01K\x02\x85"
        b"cnumpy\ndtype\nU\x02f8K\x00K\x01\x87R(K\x03U\x01<NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\x00tb\x89U\x10"
    )
    (tmp_path / "betas.pkl").write_bytes(b"\x80\x02}U\x05betas" + array + data + b"tbs.")
    assert read_betas(tmp_path / "betas.pkl", read_body(model_path)).tolist() == [-1.5, 0.25]


def test_a_model_cleaned_with_python_2_reads(tmp_path, model_path):
    """Its protocol 0 writes an array's bytes as a quoted string with escapes."""

    def entry(key, array):
        shape, data = "".join(f"I{n}\n" for n in array.shape), repr(array.astype("<f8").tobytes())[1:]
        return (
            f"S'{key}'\ncnumpy.core.multiarray\n_reconstruct\n(cnumpy\nndarray\n(I0\ntS'b'\ntR(I1\n({shape}t"
            f"cnumpy\ndtype\n(S'f8'\nI0\nI1\ntR(I3\nS'<'\nNNNI-1\nI-1\nI0\ntbI00\nS{data}\ntbs"
        )

    fields = {key: array for key, array in FIELDS.items() if key != "posedirs"} | {"betas": np.array([1.5, -0.25])}
    (tmp_path / "SMPL_FEMALE.pkl").write_text("(d" + "".join(entry(*item) for item in fields.items()) + ".")
    model = read_body(tmp_path / "SMPL_FEMALE.pkl")
    assert model.name == read_body(model_path).name and np.array_equal(model.shapedirs, FIELDS["shapedirs"])
    assert read_betas(tmp_path / "SMPL_FEMALE.pkl", model).tolist() == [1.5, -0.25]


@pytest.mark.parametrize(("family", "columns", "betas"), [("smplx", 20, 10), ("smplx", 300, 16), ("smplh", 16, 16)])
def test_expressions_are_not_taken_for_shape_and_a_folder_gives_the_gender(tmp_path, family, columns, betas):
    (tmp_path / "female").mkdir()
    np.savez(tmp_path / "female/model.npz", **family_fields(family, columns))
    model = read_body(tmp_path / "female/model.npz")
    assert (model.name[:5], model.beta_count, model.gender) == (family, betas, "female")


def test_a_pickle_runs_nothing(tmp_path):
    (tmp_path / "model.pkl").write_bytes(f"cos\nmkdir\n(V{tmp_path / 'made'}\ntR.".encode())
    with pytest.raises(InputError, match=r"os\.mkdir"):
        read_body(tmp_path / "model.pkl")
    assert not (tmp_path / "made").exists()


def test_smpl_h_is_reduced_to_smpls_joints(tmp_path):
    fingers = [20 + finger // 15 if finger % 3 == 0 else 21 + finger for finger in range(30)]
    parents, kept = [*FIELDS["kintree_table"][0, :22], *fingers], [*range(22), 25, 40]
    weights, regressor = np.zeros((1229, 52)), np.zeros((52, 1229))
    weights[:, [*range(22), 27, 42]], regressor[kept] = FIELDS["weights"], FIELDS["J_regressor"]
    changes = {
        "weights": weights,
        "J_regressor": regressor,
        "kintree_table": [parents, range(52)],
        "posedirs": np.zeros((1229, 3, 459)),
    }
    np.savez(tmp_path / "model.npz", **model_fields(betas=300) | changes)
    model = read_body(tmp_path / "model.npz")
    assert model.name.startswith("smplh-") and model.beta_count == 16
    assert np.allclose(model.weights, FIELDS["weights"]) and np.allclose(model.joint_regressor, FIELDS["J_regressor"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"v_template": 100 * FIELDS["v_template"]}, "in metres"),
        ({"kintree_table": np.array([range(-1, 23), range(24)])}, "not those of SMPL"),
        ({"f": FIELDS["f"] + 5}, "faces"),
        ({"shapedirs": np.zeros((5, 3, 10))}, "'shapedirs' has the shape"),
    ],
)
def test_a_wrong_model_is_named(tmp_path, change, message):
    np.savez(tmp_path / "model.npz", **FIELDS | change)
    with pytest.raises(InputError, match=message):
        read_body(tmp_path / "model.npz")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", '{"betas": [0.5, -1], "gender": "female"}'),
        ("a.json", "[[0.5, -1]]"),
        ("a.txt", "0.5\n-1\n"),
        ("a.csv", "0,5;-1"),
        ("a.csv", "# betas\n0.5,-1"),
    ],
)
def test_betas_files(tmp_path, model_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_betas(tmp_path / name, read_body(model_path)).tolist() == [0.5, -1]
    with pytest.raises(InputError, match="--body"):
        read_betas(tmp_path / name, embedded_body())


def test_amass_motion_passes_through_its_own_model_unchanged(cli, tmp_path, model_path):
    model, suit, out = read_body(model_path), tmp_path / "amass.npz", tmp_path / "out.npz"
    motion = dancing(10, model.shaped([1, 0, 2, 0, 0, -1]))
    np.savez(suit, poses=motion.poses, trans=motion.trans, betas=motion.body.betas, mocap_framerate=30)
    assert cli("convert", suit, "--out", out, "--body", model_path).code == 0
    again = read_motion(out, model)
    assert np.allclose(again.poses, motion.poses, atol=1e-6) and farthest(again.vertices(), motion.vertices()) < 1e-6
    with pytest.raises(InputError, match=f"{model.name}.*--body"):
        read_motion(out)
    (tmp_path / "betas.json").write_text(json.dumps({"betas": [-0.5]}))
    assert cli("convert", suit, "--out", out, "--body", model_path, "--betas", tmp_path / "betas.json").code == 0
    assert read_motion(out, model).body.betas.tolist() == [-0.5] + [0] * 9
