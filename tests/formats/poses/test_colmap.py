"""The models are written by COLMAP itself."""

import numpy as np
import pytest

from hps_fg.core.camera import load_pycolmap
from hps_fg.errors import InputError
from hps_fg.formats.poses.colmap import read_colmap
from hps_fg.formats.poses.fixes import read_fixes


@pytest.fixture(scope="module")
def model():
    pycolmap = load_pycolmap()
    model = pycolmap.synthesize_dataset(pycolmap.SyntheticDatasetOptions(num_rigs=1, num_frames_per_rig=6))
    for image in model.images.values():
        image.name = f"video/frame_{10 * image.image_id}.jpg"
    return model


@pytest.fixture(params=["binary", "text"])
def folder(request, model, tmp_path):
    (tmp_path / "sparse/0").mkdir(parents=True)
    getattr(model, f"write_{request.param}")(tmp_path / "sparse/0")
    return tmp_path


def test_cameras_and_images_are_read(model, folder):
    found = read_colmap(folder)
    assert len(found.images) == 6
    for image in found.images:
        theirs, camera = model.images[image.image_id], found.cameras[image.camera_id]
        np.testing.assert_allclose(
            np.c_[image.rotation, image.translation], theirs.cam_from_world().matrix(), atol=1e-9
        )
        assert (image.name, camera.model, camera.width) == (theirs.name, theirs.camera.model.name, theirs.camera.width)
        np.testing.assert_allclose(camera.params, theirs.camera.params)


def test_a_model_serves_as_fixes(model, folder):
    centres = [model.images[n].projection_center() for n in range(1, 7)]
    for path in (folder, next(folder.rglob("images.*"))):
        poses = read_fixes(path, camera_fps=10).poses
        np.testing.assert_allclose(poses.times, range(1, 7))
        np.testing.assert_allclose(poses.positions, centres, atol=1e-9)


def test_a_cut_off_model_is_refused(folder):
    path = next(folder.rglob("images.*"))
    content = path.read_bytes()
    for length in (len(content) // 2, content.rindex(b".jpg\n" if path.suffix == ".txt" else b".jpg") - 40):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="cut off"):
            read_fixes(folder)


def test_images_without_keypoint_lines_are_all_read(tmp_path):
    (tmp_path / "cameras.txt").write_text("1 PINHOLE 640 480 500 500 320 240\n")
    (tmp_path / "images.txt").write_text(
        "1 1 0 0 0 0 0 0 1 a 1.png\n2 1 0 0 0 0 0 1 1 a 2.png\n\n3 1 0 0 0 0 0 2 1 a 3.png"
    )
    assert [image.name for image in read_colmap(tmp_path).images] == ["a 1.png", "a 2.png", "a 3.png"]


def test_a_folder_without_a_model_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no COLMAP model"):
        read_fixes(tmp_path)
