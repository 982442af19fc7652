import json
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.formats.objects.objects_json import read_objects
from hps_fg.formats.poses.tum import read_tum
from hps_fg.simulation.objects.take import write_object_take
from tests.fusion.objects.takes import errand, placed
from tools.benchmark.objects_cases import constraint_miss


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_object_take(folder := tmp_path_factory.mktemp("take"), errand("hinge"))
    return folder


def run_fuse(cli, take, objects, out, *more, suit="suit.bvh"):
    inputs = "--suit", take / suit, "--fixes", take / "fixes.tum", "--scan", take / "scan.ply"
    return cli("fuse", *inputs, "--objects", objects, "--out", out, *more)


def door_error(out):
    true = errand("hinge").true_objects["door"]
    misses = placed(read_tum(out / "objects" / "door.tum"), true.probes) - placed(true.displacement, true.probes)
    return np.linalg.norm(misses, axis=2).mean(axis=1).max()


def test_errand_meets_its_targets(cli, shared, tmp_path):
    take = shared / "takes" / "errand"
    run = run_fuse(cli, take, take / "objects.json", tmp_path)
    assert run.code == 0, run.err
    scores = json.loads(subprocess.check_output([sys.executable, shared / "tools" / "score.py", tmp_path, take]))
    for name, target in json.loads((shared / "takes" / "targets.json").read_text())["errand"].items():
        assert scores[name] <= target, name
    for thing in read_objects(take / "objects.json"):
        assert constraint_miss(thing, read_tum(tmp_path / "objects" / f"{thing.name}.tum")) < 0.001


def test_errands_interactions_are_proposed_in_a_file_that_fuse_reads(cli, shared, tmp_path):
    take = shutil.copytree(shared / "takes" / "errand", tmp_path / "take", copy_function=shutil.copyfile)
    document, true = json.loads((take / "objects.json").read_text()), read_objects(take / "objects.json")
    (take / "objects.json").write_text(json.dumps({"objects": [e | {"interactions": []} for e in document["objects"]]}))
    assert run_fuse(cli, take, take / "objects.json", tmp_path / "out").code == 0
    for found, thing in zip(read_objects(tmp_path / "out" / "objects" / "proposed.json"), true, strict=True):
        (proposed,), (given,) = found.interactions, thing.interactions
        assert proposed.hands == given.hands
        assert (proposed.start, proposed.end) == pytest.approx((given.start, given.end), abs=0.5)


def test_proposals_can_be_fused_again_into_the_same_folder(cli, folder, tmp_path):
    entries = json.loads((folder / "objects.json").read_text())["objects"]
    (folder / "bare.json").write_text(json.dumps({"objects": [entry | {"interactions": []} for entry in entries]}))
    proposed = tmp_path / "objects" / "proposed.json"
    for objects in (folder / "bare.json", proposed):
        run = run_fuse(cli, folder, objects, tmp_path, "--set", "refinement.enabled=false")
        assert run.code == 0, run.err
        assert door_error(tmp_path) < 0.02
        assert [len(thing.interactions) for thing in read_objects(proposed)] == [2, 2]
    plain, flagged = read_objects(proposed)[0], read_objects(proposed, up="y", unit="mm")[0]
    assert (plain.model.points == flagged.model.points).all()


def test_ireplica_files_from_motion_to_contacts(cli, folder, tmp_path):
    take, start = errand("hinge"), 250.0
    motion, door, true = take.truth.motion, take.objects[0], take.true_objects["door"].displacement[::1500]
    rows = zip(motion.times + start, motion.poses.reshape(-1, 72), motion.joints()[:, 0], strict=True)
    frames = [{"time": time, "pose": pose.tolist(), "translation": root.tolist()} for time, pose, root in rows]
    with zipfile.ZipFile(folder / "motion.json.zip", "w") as archive:
        archive.writestr("data.json", json.dumps(frames))
    quaternions = Rotation.from_matrix(true.rotations).as_quat(scalar_first=True)
    rows = zip(true.times + start, true.positions.tolist(), quaternions.tolist(), strict=True)
    locations = [dict(zip(("time", "position", "quaternion"), row, strict=True)) for row in rows]
    (folder / "door.json").write_text(json.dumps({"hinge": door.pivot.tolist(), "locations": locations}))
    contacts = [
        {"start": each.start + start, "end": each.end + start, "parts": [("left_hand", "right_hand")[each.hands[0]]]}
        for each in door.interactions
    ]
    (folder / "contacts.json").write_text(json.dumps({"interactions": contacts}))
    run = run_fuse(cli, folder, folder / "door.json", tmp_path, suit="motion.json.zip")
    assert run.code == 0, run.err
    assert door_error(tmp_path) < 0.02


def test_a_bad_object_file_is_one_message_and_leaves_no_result(cli, folder, tmp_path):
    entries = json.loads((folder / "objects.json").read_text())["objects"]
    entries[1]["interactions"][1] |= {"start": 300, "end": 302}
    (folder / "late.json").write_text(json.dumps({"objects": entries}))
    run = run_fuse(cli, folder, folder / "late.json", tmp_path)
    assert run.code == 2
    assert "object 'lid', interaction 2" in " ".join(run.err.split()) and "Traceback" not in run.err
    assert not (tmp_path / "motion.npz").exists()
