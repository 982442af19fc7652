import json
import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.errors import InputError
from hps_fg.formats.hps_dataset import find_sequence
from hps_fg.formats.poses.tum import read_tum
from hps_fg.formats.scans import write_scan
from hps_fg.simulation.take import simulate_take
from tests.body.people import mvnx_text

NAME = "SUB4_MPI_EG_tour"


def dataset(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text('{"cam_start": 300, "imu_start": 60}')
    return folder


def essentials(name):
    return [f"hps_mvnx/hps_mvnx/{name}.mvnx", f"head_camera_localizations/{name}.json"]


def test_all_parts_are_found_also_in_doubled_folders(tmp_path):
    wanted = [*essentials(NAME), "hps_betas/SUB4.json", "scans/MPI_EG.zip", f"head_camera_videos/{NAME}.MP4"]
    others = [*essentials(NAME + "2"), "hps_betas/SUB1.json", "scans/MPI_Etage6.zip", f"hps_inits/{NAME}.json"]
    found = find_sequence(dataset(tmp_path, *wanted, *others), NAME.lower())
    assert [found.suit, found.fixes, found.betas, found.scan, found.video] == [tmp_path / name for name in wanted]
    assert found.clock_offset == pytest.approx(10.01 - 2)
    assert found.notes == ()


@pytest.mark.parametrize("scan", ["pointcloud.ply", "10M_clean.ply"])
def test_a_scan_chosen_by_the_subject_is_noted(tmp_path, scan):
    files = [*essentials("Double_SUB5_walk"), f"scans/MPI_EG/{scan}", "scans/MPI_GEB_AB.zip"]
    found = find_sequence(dataset(tmp_path, *files), "Double_SUB5_walk")
    assert found.scan == tmp_path / "scans/MPI_EG" / scan
    assert "by the subject" in found.notes[0]


def test_optional_parts_may_be_absent(tmp_path):
    found = find_sequence(dataset(tmp_path, *essentials(NAME)), NAME)
    assert (found.betas, found.scan, found.video, found.clock_offset) == (None,) * 4
    assert "--scan" in found.notes[0]


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no hps_mvnx"):
        find_sequence(tmp_path, NAME)
    dataset(tmp_path, essentials(NAME)[0])
    with pytest.raises(InputError, match=f"nearest names: {NAME}"):
        find_sequence(tmp_path, "SUB4_tour")
    with pytest.raises(InputError, match="no head_camera_localizations"):
        find_sequence(tmp_path, NAME)


def test_a_sequence_is_fused_in_one_command(cli, tmp_path):
    take = simulate_take(seed=0, seconds=15, scan_points=100_000)
    suit, fixes, clap = (tmp_path / name for name in [*essentials(NAME), f"hps_inits/{NAME}.json"])
    dataset(tmp_path, suit, fixes, clap)
    poses, offset = take.fixes.poses, take.truth.clock.offset - take.fixes.poses.times[0]
    frames = np.rint((poses.times - poses.times[0]) * 29.97).astype(int).tolist()
    entries = zip(
        frames,
        poses.positions.tolist(),
        Rotation.from_matrix(poses.rotations).as_quat(scalar_first=True).tolist(),
        strict=True,
    )
    fixes.write_text(json.dumps({frame: {"position": p, "quaternion": q} for frame, p, q in entries}))
    suit.write_text(mvnx_text(take.suit))
    clap.write_text(json.dumps({"cam_start": round((offset + 2) * 29.97), "imu_start": 60}))
    write_scan(tmp_path / "packed/pointcloud.ply", take.scan)
    shutil.make_archive(tmp_path / "scans/MPI_EG", "zip", tmp_path / "packed")

    run = cli("fuse", "--dataset", tmp_path, "--sequence", NAME, "--out", tmp_path / "out")
    assert run.code == 0, run.err
    errors = read_tum(tmp_path / "out/camera.tum").positions - take.truth.camera.positions
    assert np.linalg.norm(errors, axis=1).mean() < 0.03
    assert json.loads((tmp_path / "out/summary.json").read_text())["inputs"]["scan"].endswith("MPI_EG.zip")
