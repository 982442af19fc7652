import json

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.errors import InputError
from hps_fg.formats.cameras.heatmap_arrays import read_heatmap_array
from hps_fg.formats.cameras.onnx_network import HeatmapNetwork
from hps_fg.formats.cameras.openpose import read_openpose
from hps_fg.formats.cameras.pose_json import read_pose_json
from hps_fg.formats.cameras.rigs import read_rig
from hps_fg.jobs.multiview.read_imus import read_imus
from hps_fg.multiview.layouts import candidate_layouts

MATRIX, TURN, SHIFT = [[900.0, 0, 950], [0, 910, 530], [0, 0, 1]], [0.3, -0.2, 0.1], [0.1, 0.2, 3.0]
POINTS = np.random.default_rng(0).normal(0, 0.5, (20, 3))
HEADER = "time,left_shin_qw,left_shin_qx,left_shin_qy,left_shin_qz\n"


def toml(**changes):
    table = {"size": [1920, 1080], "matrix": MATRIX, "distortions": [0] * 4, "rotation": TURN, "translation": SHIFT}
    lines = [f"{key} = {json.dumps(value)}" for key, value in (table | changes).items() if value is not None]
    return "\n".join(["[cam_0]", *lines, "[metadata]", "error = 0.0"])


def opencv_pixels(distortions, project=cv2.projectPoints):
    return project(POINTS[None], *map(np.array, (TURN, SHIFT, MATRIX, distortions)))[0].reshape(-1, 2) + 0.5


@pytest.mark.parametrize(("count", "fisheye"), [(4, False), (5, False), (8, False), (4, True)])
def test_anipose_lenses_project_as_opencv_does(tmp_path, count, fisheye):
    distortions = [-0.2, 0.05, 0.01, -0.02, 0.03, 0.02, 0.01, 0.04][:count]
    (tmp_path / "rig.toml").write_text(toml(distortions=distortions, fisheye=fisheye))
    expected = opencv_pixels(distortions, cv2.fisheye.projectPoints if fisheye else cv2.projectPoints)
    assert np.allclose(read_rig(tmp_path / "rig.toml").project(0, POINTS), expected)


@pytest.mark.parametrize(
    "change", [{"rotation": None}, {"matrix": np.transpose(MATRIX).tolist()}, {"size": "big"}, {"rotation": MATRIX}]
)
def test_a_broken_anipose_camera_is_named(tmp_path, change):
    (tmp_path / "rig.toml").write_text(toml(**change))
    with pytest.raises(InputError, match=rf"\[cam_0\].*{next(iter(change))}"):
        read_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize("table", ["[cameras.{0}]\ncam_id = {0}", "[cameras.{0}]\nport = {0}", "[cam_{0}]\nport = {0}"])
def test_caliscope_cameras_go_by_number_without_those_set_aside(tmp_path, table):
    cameras = {
        10: {"rotation": Rotation.from_rotvec(TURN).as_matrix().tolist(), "ignore": False},
        2: {"exposure": "null"},
        3: {"ignore": True},
        4: {"rotation": "null", "translation": "null"},
        5: {"rotation": None, "translation": None},
    }
    texts = [toml(**keys).partition("[metadata]")[0].replace("[cam_0]", table.format(n)) for n, keys in cameras.items()]
    (tmp_path / "camera_array.toml").write_text("".join(texts) + "[charuco]\ncolumns = 4\n")
    rig = read_rig(tmp_path / "camera_array.toml")
    assert rig.names == ("cam_2", "cam_10")
    assert np.allclose([rig.project(view, POINTS) for view in (0, 1)], opencv_pixels([0.0] * 4))


def test_freemocap_cameras_are_placed_by_rotation_and_translation(tmp_path):
    turn = Rotation.from_rotvec(TURN).inv()
    more = {"world_orientation": turn.as_matrix().tolist(), "world_position": (-turn.apply(SHIFT)).tolist()}
    (tmp_path / "rig.toml").write_text(toml(name="camera_0_synchronized", distortions=[-0.1, 0, 0, 0, 0], **more))
    rig = read_rig(tmp_path / "rig.toml")
    assert rig.names == ("camera_0_synchronized",) and np.allclose(rig.centres[0], more["world_position"])


@pytest.mark.parametrize(
    ("count", "name", "columns"),
    [
        (33, "BlazePose", {"left_eye": 2, "right_ear": 8, "left_shoulder": 11, "left_hip": 23, "right_big_toe": 32}),
        (133, "COCO-WholeBody", {"right_ankle": 16, "left_big_toe": 17, "left_heel": 19, "right_heel": 22}),
        (136, "halpe", {"head_top": 17, "pelvis": 19, "right_big_toe": 21, "right_heel": 25}),
    ],
)
def test_layouts_are_known_by_their_count_and_their_usual_names(count, name, columns):
    (layout,) = candidate_layouts(count, None, "")
    assert candidate_layouts(count, name, "") == [layout]
    assert {joint: layout.columns[layout.joints.index(joint)] for joint in columns} == columns


def test_mediapipes_shares_of_the_image_become_pixels(tmp_path):
    (tmp_path / "0.json").write_text(
        json.dumps({"people": [{"pose_keypoints_2d": [0.25, 0.5, 0.9] * 32 + [0.5, 2.5, 0]}]})
    )
    assert read_openpose(tmp_path, (640, 480))[1][0, 0, 0] == pytest.approx([160, 240, 0.9])


@pytest.mark.parametrize(
    "document",
    [
        [{"image_id": f"{frame}.jpg", "keypoints": [x, 6, 0.5]} for frame, x in ((10, 7), (3, 5), (10, 8))],
        [
            {"frame_id": frame, "instances": [{"keypoints": [[x, 6]], "keypoint_scores": [0.5]} for x in xs]}
            for frame, xs in ((3, [5]), (10, [7, 8]))
        ],
    ],
)
def test_a_whole_videos_json_from_alphapose_or_mmpose(tmp_path, document):
    (tmp_path / "cam1.json").write_text(json.dumps(document))
    numbers, keypoints = read_pose_json(tmp_path / "cam1.json")
    assert numbers.tolist() == [3, 10] and keypoints[1, :, 0].tolist() == [[7.5, 6.5, 0.5], [8.5, 6.5, 0.5]]
    assert keypoints[0, :, 0, 2].tolist() == [0.5, 0]
    (tmp_path / "cam1.json").write_text(json.dumps([*document, {"frame_id": 4}]))
    with pytest.raises(InputError, match=f"cam1.json: entry {len(document) + 1}"):
        read_pose_json(tmp_path / "cam1.json")


def test_colmap_and_total_capture_cameras(tmp_path):
    rotation = Rotation.from_rotvec(TURN)
    pose = " ".join(map(str, [*rotation.as_quat(scalar_first=True), *SHIFT]))
    (tmp_path / "cameras.txt").write_text("1 OPENCV 1920 1080 900 910 950.5 530.5 -0.1 0 0 0\n")
    (tmp_path / "images.txt").write_text(f"1 {pose} 1 cam1/0001.png\n\n")
    rows = "\n".join(" ".join(map(str, row)) for row in [*rotation.as_matrix(), SHIFT])
    (tmp_path / "calibration.cal").write_text(f"1 1\n0 1079 0 1919\n900 910 950 530\n-0.1\n{rows}\n")
    for rig in (read_rig(tmp_path), read_rig(tmp_path / "calibration.cal")):
        assert (rig.names, rig.lenses[0].width, rig.lenses[0].height) == (("cam1",), 1920, 1080)
        assert np.allclose(rig.project(0, POINTS), opencv_pixels([-0.1, 0, 0, 0]))


def test_total_capture_sensors_give_limb_directions(tmp_path):
    reference, mount = Rotation.random(2, rng=0)
    t_pose = Rotation.from_matrix([[-1, 0, 0], [0, 0, -1], [0, -1, 0]])  # world from bone: Y up, X to the left
    names, reading = ("Head", "L_UpArm", "R_LowArm", "L_LowLeg"), reference.inv() * t_pose * mount

    def lines(quaternion):
        return "".join(f"{name}\t{' '.join(map(str, quaternion))}\n" for name in names)

    frame = lines([*reading.as_quat(scalar_first=True), 0, 0, 9.8])
    sensors = tmp_path / "s1_acting1_Xsens.sensors"
    sensors.write_text(f"4\t2\n1\n{frame}2\n{frame}")
    with pytest.raises(InputError, match="calib_imu_ref"):
        read_imus(sensors)
    (tmp_path / "s1_acting1_calib_imu_ref.txt").write_text("4\n" + lines(reference.as_quat()))
    (tmp_path / "s1_acting1_calib_imu_bone.txt").write_text("4\n" + lines(mount.as_quat()))
    imus = read_imus(sensors)
    assert imus.limbs == ("left_upper_arm", "left_shin", "right_forearm")
    assert np.allclose(imus.rotations[1, :, :, 0], [[1, 0, 0], [0, 0, -1], [-1, 0, 0]])
    assert imus.times[1] == pytest.approx(1 / 60)


def test_an_imu_table_from_a_spreadsheet_with_a_dropout(tmp_path):
    rows = "Left Shin qx;Left Shin qy;Left Shin qz;Left Shin qw;Time\n0;0;0,6;0,8;5\n;;;;5,5\n0;0;0;1;6\n0;0;0;1;7\n"
    (tmp_path / "imus.csv").write_text(rows, encoding="utf-16")
    imus = read_imus(tmp_path / "imus.csv")
    assert (imus.limbs, imus.times.tolist()) == (("left_shin",), [0, 0.5, 1, 2])
    assert np.allclose(imus.rotations[0, 0, :, 0], [0.28, 0.96, 0]) and np.isnan(imus.rotations[1]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,1,0,0,0\n0,1,0,0,0\n", "line 3.*time"),
        (HEADER + "0,1,0,0,0\n1,90,0,10,0\n", "line 3.*left_shin"),
        (HEADER.replace("left_shin", "leg") + "0,1,0,0,0\n", "LIMB_qw"),
        (HEADER.replace("_qz", "_z") + "0,1,0,0,0\n", "left_shin_qz"),
    ],
)
def test_a_broken_imu_table(tmp_path, text, message):
    (tmp_path / "imus.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_imus(tmp_path / "imus.csv")


def test_openpose_frames_go_by_number_and_nan_is_unseen(tmp_path):
    (tmp_path / "cam1_10.json").write_text('{"people": [{"pose_keypoints_2d": [5, 6, 0.9, NaN, NaN, NaN]}]}')
    (tmp_path / "cam1_9.json").write_text('{"people": [{"pose_keypoints_2d": []}]}')
    numbers, keypoints = read_openpose(tmp_path)
    assert numbers.tolist() == [9, 10]
    assert np.allclose(keypoints[:, 0, :, 2], [[0, 0], [0.9, 0]]) and np.allclose(keypoints[1, 0, 0, :2], [5.5, 6.5])


@pytest.mark.parametrize(
    "people", ["3", "[3]", '[{"pose_keypoints_2d": [9, 9]}]', '[{"pose_keypoints_2d": [0.1, 0.2, 1]}]']
)
def test_broken_openpose_json(tmp_path, people):
    (tmp_path / "0.json").write_text(f'{{"people": {people}}}')
    with pytest.raises(InputError, match=tmp_path.name):
        read_openpose(tmp_path)


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((3, 16, 16)), np.full((1, 2, 8, 8), np.nan)])
def test_broken_heatmaps(tmp_path, array):
    np.save(tmp_path / "cam.npy", array)
    with pytest.raises(InputError, match=r"cam\.npy"):
        read_heatmap_array(tmp_path / "cam.npy", (640, 480))


def test_a_file_that_is_no_network(tmp_path):
    (tmp_path / "weights.onnx").write_bytes(b"PK not a network")
    with pytest.raises(InputError, match="cannot be run as an ONNX network"):
        HeatmapNetwork(tmp_path / "weights.onnx")
