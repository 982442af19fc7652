from types import SimpleNamespace

import cv2
import h5py
import numpy as np
import pytest

from hps_fg.errors import InputError
from hps_fg.formats.cameras.hloc_h5 import HlocFiles
from hps_fg.formats.cameras.images import read_image
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.scans import write_scan
from hps_fg.localization.features import XFeat


@pytest.fixture(scope="module")
def hloc(room, walk, tmp_path_factory):
    """Files in hloc's layout. In `blind` the descriptors are noise, so that only the match file can give a pose."""
    folder, source, rng = tmp_path_factory.mktemp("hloc"), XFeat(), np.random.default_rng(0)
    (folder / "query").mkdir()
    cv2.imwrite(str(folder / "query" / "7.png"), walk.images[0])
    query = source.extract("query/7.png", walk.images[0])
    views = [source.extract(f"images/{image.name}", read_image(image.path)) for image in room.images]
    paths = {name: folder / f"{name}.h5" for name in ("feats", "blind", "netvlad", "matches")}
    files = {name: h5py.File(path, "w") for name, path in paths.items()}
    for found in (query, *views):
        for name, descriptors in (("feats", found.descriptors), ("blind", rng.normal(size=found.descriptors.shape))):
            files[name][f"{found.name}/keypoints"] = (found.keypoints - 0.5).astype(np.float16)
            files[name][f"{found.name}/descriptors"] = descriptors.T.astype(np.float16)
        files["netvlad"][f"{found.name}/global_descriptor"] = found.descriptors.mean(axis=0)
    for number, view in enumerate(views):
        first, second = (query, view) if number % 2 else (view, query)
        pairs, targets = (
            source.match(first, second, np.arange(len(second.keypoints))),
            np.full(len(first.keypoints), -1),
        )
        targets[pairs[:, 0]] = pairs[:, 1]
        files["matches"][f"{first.name.replace('/', '-')}/{second.name.replace('/', '-')}/matches0"] = targets
    for file in files.values():
        file.close()
    write_scan(folder / "scan.ply", room.scene.mesh)
    return SimpleNamespace(folder=folder, query=query, paths=paths)


@pytest.mark.parametrize("names", [("feats",), ("blind", "netvlad", "matches")])
def test_localising_with_hlocs_files(cli, room, walk, hloc, errors, tmp_path, names):
    flags = [part for name in names for part in ("--features", hloc.paths[name])]
    model = ("--colmap", room.folder, "--images", room.folder / "images", "--scan", hloc.folder / "scan.ply")
    assert cli("map", *model, *flags, "--out", tmp_path / "m").code == 0
    command = ("localize", "--map", tmp_path / "m", "--video", hloc.folder / "query", "--camera", room.camera)
    assert "was made from hloc's files" in cli(*command, "--out", tmp_path / "f.tum").err
    assert cli(*command, *flags, "--out", tmp_path / "f.tum").code == 0
    assert (errors(read_fixes(tmp_path / "f.tum").poses, walk.poses[:1]) < (0.02, 0.5)).all()


def test_pixels_follow_colmap_and_missing_things_are_named(hloc):
    files = HlocFiles([hloc.paths["feats"]])
    assert files.features("/data/query/7.png").keypoints == pytest.approx(hloc.query.keypoints, abs=0.26)
    with pytest.raises(InputError, match=r"there is query/7\.png"):
        files.features("/data/other/7.png")
    with pytest.raises(InputError, match="no keypoints"):
        HlocFiles([hloc.paths["matches"]])
