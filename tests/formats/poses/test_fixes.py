import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.formats.poses.fixes import read_fixes, write_fixes
from hps_fg.formats.poses.tum import format_tum, read_tum, write_tum

FRAMES = np.arange(95, 125)
TURNS = Rotation.random(len(FRAMES), rng=1)
POSES = Trajectory(FRAMES * 1001 / 30000, TURNS.as_matrix(), np.random.default_rng(1).normal(0, 5, (len(FRAMES), 3)))
XYZW, WXYZ = TURNS.as_quat(), TURNS.as_quat(scalar_first=True)
WORLD_IN_CAMERA = np.c_[TURNS.inv().as_quat(scalar_first=True), -TURNS.inv().apply(POSES.positions)]


def table(header, *columns, separator=","):
    rows = np.column_stack([np.asarray(column, object) for column in columns])
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def hloc(names, header="", separator=" "):
    return table(header, names, WORLD_IN_CAMERA, separator=separator)


def hps_json():
    entries = zip(FRAMES, POSES.positions.tolist(), WXYZ.tolist(), strict=True)
    return json.dumps({"0": None} | {str(n): {"position": p, "quaternion": q} for n, p, q in entries})


NAMES = [f"frame_{n}.jpg" for n in FRAMES]
ARIA = ",".join(f"{name}_world_device" for name in ["tx", "ty", "tz", "qx", "qy", "qz", "qw"])
ROS = ",".join([f"field.pose.position.{a}" for a in "xyz"] + [f"field.pose.orientation.{a}" for a in "xyzw"])
EUROC = ", ".join([f"p_RS_R_{a} [m]" for a in "xyz"] + [f"q_RS_{a} []" for a in "wxyz"])
LAYOUTS = {
    "tum": format_tum(POSES),
    "tum without header, extra column": table("", POSES.times, POSES.positions, XYZW, FRAMES, separator=" "),
    "tum with units": table("# t [s] x [m] y [m] z [m] qx qy qz qw", POSES.times, POSES.positions, XYZW, separator=" "),
    "comment names another order": table(
        "# Format: t x y z qw qx qy qz", POSES.times, POSES.positions, WXYZ, separator=" "
    ),
    "prose around the names": format_tum(POSES)
    .replace("# timestamp", "# each frame is: time")
    .replace("qw", "qw (TUM)"),
    "commas only in the comment": table("# t,x,y,z,qw,qx,qy,qz", POSES.times, POSES.positions, WXYZ, separator=" "),
    "tum in German": format_tum(POSES).replace("timestamp tx", "Zeit in Sekunden, Ort"),
    "row of units": table("t,x,y,z,qw,qx,qy,qz\ns,m,m,m,-,-,-,-", POSES.times, POSES.positions, WXYZ),
    "hps": hps_json(),
    "hloc": hloc(NAMES),
    "hloc with other numbers": hloc([f"take2/küche_{n:05}_cam0.JPG" for n in FRAMES]),
    "hloc with timestamps": hloc([f"{time:.6f}.png" for time in POSES.times]),
    "hloc with header": hloc(NAMES, "name,qw,qx,qy,qz,tx,ty,tz", ","),
    "aria": table(f"graph_uid,tracking_timestamp_us,{ARIA}", ["a-1"] * 30, POSES.times * 1e6, POSES.positions, XYZW),
    "ros": table(f"%time,field.header.seq,{ROS}", POSES.times, FRAMES, POSES.positions, XYZW),
    "euroc": table(f"#timestamp [ns], {EUROC}", POSES.times * 1e9, POSES.positions, WXYZ),
    "reordered": table("QW;QX;QY;QZ;X (mm);Y (mm);Z (mm);Frame", WXYZ, POSES.positions * 1e3, FRAMES, separator=";"),
    "camel case": table(",timeMs,posX,posY,posZ,rotX,rotY,rotZ,rotW", FRAMES, POSES.times * 1e3, POSES.positions, XYZW),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fixes") / "Prise é.DAT"

    def write_and_read(content, fps=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_fixes(path, fps)

    return write_and_read


def assert_same(found, expected=POSES):
    np.testing.assert_allclose(found.times, expected.times, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.matrices(), expected.matrices(), rtol=0, atol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_poses(read, layout):
    assert_same(read(LAYOUTS[layout]).poses)


@given(order=st.permutations(range(30)), repeats=st.lists(st.integers(0, 29)), layout=st.sampled_from(["tum", "hloc"]))
def test_order_and_repeats_of_rows_do_not_matter(read, order, repeats, layout):
    rows = LAYOUTS[layout].splitlines()[1:]
    fixes = read("".join(rows[n] + "\r\n" for n in [*order, *repeats]).encode("utf-16"))
    assert_same(fixes.poses)
    assert any("repeat" in note for note in fixes.notes) == bool(repeats)


@given(layout=st.sampled_from(list(LAYOUTS)), start=st.floats(0, 1), length=st.integers(0, 5000), junk=st.binary())
def test_a_damaged_file_gives_valid_poses_or_a_message(read, layout, start, length, junk):
    content = LAYOUTS[layout].encode()
    start = int(start * len(content))
    try:
        poses = read(content[:start] + junk + content[start + length :]).poses
    except InputError as error:
        assert "Prise é.DAT" in str(error)
    else:
        assert np.isfinite(poses.matrices()).all() and (np.diff(poses.times) > 0).all()


def test_the_assumed_frame_rate_is_noted_and_can_be_given(read):
    assert "29.97" in read(LAYOUTS["hps"]).notes[0]
    for text in (LAYOUTS["hps"], LAYOUTS["hloc"], table("", FRAMES, POSES.positions, XYZW)):
        np.testing.assert_allclose(read(text, fps=50).poses.times, FRAMES / 50)
    with pytest.raises(InputError, match="--camera-fps"):
        read(LAYOUTS["hps"], fps=0)


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
def test_unix_times_in_finer_units_become_seconds(read, per_second):
    stamps = [(1_700_000_000 + int(n)) * per_second for n in FRAMES]
    for text in (table("", stamps, POSES.positions, XYZW), hloc([f"{stamp}.png" for stamp in stamps])):
        np.testing.assert_allclose(read(text).poses.times - 1.7e9, FRAMES, atol=1e-6)


def test_frozen_poses_are_kept_and_failed_frames_are_dropped_with_a_note(read):
    fixes = read("1 1 2 3 0 0 0 1\n2 1 2 3 0 0 0 1\n3" + " nan" * 7 + "\n4 1 2 3 0 0 0 1\n")
    assert fixes.poses.times.tolist() == [1, 2, 4]
    assert "Left out 1 rows" in fixes.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAYOUTS["tum"] + "9 1 nan 3 0 0 0 1\n", "line 32: a value is NaN"),
        (LAYOUTS["tum"] + "9 1 2 3 0 0 0 0\n", "line 32: the quaternion has length 0"),
        (LAYOUTS["tum"][:-30], "line 31.*cut off"),
        (LAYOUTS["tum"][:-3], "line 31.*cut off"),
        (LAYOUTS["hps"][:-50], "cut off"),
        (LAYOUTS["hloc"] + "door.jpg 1 0 0 0 1 2 3\n", "line 32.*'door.jpg' holds no frame number"),
        ("// take 3\n" + LAYOUTS["hps"], "line 1.*no comments"),
        ('{"0": null}', "every frame failed"),
        ('{"7": {"position": [1, 2], "quaternion": [1, 0, 0, 0]}}', "entry '7': is not a pose"),
        (table("", np.round(POSES.times), POSES.positions, XYZW), "spreadsheet may have rounded"),
        (table("", POSES.times, POSES.positions), "has 4 values, but a pose needs 8"),
        (table("time,x,y,z,qx,qy,qz,score", POSES.times, POSES.positions, XYZW), "no column for qw"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_files_are_refused_with_the_place_and_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_tum_keeps_unix_times_and_survey_coordinates(tmp_path):
    far = Trajectory(POSES.times + 1.7e9, POSES.rotations, POSES.positions + np.array([4e5, 5.6e6, 300]))
    write_tum(tmp_path / "far.tum", far)
    assert_same(read_tum(tmp_path / "far.tum"), far)


def test_quality_travels_beside_the_poses(tmp_path):
    path, quality = tmp_path / "fixes.tum", tmp_path / "fixes.quality.csv"
    fixes = Fixes(POSES, POSES.rotations * [1e-4, 4e-4, 9e-2] @ POSES.rotations.swapaxes(1, 2), FRAMES)
    write_fixes(path, fixes)
    path.write_text(format_tum(POSES[3:]))  # the user deletes some fixes
    found = read_fixes(path)
    np.testing.assert_allclose(found.covariances, fixes.covariances[3:], atol=1e-9)
    assert found.inliers.tolist() == FRAMES[3:].tolist()

    write_tum(path, replace(POSES, times=POSES.times + 100))
    with pytest.raises(InputError, match="does not belong"):
        read_fixes(path)
    quality.write_text(quality.read_text().replace("format_version 1", "format_version 2"))
    with pytest.raises(InputError, match="newer"):
        read_fixes(path)
    write_fixes(path, Fixes(POSES))
    assert read_fixes(path).inliers is None


@pytest.mark.parametrize("name", ["aria_closed_loop.csv", "aria_open_loop.csv"])
def test_real_aria_poses_agree_with_the_files_own_angular_velocity(shared, name):
    path = shared / "data/odometry" / name
    poses, columns = read_fixes(path).poses, np.genfromtxt(path, delimiter=",", names=True)
    turns = Rotation.from_matrix(poses.rotations[:-1].swapaxes(1, 2) @ poses.rotations[1:]).as_rotvec()
    stated = np.column_stack([columns[f"angular_velocity_{axis}_device"] for axis in "xyz"])
    errors = turns / np.diff(poses.times)[:, None] - (stated[1:] + stated[:-1]) / 2
    assert np.abs(errors).mean() < 0.15 * np.abs(stated).mean()


def test_a_real_tum_file_with_a_repeated_time(shared):
    fixes = read_fixes(shared / "data/odometry/fr2_desk_groundtruth.txt")
    assert len(fixes.poses) == 20_956 and "Left out 1 rows" in fixes.notes[0]


def test_a_spreadsheet_error_in_the_first_cell_is_no_comment(tmp_path):
    rows = [f"{time};1;2;3;0;0;0;1" for time in ("0.0", "0.1", "#VALUE!", "0.3")]
    (tmp_path / "fixes.csv").write_text("\n".join(rows) + "\n")
    with pytest.raises(InputError, match="line 3"):
        read_fixes(tmp_path / "fixes.csv")
