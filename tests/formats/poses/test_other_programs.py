"""Poses as other programs write them. All hold the poses of test_fixes."""

import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from hps_fg.errors import InputError
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.poses.tum import read_tum
from tests.formats.poses.test_fixes import ARIA, FRAMES, POSES, ROS, WORLD_IN_CAMERA, WXYZ, XYZW, hloc, table

XYZ, MATRICES = POSES.positions, POSES.matrices()
NANOSECONDS = [1_700_000_000 * 10**9 + round(1e9 * time) for time in POSES.times.tolist()]
SPLIT = np.array([divmod(stamp, 10**9) for stamp in NANOSECONDS])
KAPTURE = "# kapture format: 1.1\n# timestamp, device_id, qw, qx, qy, qz, tx, ty, tz"
NAMED = "time,x,y,z,qx,qy,qz,qw"


def dates(form, start=datetime(2024, 2, 29, 23, 59, 56, 400_000, UTC)):
    """They pass midnight."""
    return [(start + timedelta(seconds=time)).strftime(form) for time in POSES.times]


def nerf(**more):
    frames = zip(FRAMES, MATRICES @ np.diag([1, -1, -1, 1]), strict=True)
    return json.dumps(
        {"frames": [{"file_path": f"./images/f_{n}", "transform_matrix": m.tolist()} for n, m in frames]} | more
    )


LAYOUTS = {
    "kapture": table(KAPTURE, FRAMES, ["cam0"] * 30, WORLD_IN_CAMERA, separator=", "),
    "kapture in nanoseconds": table(KAPTURE, NANOSECONDS, ["7"] * 30, WORLD_IN_CAMERA, separator=", "),
    "kapture without header": table("", FRAMES, ["cam0"] * 30, WORLD_IN_CAMERA, separator=", "),
    "kapture with its columns moved": table(
        "# kapture format: 1.1\n# tx, ty, tz, qw, qx, qy, qz, timestamp", np.roll(WORLD_IN_CAMERA, 3, axis=1), FRAMES
    ),
    "vins": table("", NANOSECONDS, XYZ, WXYZ, XYZ, [""] * 30),
    "vins after closing loops": table("", NANOSECONDS, XYZ, WXYZ, [""] * 30),
    "vins from a spreadsheet": table("", [f"{stamp}.0" for stamp in NANOSECONDS], XYZ, WXYZ, XYZ, separator="\t"),
    "month by name": table(NAMED, dates("%d-%b-%Y %H:%M:%S.%f"), XYZ, XYZW),
    "tum in nanoseconds with commas": table("", NANOSECONDS, XYZ, XYZW),
    "openvins": table("# timestamp(s) tx ty tz qx qy qz qw Pr11 Pr12 Pr13 Pt11", POSES.times, XYZ, XYZW, separator=" "),
    "4seasons": table(
        "# timestamp_ns, tran_x, tran_y, tran_z, quat_x, quat_y, quat_z, quat_w, scale", NANOSECONDS, XYZ, XYZW, FRAMES
    ),
    "a position under another name": table("frame,qw,qx,qy,qz,cam_x,cam_y,cam_z", FRAMES, WXYZ, XYZ),
    "kitti": table("", MATRICES[:, :3].reshape(30, 12), separator=" "),
    "kitti-360": table("", FRAMES, MATRICES[:, :3].reshape(30, 12), separator=" "),
    "timed 4 by 4": table("", POSES.times, MATRICES.reshape(30, 16)),
    "transforms.json": nerf(),
    "dotted names": hloc([f"walk.02.{n}.jpg" for n in FRAMES]),
    "seconds_nanoseconds in names": hloc([f"{seconds}_{rest:09}.png" for seconds, rest in SPLIT]),
    "sec,nanosec": table("sec,nanosec,x,y,z,qx,qy,qz,qw", SPLIT, XYZ, XYZW),
    "nanosec first": table("stamp.nanosec,x,y,z,qx,qy,qz,qw,stamp.sec", SPLIT[:, 1], XYZ, XYZW, SPLIT[:, 0]),
    "one time in two units": table("time [s],time [ms],x,y,z,qx,qy,qz,qw", POSES.times, 1000 * POSES.times, XYZ, XYZW),
    "unset utc first": table(
        "utc_timestamp_ns,tracking_timestamp_us,x,y,z,qx,qy,qz,qw", [-1] * 30, 1e6 * POSES.times, XYZ, XYZW
    ),
    "stamp.secs": table(f"Time,header.stamp.secs,header.stamp.nsecs,{ROS}", FRAMES, SPLIT, XYZ, XYZW),
    "rostopic": table(
        f"%time,field.header.stamp,field.header.frame_id,{ROS}", FRAMES, NANOSECONDS, ["map"] * 30, XYZ, XYZW
    ),
    "rostopic without stamps": table(f"%time,field.header.stamp,{ROS}", NANOSECONDS, [0] * 30, XYZ, XYZW),
    "ros2 topic echo": table("", SPLIT, ["odom"] * 30, ["base"] * 30, XYZ, XYZW, 0 * XYZ),
    "sec nanosec without header": table("", SPLIT, XYZ, XYZW, separator=" "),
    "iso": table(NAMED, dates("%Y-%m-%dT%H:%M:%S.%fZ"), XYZ, XYZW),
    "iso with a space and a zone": table("", dates("%Y-%m-%d %H:%M:%S.%f+02:00"), XYZ, XYZW, separator=" "),
    "iso with decimal commas": table(NAMED, dates("%Y-%m-%d %H:%M:%S.%f"), XYZ, XYZW)
    .replace(",", ";")
    .replace(".", ","),
    "american": table(NAMED, dates("%m/%d/%Y %I:%M:%S.%f %p"), XYZ, XYZW),
    "time of day": table(NAMED, dates("%H:%M:%S.%f"), XYZ, XYZW),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, name="poses.txt", fps=None):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return read_fixes(tmp_path / name, fps)

    return write_and_read


def assert_same(poses):
    np.testing.assert_allclose(poses.times - poses.times[0], POSES.times - POSES.times[0], atol=2e-6)
    np.testing.assert_allclose(poses.matrices(), MATRICES, atol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_poses(read, layout):
    assert_same(read(LAYOUTS[layout]).poses)


def test_iso_times_become_unix_times(read):
    start = datetime(2024, 5, 1, 12, tzinfo=timezone(timedelta(hours=-5, minutes=-30)))
    fixes = read(table(NAMED, dates("%Y-%m-%dT%H:%M:%S.%f%z", start), XYZ, XYZW))
    np.testing.assert_allclose(fixes.poses.times - start.timestamp(), POSES.times, atol=2e-6)


@pytest.mark.parametrize("booted", [12, 1500, 80_000])
@pytest.mark.parametrize(("per_second", "unit"), [(1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")])
def test_times_since_boot_are_known_by_their_steps(read, booted, per_second, unit):
    walk = np.outer(POSES.times, [1, 0.5, 0])
    fixes = read(table("", np.rint((booted + POSES.times) * per_second).astype(int), walk, XYZW))
    np.testing.assert_allclose(fixes.poses.times, booted + POSES.times, atol=1e-3)
    assert unit in fixes.notes[0]


def test_sparse_poses_stay_in_seconds(read, tmp_path):
    times, still = 5 * np.arange(30), np.ones((30, 3))
    assert read(table("", times, XYZ, XYZW)).poses.times[1] == 5
    assert read(table("time [s],x,y,z,qx,qy,qz,qw", times, still, XYZW)).poses.times[1] == 5
    read(table("", times, still, XYZW))
    assert read_tum(tmp_path / "poses.txt").times[1] == 5, "an object's sightings are far apart, and do not move"


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        (table("", POSES.times, XYZ, XYZW), "3.5,0,0,0,0,0,0,0\n0,0,0,0,0,0,0,0\n"),
        (LAYOUTS["kitti-360"], f"7{' 0' * 12}\n8{' nan' * 12}\n"),
    ],
    ids=["tum", "kitti"],
)
def test_rows_of_zeros_are_lost_frames(read, text, lost):
    fixes = read(text + lost)
    assert_same(fixes.poses)
    assert "Left out 2 rows" in fixes.notes[-1]


def test_kitti_takes_its_times_from_the_file_beside_it(read, tmp_path):
    np.savetxt(tmp_path / "times.txt", np.arange(30) / 10)
    assert read(LAYOUTS["kitti"]).poses.times[-1] == pytest.approx(2.9)
    assert read(LAYOUTS["kitti"], fps=20).poses.times[-1] == pytest.approx(1.45)
    np.savetxt(tmp_path / "times.txt", np.arange(31) / 10)
    with pytest.raises(InputError, match="31 times for the 30 poses"):
        read(LAYOUTS["kitti"])


@pytest.mark.parametrize(("layout", "name"), [("kapture", "sensors/trajectories.txt"), ("transforms.json",) * 2])
def test_a_folder_stands_for_its_poses(read, tmp_path, layout, name):
    read(LAYOUTS[layout], name)
    assert_same(read_fixes(tmp_path).poses)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAYOUTS["kapture"] + "7, cam1, 1, 0, 0, 0, 1, 2, 3\n", r"several devices \(cam0, cam1\)"),
        (LAYOUTS["kitti"] + "2 0 0 1 0 2 0 1 0 0 2 1\n", "line 32: the matrix holds no rotation"),
        (nerf(frames=[{"file_path": "1.png", "transform_matrix": [1, 2]}]), "frame 0: is not a pose"),
    ],
    ids=["kapture", "kitti", "nerf"],
)
def test_what_cannot_be_read_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("more", [0, 5])
def test_positions_alone(read, more):
    header = "Time [ms];X (cm);Y (cm);Z (cm)" + "".join(f";anchor {n}" for n in range(more))
    text = table(header, 1000 * POSES.times, 100 * XYZ, np.ones((30, more)), separator=";")
    fixes = read(text + "9000;0;0;0" + ";0" * more + "\n")
    assert not fixes.has_rotations and not fixes[2:].has_rotations and "only its positions" in fixes.notes[0]
    np.testing.assert_allclose(np.c_[fixes.poses.times, fixes.poses.positions], np.c_[POSES.times, XYZ])
    assert (fixes.poses.rotations == np.eye(3)).all()


def test_a_header_that_leaves_the_rotation_unnamed_is_tum(read):
    fixes = read(table("# time x y z a b c d", POSES.times, XYZ, XYZW, separator=" "))
    assert fixes.has_rotations
    assert_same(fixes.poses)


@pytest.mark.parametrize("column", ["session_uid", "graph_uid"])
def test_a_change_of_arias_uid_marks_a_new_origin(read, column):
    uids = ["3edc-41"] * 12 + ["77aa-02"] * 10 + ["90c1-5e"] * 8
    header, *rows = table(f"tracking_timestamp_us,{column},{ARIA}", 1e6 * POSES.times, uids, XYZ, XYZW).splitlines()
    assert read("\n".join([header, *rows[::-1], ""])).new_origins == pytest.approx(POSES.times[[12, 22]])
    assert read("\n".join([header, *rows[:12], ""])).new_origins == ()


def test_positions_alone_are_no_sightings_and_give_no_errors_of_angle(cli, read, tmp_path):
    read(table("", POSES.times, XYZ, XYZW), "whole.tum")
    read(table("time,x,y,z", POSES.times, XYZ + np.array([0, 0, 0.02])), "tag.csv")
    with pytest.raises(InputError, match="positions alone"):
        read_tum(tmp_path / "tag.csv")
    files = "evaluate", tmp_path / "whole.tum", "--truth", tmp_path / "tag.csv"
    assert cli(*files, "--out", tmp_path).code == 0 and cli(*files, "--align", "start").code == 2
    metrics = json.loads((tmp_path / "metrics.json").read_text())["metrics"]
    assert {name: each["mean"] for name, each in metrics.items()} == pytest.approx({"ape": 0.02, "rpe": 0}, abs=1e-9)
