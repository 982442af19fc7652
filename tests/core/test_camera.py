import numpy as np
import pytest

from hps_fg.core.camera import MODELS, Camera, load_pycolmap
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import read_camera, write_camera

PLAIN = Camera("PINHOLE", 640, 480, (525.5, 526.0, 320.0, 240.0))


def distorted(model):
    typical = {"f": 400, "fx": 400, "fy": 410, "cx": 318, "cy": 243, "w": 640, "h": 480, "omega": 0.5, "beta": 1}
    return Camera(model, 640, 480, tuple(typical.get(name, 0.01) for name in MODELS[model]))


def test_models_are_colmaps():
    ids = {name: int(number) for name, number in load_pycolmap().CameraModelId.__members__.items() if name != "INVALID"}
    assert {name: number for number, name in enumerate(MODELS)}.items() <= ids.items()
    assert all(distorted(model).colmap().verify_params() for model in MODELS)


@pytest.mark.parametrize("model", MODELS)
def test_a_resized_camera_sees_the_same_rays(model):
    camera, pixels = distorted(model), np.array([[20.0, 30], [320, 240], [600, 400]])
    assert camera.resized(320, 240).project(camera.rays(pixels)) == pytest.approx(pixels / 2, abs=1e-4)
    assert read_camera(str(camera)) == camera


def test_a_pixel_beyond_the_fisheye_has_no_ray():
    rays = Camera("SIMPLE_FISHEYE", 640, 480, (200, 320, 240)).rays(np.array([[5.0, 5], [320, 100]]))
    assert np.isnan(rays[0]).all()
    assert rays[1] == pytest.approx([0, -np.sin(0.7), np.cos(0.7)])


@pytest.mark.parametrize(
    "text",
    [
        "# Camera list\r\n1 PINHOLE 640 480 525.5 526 320 240\r\n",
        "My camera\n\npinhole, 640, 480, 525.5, 526, 320, 240",
        "PINHOLE;640;480;525,5;526;320;240",
    ],
)
def test_camera_files_as_people_save_them(tmp_path, text):
    (tmp_path / "camera.txt").write_text(text, encoding="utf-16")
    assert read_camera(tmp_path / "camera.txt") == PLAIN


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("PINHOLE 640 480 525 320 240", "needs the 6 numbers"),
        ("PINHOLE 640 480 0.82 1.09 0.5 0.5", "in pixels"),
        ("PINHOLE 525.5 526 320 240 640 480", "no picture's"),
        ("camera.txt", "neither a file nor a camera"),
    ],
)
def test_bad_cameras(given, words):
    with pytest.raises(InputError, match=words):
        read_camera(given)


def test_a_written_camera_reads_back_unless_it_is_newer_or_not_alone(tmp_path):
    path = tmp_path / "camera.txt"
    write_camera(path, PLAIN)
    assert read_camera(path) == PLAIN
    text = path.read_text()
    for changed, words in (
        (text.replace("version 1", "version 2"), "newer"),
        (f"{text}{distorted('FOV')}", "2 cameras"),
    ):
        path.write_text(changed)
        with pytest.raises(InputError, match=words):
            read_camera(path)
