"""Files of wrists as users bring them."""

from dataclasses import replace

import numpy as np
import pytest

from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.poses.wrists import read_wrists
from tests.takes import fused, simulated

CLEAN = "time,left_x,left_y,left_z,right_x,right_y,right_z\n1.0,.1,.2,.3,,,\n1.1,,,,,,\n1.2,.1,.2,.4,.5,.6,.7\n"
SAVED = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace(";,", ";0,"),
    "title and case": "Quest 3\n\n" + CLEAN.upper(),
    "short rows": CLEAN.replace(",,,\n", "\n").replace(",,,\n", "\n"),
    "nan and zeros": CLEAN.replace(",,,,,,", ",0,0,0,0,0,0").replace(",,,", ",nan,NaN,nan"),
    "millimetres, right first": "t [ms],R_x [mm],R_y [mm],R_z [mm],L_x [mm],L_y [mm],L_z [mm]\n"
    "1200,500,600,700,100,200,400\n1000,,,,100,200,300\n1100,,,,,,\n",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_file_as_users_save_it_reads_like_the_clean_one(tmp_path, text):
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "saved.csv").write_text(text, encoding="utf-16")
    clean, saved = (read_wrists(tmp_path / name) for name in ("clean.csv", "saved.csv"))
    assert np.isfinite(clean.positions[..., 0]).tolist() == [[True, False], [False, False], [True, True]]
    assert saved.times == pytest.approx(clean.times)
    assert saved.positions == pytest.approx(clean.positions, nan_ok=True)


def test_a_wrist_that_is_never_seen_is_noted(tmp_path):
    (tmp_path / "hands.csv").write_text(CLEAN.replace(".7\n", "\n"))
    assert "of the right wrist" in read_wrists(tmp_path / "hands.csv").notes[-1]


def test_columns_that_are_not_named_are_asked_for(tmp_path):
    (tmp_path / "hands.csv").write_text(CLEAN.replace("right_y", "other"))
    with pytest.raises(InputError, match=r"hands\.csv.*for right_y\."):
        read_wrists(tmp_path / "hands.csv")


@pytest.mark.parametrize(
    ("spoil", "error", "words"),
    [
        (lambda w: replace(w, positions=w.positions[:, ::-1]), InputError, "left and right are swapped"),
        (lambda w: replace(w, positions=w.positions * [1, -1, -1]), InputError, "point.* the other way"),
        (lambda w: replace(w, positions=1000 * w.positions), InputError, "its unit is mm"),
        (lambda w: replace(w, times=w.times + 1000), InputError, "on that clock"),
        (lambda w: replace(w, positions=w.positions + 2), UntrustworthyError, "of one recording"),
    ],
)
def test_wrists_that_do_not_fit_the_suit_are_refused_with_the_cause(spoil, error, words):
    take = simulated(0, 15.0, hands=True)
    with pytest.raises(error, match=words):
        fused(take, seen={"wrists": spoil(take.wrists)}, refinement_enabled=True)


def test_wrists_need_fixes_with_rotations():
    take = simulated(0, 15.0, hands=True)
    with pytest.raises(InputError, match="has no rotations"):
        fixes = replace(take.fixes, has_rotations=False)
        fused(take, fixes=fixes, scan=False, seen={"wrists": take.wrists}, refinement_enabled=True)
