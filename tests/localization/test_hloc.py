import itertools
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
    """Files in hloc's layout. In `blind` the descriptors are noise, so that only the match file can give a pose.

    `dense` has none, and `old` has its matches, as a dense matcher ends them and as older files name them.
    """
    folder, source, rng = tmp_path_factory.mktemp("hloc"), XFeat(), np.random.default_rng(0)
    (folder / "the_query").mkdir()
    cv2.imwrite(str(folder / "the_query" / "7.png"), walk.images[0])
    query = source.extract("the_query/7.png", walk.images[0])
    views = [source.extract(f"images/{image.name}", read_image(image.path)) for image in room.images]
    paths = {name: folder / f"{name}.h5" for name in ("feats", "blind", "netvlad", "matches", "dense", "old")}
    files = {name: h5py.File(path, "w") for name, path in paths.items()}
    for found in (query, *views):
        for name, descriptors in (("feats", found.descriptors), ("blind", rng.normal(size=found.descriptors.shape))):
            files[name][f"{found.name}/keypoints"] = (found.keypoints - 0.5).astype(np.float16)
            files[name][f"{found.name}/descriptors"] = descriptors.T.astype(np.float16)
        files["dense"][f"{found.name}/keypoints"] = found.keypoints - 0.5
        files["netvlad"][f"{found.name}/global_descriptor"] = found.descriptors.mean(axis=0)
    queried = [(query, view) if number % 2 else (view, query) for number, view in enumerate(views)]
    for first, second in (*queried, *itertools.combinations(views, 2)):
        pairs, targets = (
            source.match(first, second, np.arange(len(second.keypoints))),
            np.full(len(first.keypoints), -1),
        )
        targets[pairs[:, 0]] = pairs[:, 1]
        names = first.name.replace("/", "-"), second.name.replace("/", "-")
        files["matches"][f"{'/'.join(names)}/matches0"] = targets
        files["old"][f"{'_'.join(names)}/matches0"] = targets[: pairs[:, 0].max() + 1]
    for file in files.values():
        file.close()
    write_scan(folder / "scan.ply", room.scene.mesh)
    return SimpleNamespace(folder=folder, query=query, paths=paths)


@pytest.mark.parametrize("names", [("feats",), ("blind", "netvlad", "matches"), ("dense", "old")])
def test_localising_with_hlocs_files(cli, room, walk, hloc, errors, tmp_path, names):
    flags = [part for name in names for part in ("--features", hloc.paths[name])]
    model = ("--colmap", room.folder, "--images", room.folder / "images", "--scan", hloc.folder / "scan.ply")
    assert cli("map", *(model[:4] if "dense" in names else model), *flags, "--out", tmp_path / "m").code == 0
    command = ("localize", "--map", tmp_path / "m", "--video", hloc.folder / "the_query", "--camera", room.camera)
    assert "was made from hloc's files" in cli(*command, "--out", tmp_path / "f.tum").err
    assert cli(*command, *flags, "--out", tmp_path / "f.tum").code == 0
    assert (errors(read_fixes(tmp_path / "f.tum").poses, walk.poses[:1]) < (0.02, 0.5)).all()


def test_pixels_follow_colmap_and_missing_things_are_named(hloc):
    files = HlocFiles([hloc.paths["feats"]])
    assert files.features("/data/the_query/7.png").keypoints == pytest.approx(hloc.query.keypoints, abs=0.26)
    with pytest.raises(InputError, match=r"there is the_query/7\.png"):
        files.features("/data/other/7.png")
    with pytest.raises(InputError, match=r"dense matcher\. Add hloc's matches"):
        HlocFiles([hloc.paths["dense"]]).features("the_query/7.png")
    sparse = HlocFiles([hloc.paths["feats"], hloc.paths["old"]])
    with pytest.raises(InputError, match="belong to other features"):
        for name in sorted(sparse.partners("the_query/7.png")):
            sparse.matches(sparse.features("the_query/7.png"), sparse.features(name))
    with pytest.raises(InputError, match="no keypoints"):
        HlocFiles([hloc.paths["matches"]])
