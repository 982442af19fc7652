"""One room, saved in each app's layout. The conventions are spelt out here, and not taken from the readers."""

import json
import shutil
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.captures import open_capture
from hps_fg.formats.captures.depth import read_depth
from hps_fg.formats.scans import read_scan
from hps_fg.localization.scan_rendering import ScanRenderer, all_rays
from hps_fg.simulation.head_video.filming import SURVEY_CAMERA, write_video

FX, FY, CX, CY = SURVEY_CAMERA.params
Y_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


@pytest.fixture(scope="module")
def shots(room):
    return depth_shots(room.scene, room.images[1:5])


def depth_shots(scene, images):
    """Depth at a phone's resolution. Its top rows are wrong, and the sensor has no confidence in them."""
    renderer, rays, made = ScanRenderer(scene.mesh), all_rays(SURVEY_CAMERA.resized(256, 192)), []
    for image in images:
        depth = (renderer.ranges(image.pose.position, rays @ image.pose.rotation.T) * rays[:, 2]).reshape(192, 256)
        confidence, opencv = np.full(depth.shape, 2, np.uint8), np.eye(4)
        confidence[:20] = 0
        opencv[:3] = Y_UP @ np.c_[image.pose.rotation, image.pose.position]
        made.append(
            SimpleNamespace(
                image=image,
                true_depth=np.nan_to_num(depth),
                depth=np.where(confidence, np.nan_to_num(depth), 0.5).astype(np.float32),
                confidence=confidence,
                opencv=opencv,
                opengl=opencv @ np.diag([1, -1, -1, 1]),
            )
        )
    return made


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, np.ndarray):
        cv2.imwrite(str(path), content if content.dtype == np.uint8 else (1000 * content).round().astype(np.uint16))
    else:
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())


def quaternion(matrix):
    return Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()


def stray(folder, shots):
    lines = ["timestamp, frame, x, y, z, qx, qy, qz, qw"]
    for row, shot in enumerate(shots):
        save(folder / f"depth/{row:06d}.png", shot.depth)
        save(folder / f"confidence/{row:06d}.png", shot.confidence)
        lines.append(", ".join(map(str, [9 + row / 60, f"{row:06d}", *shot.opencv[:3, 3], *quaternion(shot.opencv)])))
    (folder / "odometry.csv").write_text("\n".join(lines))
    (folder / "camera_matrix.csv").write_text(f"{FX}, 0.0, {CX - 0.5}\n0.0, {FY}, {CY - 0.5}\n0.0, 0.0, 1.0")
    write_video(folder / "rgb.mp4", np.arange(len(shots)) / 60, [cv2.imread(str(s.image.path), 0) for s in shots])
    return folder


def record3d_metadata(shots):
    poses = [[*quaternion(shot.opengl), *shot.opengl[:3, 3]] for shot in shots]
    return {"w": 640, "h": 480, "K": [FX, 0, 0, 0, FY, 0, CX - 0.5, CY - 0.5, 1], "poses": poses}


def r3d(folder, shots):
    lzfse = pytest.importorskip("lzfse")
    for row, shot in enumerate(shots):
        save(folder / f"rgbd/{row}.jpg", shot.image.path.read_bytes())
        save(folder / f"rgbd/{row}.depth", lzfse.compress(shot.depth.tobytes()))
        save(folder / f"rgbd/{row}.conf", lzfse.compress(shot.confidence.tobytes()))
    save(folder / "metadata", record3d_metadata(shots))
    return shutil.move(shutil.make_archive(folder, "zip", folder), folder.with_suffix(".r3d"))


def record3d_exr(folder, shots):
    exr = pytest.importorskip("OpenEXR")
    (folder / "depth").mkdir(parents=True)
    for row, shot in enumerate(shots):
        save(folder / f"rgb/{row}.jpg", shot.image.path.read_bytes())
        exr.File({}, {"R": shot.true_depth.astype(np.float16)}).write(str(folder / f"depth/{row}.exr"))
    save(folder / "metadata.json", record3d_metadata(shots))
    return folder


def polycam(folder, shots):
    inner = folder / "Room" / "keyframes"
    for stamp, shot in enumerate(shots, 998):
        pose = {f"t_{i}{j}": shot.opengl[i, j] for i in range(3) for j in range(4)}
        camera = {"width": 640, "height": 480, "fx": FX, "fy": FY, "cx": CX, "cy": CY} | pose
        save(inner / f"cameras/{stamp}.json", camera | {"t_03": 7.0})
        save(inner / f"corrected_cameras/{stamp}.json", camera)
        save(inner / f"corrected_images/{stamp}.jpg", shot.image.path.read_bytes())
        save(inner / f"depth/{stamp}.png", shot.depth)
        save(inner / f"confidence/{stamp}.png", 127 * shot.confidence)
    return shutil.make_archive(folder, "zip", folder)


def nerfstudio(folder, shots, world=Y_UP.T):
    frames = []
    for row, shot in enumerate(shots):
        save(folder / f"images/{row}.jpg", shot.image.path.read_bytes())
        save(folder / f"depth/{row}.png", shot.true_depth)
        matrix = [*(world @ shot.opengl[:3]).tolist(), [0, 0, 0, 1]]
        frames.append({"file_path": f"images/{row}.jpg", "depth_file_path": f"depth/{row}.png"})
        frames[-1]["transform_matrix"] = matrix
    save(folder / "transforms.json", {"w": 640, "h": 480, "fl_x": FX, "fl_y": FY, "cx": CX, "cy": CY, "frames": frames})
    return folder / "transforms.json"


def nerfstudio_with_y_up(folder, shots):
    return nerfstudio(folder, shots, np.eye(3))


@pytest.mark.parametrize("app", [stray, r3d, record3d_exr, polycam, nerfstudio, nerfstudio_with_y_up])
def test_each_app_gives_the_poses_the_lens_and_the_depth(app, shots, tmp_path):
    with open_capture(tmp_path / app(tmp_path / "capture", shots)) as capture:
        for image, shot in zip(capture.images, shots, strict=True):
            assert image.pose.distance(shot.image.pose) < 1e-6 and image.pose.angle(shot.image.pose) < 1e-4
            assert image.camera.params[:4] == pytest.approx(SURVEY_CAMERA.params)
            picture, true = (cv2.imread(str(each.path), 0).astype(int) for each in (image, shot.image))
            assert np.abs(picture - true).mean() < 6
            depth = read_depth(image)
            assert np.abs(depth - shot.true_depth)[depth > 0].max() < 0.003 and depth[20:].all()


def test_one_step_gives_a_map_and_a_scan_of_the_room(cli, room, shots, tmp_path):
    run = cli("map", "--rgbd", stray(tmp_path / "capture", shots), "--features", "sift", "--out", tmp_path / "m.map")
    assert (run.code, "m.map.ply" in run.out) == (0, True), run.err
    scan, view, true = read_scan(tmp_path / "m.map.ply"), open_map(tmp_path / "m.map").view(0), room.scene.mesh
    assert scan.triangles is not None and scan.colors.std() > 10
    assert (scan.points[:, 2] < 0.02).sum() > 2000  # the floor
    for points in (scan.points[::20], view.points[view.placed]):
        ranges = np.linalg.norm(offsets := points - view.pose.position, axis=1)
        misses = np.abs(ScanRenderer(true).ranges(view.pose.position, offsets / ranges[:, None]) - ranges)
        assert np.median(misses) < 0.005 and np.mean(misses < 0.03) > 0.85


def test_bad_captures_are_named_and_leave_nothing(cli, shots, tmp_path):
    def refusal(given, *more):
        run = cli("map", "--rgbd", given, *more, "--features", "sift", "--out", tmp_path / "out" / "m")
        assert run.code == 2 and not (tmp_path / "out").exists()
        return run.err

    assert "holds none of" in refusal(tmp_path)
    file = nerfstudio(tmp_path / "capture", shots)
    assert "describes its own lens" in refusal(file, "--camera", SURVEY_CAMERA)
    save(file.parent / "depth/1.png", shots[1].depth.T)
    assert "1.png: is 192 x 256" in refusal(file)
    (file.parent / "depth/1.png").unlink()
    archive = tmp_path / shutil.make_archive(tmp_path / "zipped", "zip", file.parent)
    assert "zipped.zip/depth/1.png" in refusal(archive)
    save(archive, archive.read_bytes()[:5000])
    assert "cut off" in refusal(archive)
    assert "frame 0: the matrix is no pose" in refusal(nerfstudio(file.parent, shots, 2 * np.eye(3)))
    for document in ([], {"frames": []}, {"frames": [{"file_path": 3}]}):
        save(file, document)
        assert 'needs "frames"' in refusal(file)
