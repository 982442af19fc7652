"""A motion as a skinned, animated GLB, in glTF's Y-up axes."""

import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, PARENTS, Z_UP_FROM_Y_UP
from hps_fg.formats.atomic import atomic_file
from hps_fg.formats.gltf_scans import COMPONENT_TYPES, WIDTHS
from hps_fg.result import ObjectTrack
from hps_fg.trajectory import log_rotation

FORMAT_VERSION = 1
_FAR = 1000.0  # metres; farther from the origin, single precision makes a body tremble
_VERTICES, _INDICES = 34962, 34963
_TO_Y_UP = Z_UP_FROM_Y_UP.T


def write_glb(path: Path, motion: Motion, objects: Sequence[ObjectTrack] = ()) -> np.ndarray:
    """Write the body and the objects. Returns the point of the scan that is the file's origin."""
    centre = motion.trans.mean(axis=0)
    origin = np.round(centre) if np.abs(centre).max() > _FAR else np.zeros(3)
    builder = _Builder(motion.times[0])
    _add_body(builder, motion, origin)
    for item in objects:
        _add_object(builder, item, origin)
    extras = {"format_version": FORMAT_VERSION, "body_model": motion.body.model.name, "scan_origin": origin.tolist()}
    with atomic_file(path) as scratch:
        scratch.write_bytes(builder.to_bytes(extras))
    return origin


def strongest_bones(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four joints that move each vertex most, and weights that sum to 1, as graphics cards take them."""
    bones = np.argsort(-weights, axis=1)[:, :4]
    kept = np.take_along_axis(weights, bones, axis=1).clip(min=0)
    kept = (kept / kept.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.where(kept > 0, bones, 0).astype(np.uint8), kept


class _Builder:
    """A glTF document and its one buffer."""

    def __init__(self, start_time: float) -> None:
        self.start_time = start_time
        self.lists: dict[str, list[Any]] = {}
        self.roots: list[int] = []
        self.animation: dict[str, Any] = {"name": "take", "samplers": [], "channels": []}
        self.buffer = bytearray()

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        self.lists.setdefault(kind, []).append(entry)
        return len(self.lists[kind]) - 1

    def accessor(self, values: np.ndarray, target: int | None = None) -> int:
        values = (values.astype("<f4") if values.dtype.kind == "f" else values).reshape(len(values), -1)
        view = {"buffer": 0, "byteOffset": len(self.buffer), "byteLength": values.nbytes}
        self.buffer += values.tobytes() + bytes(-values.nbytes % 4)
        accessor = {
            "bufferView": self.add("bufferViews", view | ({"target": target} if target else {})),
            "componentType": next(code for code, kind in COMPONENT_TYPES.items() if kind == values.dtype),
            "type": next(name for name, width in WIDTHS.items() if width == values.shape[1]),
            "count": len(values),
        }
        return self.add("accessors", accessor | {"min": values.min(0).tolist(), "max": values.max(0).tolist()})

    def mesh(self, name: str, attributes: dict[str, np.ndarray], faces: np.ndarray | None, color: list[float]) -> int:
        look = {"baseColorFactor": [*color, 1.0], "metallicFactor": 0.0, "roughnessFactor": 0.7}
        primitive = {
            "attributes": {key: self.accessor(values, _VERTICES) for key, values in attributes.items()},
            "material": self.add("materials", {"name": name, "pbrMetallicRoughness": look, "doubleSided": True}),
            **({"mode": 0} if faces is None else {"indices": self.accessor(faces.ravel().astype("<u4"), _INDICES)}),
        }
        return self.add("meshes", {"name": name, "primitives": [primitive]})

    def clock(self, times: np.ndarray) -> int:
        return self.accessor(times - self.start_time)

    def animate(self, node: int, clock: int, path: str, values: np.ndarray) -> None:
        self.animation["channels"].append(
            {"sampler": len(self.animation["samplers"]), "target": {"node": node, "path": path}}
        )
        self.animation["samplers"].append({"input": clock, "output": self.accessor(values)})

    def to_bytes(self, extras: dict[str, Any]) -> bytes:
        document = {
            "asset": {"version": "2.0", "generator": "hps-fg", "extras": extras},
            "scene": 0,
            "scenes": [{"nodes": self.roots}],
            "animations": [self.animation],
            "buffers": [{"byteLength": len(self.buffer)}],
        }
        text = json.dumps(document | self.lists).encode()
        text += b" " * (-len(text) % 4)
        header = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + len(self.buffer), len(text), b"JSON")
        return header + text + struct.pack("<I4s", len(self.buffer), b"BIN\0") + self.buffer


def _add_body(builder: _Builder, motion: Motion, origin: np.ndarray) -> None:
    """The joints are nodes 0 to 23. SMPL's rest pose has glTF's axes already; it is lifted to stand on the floor."""
    body, clock = motion.body, builder.clock(motion.times)
    lift = np.array([0, -body.vertices[:, 1].min(), 0])
    rest, pelvis = body.joints + lift, motion.trajectory(0).moved(_TO_Y_UP, -_TO_Y_UP @ origin)
    for joint, (name, parent) in enumerate(zip(JOINT_NAMES, PARENTS, strict=True)):
        node: dict[str, Any] = {"name": name, "translation": (rest[joint] - (rest[parent] if joint else 0)).tolist()}
        if children := [child for child, above in enumerate(PARENTS) if above == joint]:
            node["children"] = children
        turns = motion.poses[:, joint] if joint else log_rotation(pelvis.rotations)
        builder.animate(builder.add("nodes", node), clock, "rotation", _quaternions(turns))
    builder.animate(0, clock, "translation", pelvis.positions)
    unbind = np.tile(np.eye(4), (len(rest), 1, 1))
    unbind[:, 3, :3] = -rest  # glTF stores matrices by columns
    skin = {"name": "skeleton", "joints": list(range(len(rest))), "inverseBindMatrices": builder.accessor(unbind)}
    bones, weights = strongest_bones(body.weights)
    attributes = {"POSITION": body.vertices + lift, "NORMAL": _normals(body), "JOINTS_0": bones, "WEIGHTS_0": weights}
    mesh = builder.mesh("body", attributes, body.faces, [0.8, 0.68, 0.58])
    builder.roots += [0, builder.add("nodes", {"name": "body", "mesh": mesh, "skin": builder.add("skins", skin)})]


def _add_object(builder: _Builder, item: ObjectTrack, origin: np.ndarray) -> None:
    """The model about its own centre, which keeps survey coordinates out of the mesh."""
    model = item.model
    centre = model.points.mean(axis=0, dtype=float)
    poses = item.displacement.attach(Z_UP_FROM_Y_UP, centre).moved(_TO_Y_UP, -_TO_Y_UP @ origin)
    attributes = {"POSITION": (model.points - centre) @ _TO_Y_UP.T}
    if model.colors is not None:
        attributes["COLOR_0"] = (model.colors / 255) ** 2.2
    mesh = builder.mesh(item.name, attributes, model.triangles, [0.9, 0.5, 0.2] if model.colors is None else [1.0] * 3)
    turns, clock = _quaternions(log_rotation(poses.rotations)), builder.clock(poses.times)
    start = {"translation": poses.positions[0].tolist(), "rotation": turns[0].clip(-1, 1).tolist()}
    node = builder.add("nodes", {"name": item.name, "mesh": mesh} | start)
    builder.animate(node, clock, "rotation", turns)
    builder.animate(node, clock, "translation", poses.positions)
    builder.roots.append(node)


def _quaternions(turns: np.ndarray) -> np.ndarray:
    """Quaternions without changes of sign, at which editors that interpolate each component would spin."""
    quaternions = Rotation.from_rotvec(np.array(turns, float)).as_quat()
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1, 1)
    return quaternions * np.cumprod(np.r_[1, flips])[:, None]


def _normals(body: ShapedBody) -> np.ndarray:
    first, second, third = body.vertices[body.faces].swapaxes(0, 1)
    normals = np.zeros_like(body.vertices)
    np.add.at(normals, body.faces, np.cross(second - first, third - first)[:, None])
    normals[~normals.any(axis=1), 1] = 1
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
