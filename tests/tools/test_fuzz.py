import json
import pickle
from itertools import islice

import numpy as np
import pytest
from scipy import sparse

from hps_fg.errors import InputError
from hps_fg.formats.common.safe_pickle import read_pickled_arrays
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.scans import read_scan
from tools.fuzz.__main__ import READ, REFUSED, cases, outcome
from tools.fuzz.samples import PARSERS, Parser


@pytest.mark.parametrize("name", PARSERS)
def test_the_first_damaged_files_are_read_or_refused(tmp_path, name):
    found = {outcome(PARSERS[name], path) for path in islice(cases(PARSERS[name], 0, tmp_path), 150)}
    assert found == {READ, REFUSED}


def test_a_crash_a_warning_and_a_nan_are_finds(tmp_path):
    readers = (lambda path: [][0]), (lambda path: [np.ones(1) / 0]), (lambda path: [np.array(np.nan)])
    found = [outcome(Parser(dict, read), tmp_path) for read in readers]
    assert [each.split()[0] for each in found] == ["IndexError", "RuntimeWarning", "a"]


@pytest.fixture
def gltf(tmp_path):
    def read(part, index, key, value):
        document = json.loads(PARSERS["gltf"].samples(tmp_path)["a.gltf"])
        document[part][index][key] = value
        (tmp_path / "a.gltf").write_text(json.dumps(document))
        return read_scan(tmp_path / "a.gltf")

    return read


@pytest.mark.parametrize(
    "change",
    [
        ("nodes", 0, "translation", [10**400, 0, 0]),
        ("nodes", 0, "rotation", [10**400, 0, 0, 1]),
        ("nodes", 1, "matrix", [10**400] * 16),
        ("accessors", 0, "byteOffset", 10**30),
        ("nodes", 0, "translation", [1e308, 0, 0]),
    ],
    ids=lambda change: change[2],
)
def test_found_numbers_too_large_in_gltf(gltf, change):
    with pytest.raises(InputError):
        gltf(*change)


@pytest.mark.filterwarnings("error")
def test_found_a_bad_escape_in_a_pickle(tmp_path):
    for content in (pickle.dumps({"a": np.ones(2)}, 2).replace(b"numpy", b"nu\\\xc2y", 1), b"(dS'a'\nS'\\q'\ns."):
        (tmp_path / "a.pkl").write_bytes(content)
        with pytest.raises(InputError):
            read_pickled_arrays(tmp_path / "a.pkl", "a")


@pytest.mark.filterwarnings("error")
def test_found_a_matrix_of_denormal_numbers(tmp_path):
    (tmp_path / "a.txt").write_text("0 1 0 0 3 0 1 0 1 0 0 1 2\n1" + " 1e-320" * 5 + " -0" + " 1e-320" * 6 + "\n")
    with pytest.raises(InputError):
        read_fixes(tmp_path / "a.txt")


@pytest.mark.parametrize("kind", [sparse.csc_matrix, sparse.csr_matrix])
def test_found_a_sparse_matrix_whose_last_row_ends_below_zero(tmp_path, kind):
    matrix = kind(np.arange(6.0).reshape(2, 3))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"a": matrix}))
    assert read_pickled_arrays(tmp_path / "a.pkl", "a")["a"].tolist() == [[0, 1, 2], [3, 4, 5]]
    matrix.indptr[-1] = -(2**30)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"a": matrix}))
    with pytest.raises(InputError):
        read_pickled_arrays(tmp_path / "a.pkl", "a")


@pytest.mark.filterwarnings("error")
def test_found_infinite_seconds_beside_nanoseconds(tmp_path):
    (tmp_path / "a.txt").write_text("sec,nanosec,x,y,z,qx,qy,qz,qw\n5,0,1,2,3,0,0,0,1\n1e999,1,1,2,4,0,0,0,1\n")
    with pytest.raises(InputError):
        read_fixes(tmp_path / "a.txt")
