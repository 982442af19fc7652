import json
import shutil
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Scan
from hps_fg.formats.results.glb import write_glb
from tests.report.handmade import SURVEY_OFFSET, shifted

CHECKOUT = Path(__file__).resolve().parents[3]
VALIDATE = """
require("gltf-validator").validateBytes(new Uint8Array(require("fs").readFileSync(process.argv[1])))
  .then((report) => console.log(JSON.stringify(report)));
"""


class Player:
    """Poses a GLB by the rules of the glTF specification, and gives points with Z up."""

    def __init__(self, path, frame):
        content = path.read_bytes()
        (length,) = struct.unpack_from("<I", content, 12)
        self.file, self.buffer = json.loads(content[20 : 20 + length]), content[28 + length :]
        self.nodes, animation = self.file["nodes"], self.file["animations"][0]
        for channel in animation["channels"]:
            sampler, target = animation["samplers"][channel["sampler"]], channel["target"]
            self.nodes[target["node"]][target["path"]] = self.values(sampler["output"])[frame]
            self.time = self.values(sampler["input"])[frame, 0]

    def values(self, index):
        accessor = self.file["accessors"][index]
        view, kind = self.file["bufferViews"][accessor["bufferView"]], {5121: "u1", 5126: "<f4"}
        content = self.buffer[view["byteOffset"] :][: view["byteLength"]]
        return np.frombuffer(content, kind[accessor["componentType"]]).reshape(accessor["count"], -1).copy()

    def world(self, index):
        local = np.eye(4)
        local[:3] = np.c_[
            Rotation.from_quat(self.nodes[index]["rotation"]).as_matrix(), self.nodes[index]["translation"]
        ]
        parents = [n for n, node in enumerate(self.nodes) if index in node.get("children", ())]
        return self.world(parents[0]) @ local if parents else local

    def points(self, name):
        index, node = next((n, node) for n, node in enumerate(self.nodes) if node["name"] == name)
        data = {
            key: self.values(n) for key, n in self.file["meshes"][node["mesh"]]["primitives"][0]["attributes"].items()
        }
        if "skin" in node:
            skin = self.file["skins"][node["skin"]]
            unbind = self.values(skin["inverseBindMatrices"]).reshape(-1, 4, 4).swapaxes(1, 2)
            bones = np.array([self.world(joint) for joint in skin["joints"]]) @ unbind
            matrices = np.einsum("vk,vkij->vij", data["WEIGHTS_0"], bones[data["JOINTS_0"]])
        else:
            matrices = self.world(index)[None]
        x, y, z = ((matrices[:, :3, :3] @ data["POSITION"][..., None])[..., 0] + matrices[:, :3, 3]).T
        return np.c_[x, -z, y] + self.file["asset"]["extras"]["scan_origin"]


@pytest.mark.parametrize("offset", [np.zeros(3), SURVEY_OFFSET], ids=["local", "surveyed"])
def test_the_played_file_shows_the_body_and_the_door_where_they_were(result, tmp_path, offset):
    moved = shifted(result, offset)
    write_glb(tmp_path / "take.glb", moved.motion, moved.objects)
    player, door = Player(tmp_path / "take.glb", 70), result.objects[0]
    assert player.time == pytest.approx(result.motion.times[70])
    errors = np.linalg.norm(player.points("body") - offset - result.motion[70:71].vertices()[0], axis=1)
    assert errors.mean() < 5e-4 and errors.max() < 0.01  # a vertex keeps its four strongest joints
    swung = door.model.points @ door.displacement.rotations[70].T + door.displacement.positions[70]
    np.testing.assert_allclose(player.points("door") - offset, swung, atol=1e-4)


def test_the_khronos_validator_has_no_complaint(result, tmp_path):
    if shutil.which("node") is None:
        pytest.skip("Node.js is not on the PATH")
    door = result.objects[0]
    cloud = replace(door, name='cart "é"', model=Scan(door.model.points, colors=np.full((8, 3), 200, np.uint8)))
    write_glb(tmp_path / "take.glb", result.motion, [door, cloud])
    run = subprocess.run(["node", "-e", VALIDATE, tmp_path / "take.glb"], cwd=CHECKOUT, capture_output=True, text=True)
    if "Cannot find module 'gltf-validator'" in run.stderr:
        pytest.skip("the validator is absent: npm install --no-save gltf-validator")
    report = json.loads(run.stdout)
    assert report["issues"]["messages"] == []
    assert report["info"]["hasSkins"] and report["info"]["animationCount"] == 1
