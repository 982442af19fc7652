"""For each of our parsers, small valid files and the function that reads them."""

import base64
import json
import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.core.records import Scan
from hps_fg.formats.common.safe_pickle import read_pickled_arrays
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.results.bvh_writer import write_bvh, write_channels
from hps_fg.formats.scans import read_scan, write_scan
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.bvh_file import open_bvh
from hps_fg.simulation.person import simulate_motion

Samples = dict[str, bytes]
_POINTS = np.random.default_rng(0).uniform(0, 5, (6, 3)).round(2)
_XSENS_ORDER = [0, 0, 3, 6, 9, 12, 15, 14, 17, 19, 21, 13, 16, 18, 20, 2, 5, 8, 11, 1, 4, 7, 10]


@dataclass(frozen=True)
class Parser:
    samples: Callable[[Path], Samples]  # given a scratch folder
    read: Callable[[Path], list[np.ndarray]]  # gives the arrays that must be finite


def _suit() -> SuitRecording:
    return suit_from_motion(simulate_motion(0, 3.0)[-5:])


def _row(*parts: object, separator: str = " ") -> str:
    values = (value for part in parts for value in np.ravel(np.array(part, object)))
    return separator.join(f"{value:.4f}" if isinstance(value, float) else str(value) for value in values)


def _bvh(folder: Path) -> Samples:
    """A whole skeleton, one without arms and one without legs."""
    write_bvh(folder / "a.bvh", _suit())
    header, blocks = open_bvh(folder / "a.bvh")
    rows, samples = next(blocks), {}
    for name, cut in (("whole", "$^"), ("armless", "Shoulder|Arm|Hand"), ("legless", "Leg|Foot|Toe")):
        kept = [index for index, joint in enumerate(header.joints) if not re.search(cut, joint.name)]
        joints = [header.joints[index] for index in kept]
        columns = [joint.first_column + n for joint in joints for n in range(len(joint.channels))]
        starts = np.cumsum([0] + [len(joint.channels) for joint in joints])
        joints = [
            replace(joint, parent=kept.index(joint.parent) if start else -1, first_column=start)
            for joint, start in zip(joints, starts, strict=False)
        ]
        write_channels(folder / "a.bvh", joints, np.arange(len(rows)) / 30, [rows[:, columns]])
        samples[f"{name}.bvh"] = (folder / "a.bvh").read_bytes()
    return samples


def _mvnx(folder: Path) -> Samples:
    suit, frames = _suit(), [f'<frame type="identity"><orientation>{"1 0 0 0 " * 23}</orientation></frame>']
    for index in range(len(suit)):
        turns = Rotation.from_matrix(suit.rotations[index, _XSENS_ORDER] @ np.eye(3)[[1, 2, 0]])
        frames.append(
            f'<frame time="{33 * index}" index="{index}" type="normal">\n'
            f"<orientation>{_row(turns.as_quat(scalar_first=True))}</orientation>\n"
            f"<position>{_row(suit.positions[index, _XSENS_ORDER])}</position>\n"
            "<footContacts>1 0 0 1</footContacts></frame>"
        )
    start = '<?xml version="1.0"?>\n<mvnx xmlns="http://www.xsens.com/mvn/mvnx"><subject frameRate="30"><frames>'
    return {"a.mvnx": "\n".join([start, *frames, "</frames></subject></mvnx>"]).encode()}


def _ply(folder: Path) -> Samples:
    write_scan(folder / "a.ply", Scan(_POINTS, np.arange(6).reshape(2, 3), (50 * _POINTS).astype(np.uint8)))
    lines = ["ply", "format ascii 1.0", "element camera 1", "property float f", "element vertex 6"]
    lines += [*(f"property float {name}" for name in ("x", "y", "z", "red", "green", "blue")), "element face 2"]
    lines += ["property list uchar int vertex_indices", "property list int float uv", "end_header", "7"]
    lines += [*(_row(point, point / 5) for point in _POINTS), "3 0 1 2 0", "4 2 3 4 5 2 0.5 0.5", ""]
    return {"a.ply": (folder / "a.ply").read_bytes(), "b.ply": "\n".join(lines).encode()}


def _obj(folder: Path) -> Samples:
    faces = ["vn 0 0 1", "g room", "f 1/1/1 2//1 3", "f -1 -2 \\", "-3 -4", ""]
    plain, colored = ([_row("v", *[point] * repeats) for point in _POINTS] for repeats in (1, 2))
    return {"a.obj": "\n".join(plain + faces).encode(), "b.obj": "\n".join(colored + faces).encode()}


def _gltf(folder: Path) -> Samples:
    content = _POINTS.astype("<f4").tobytes() + np.arange(6, dtype="<u2").tobytes()
    primitives = [{"attributes": {"POSITION": 0, "COLOR_0": 0}, "indices": 1, "mode": mode} for mode in (4, 5, 6)]
    document = {
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [
            {"translation": [1, 2, 3], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1], "children": [1]},
            {"matrix": np.eye(4).ravel().tolist(), "mesh": 0},
        ],
        "meshes": [{"primitives": primitives}],
        "accessors": [
            {"bufferView": 0, "byteOffset": 0, "componentType": 5126, "type": "VEC3", "count": 6},
            {"bufferView": 1, "componentType": 5123, "type": "SCALAR", "count": 6, "normalized": False},
        ],
        "bufferViews": [{"buffer": 0, "byteStride": 12}, {"buffer": 0, "byteOffset": 72}],
        "extensionsRequired": [],
    }
    text = json.dumps(document | {"buffers": [{}]}).encode()
    sizes = np.array([2, 28 + len(text) + len(content), len(text), len(content)], "<u4")
    uri = "data:application/octet-stream;base64," + base64.b64encode(content).decode()
    return {
        "a.gltf": json.dumps(document | {"buffers": [{"uri": uri}]}).encode(),
        "a.glb": b"glTF" + sizes[:3].tobytes() + b"JSON" + text + sizes[3:].tobytes() + b"BIN\0" + content,
    }


def _poses(folder: Path) -> Samples:
    turns, count = Rotation.random(6, rng=0), range(6)
    poses = [(*point, *turn) for point, turn in zip(_POINTS, turns.as_quat(), strict=True)]
    matrices = np.concatenate([turns.as_matrix(), _POINTS[..., None]], axis=2)
    aria = ",".join(f"{name}_world_device" for name in ("tx", "ty", "tz", "qx", "qy", "qz", "qw"))
    tables = {
        "tum": ["# timestamp tx ty tz qx qy qz qw", *(_row(n / 30, poses[n]) for n in count)],
        "hloc": [_row(f"walk.02.{n}.jpg", poses[n][3:], poses[n][:3]) for n in count],
        "kapture": ["# timestamp, device_id, qw, qx, qy, qz, tx, ty, tz"]
        + [_row(n, "cam0", poses[n][3:], poses[n][:3], separator=", ") for n in count],
        "vins": [_row(17 * 10**17 + n * 10**8, poses[n], "", separator=",") for n in count],
        "kitti": [_row(matrices[n]) for n in count],
        "timed_matrices": [_row(n, matrices[n]) for n in count],
        "aria": [
            f"tracking_timestamp_us,session_uid,{aria}",
            *(_row(n * 999, n // 3, poses[n], separator=",") for n in count),
        ],
        "ros": [
            "header.stamp.sec,header.stamp.nanosec,x,y,z,qx,qy,qz,qw",
            *(_row(5, n, poses[n], separator=",") for n in count),
        ],
        "ros2_echo": [_row(5, n, "map", poses[n], separator=",") for n in count],
        "iso": [
            '"time";x (mm);y;z',
            *(_row(f"2024-05-01T12:00:0{n}.5+02:00", poses[n][:3], separator=";") for n in count),
        ],
    }
    documents = {
        "hps": {str(n): {"position": poses[n][:3], "quaternion": poses[n][3:]} for n in range(3)},
        "nerf": {
            "frames": [
                {"file_path": f"{n}.png", "timestamp": n, "transform_matrix": matrices[n].tolist()} for n in range(2)
            ]
        },
    }
    return {f"{name}.txt": "\n".join([*lines, ""]).encode() for name, lines in tables.items()} | {
        f"{name}.json": json.dumps(document).encode() for name, document in documents.items()
    }


def _pickles(folder: Path) -> Samples:
    fields = {
        "a": _POINTS,
        "b": sparse.csc_matrix(np.eye(3)),
        "c": np.float32(2),
        "d": np.asfortranarray(_POINTS),
        "e": "male",
    }
    return {f"{protocol}.pkl": pickle.dumps(fields, protocol) for protocol in (0, 2, 4, 5)}


def _read_suit(path: Path) -> list[np.ndarray]:
    """Through the retargeting too, which trusts what the reader lets pass."""
    motion = retarget(read_suit(path), embedded_body())
    return [motion.times, motion.poses, motion.trans]


def _read_scan(path: Path) -> list[np.ndarray]:
    scan = read_scan(path)
    return [scan.points if scan.triangles is None else scan.points[scan.triangles]]


def _read_poses(path: Path) -> list[np.ndarray]:
    poses = read_fixes(path).poses
    return [poses.matrices(), poses.times, np.log(np.diff(poses.times))]


def _read_pickle(path: Path) -> list[np.ndarray]:
    read_pickled_arrays(path, "abcde")
    return []  # the readers that call it check the values


PARSERS = {
    "bvh": Parser(_bvh, _read_suit),
    "mvnx": Parser(_mvnx, _read_suit),
    "ply": Parser(_ply, _read_scan),
    "obj": Parser(_obj, _read_scan),
    "gltf": Parser(_gltf, _read_scan),
    "poses": Parser(_poses, _read_poses),
    "pickle": Parser(_pickles, _read_pickle),
}
