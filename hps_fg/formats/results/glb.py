"""A motion as a skinned, animated GLB, in glTF's Y-up axes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pygltflib as gltf
from scipy.spatial.transform import Rotation

from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, PARENTS, Z_UP_FROM_Y_UP
from hps_fg.body.skinning import strongest_bones
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import log_rotation
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.formats.scans.gltf import COMPONENT_TYPES, WIDTHS

FORMAT_VERSION = 1
_FAR = 1000.0  # metres; farther from the origin, single precision makes a body tremble
_TO_Y_UP = Z_UP_FROM_Y_UP.T


def export_origin(motion: Motion) -> np.ndarray:
    """The point of the scan that becomes the origin of a file for programs that work in single precision."""
    centre = motion.trans.mean(axis=0)
    return np.round(centre) if np.abs(centre).max() > _FAR else np.zeros(3)


def write_glb(path: Path, motion: Motion, objects: Sequence[ObjectTrack] = ()) -> np.ndarray:
    """Write the body and the objects. Returns the point of the scan that is the file's origin."""
    origin = export_origin(motion)
    builder = _Builder(motion.times[0])
    _add_body(builder, motion, origin)
    for item in objects:
        _add_object(builder, item, origin)
    extras = {"format_version": FORMAT_VERSION, "body_model": motion.body.model.name, "scan_origin": origin.tolist()}
    with atomic_file(path) as scratch:
        scratch.write_bytes(builder.to_bytes(extras))
    return origin


class _Builder:
    """A glTF document and its one buffer."""

    def __init__(self, start_time: float) -> None:
        self.start_time = start_time
        self.scene, self.animation = gltf.Scene(), gltf.Animation(name="take")
        self.document = gltf.GLTF2(scene=0, scenes=[self.scene], animations=[self.animation])
        self.buffer = bytearray()

    def accessor(self, values: np.ndarray, target: int | None = None) -> int:
        values = (values.astype("<f4") if values.dtype.kind == "f" else values).reshape(len(values), -1)
        view = gltf.BufferView(buffer=0, byteOffset=len(self.buffer), byteLength=values.nbytes, target=target)
        self.buffer += values.tobytes() + bytes(-values.nbytes % 4)
        accessor = gltf.Accessor(
            bufferView=_append(self.document.bufferViews, view),
            componentType=next(code for code, kind in COMPONENT_TYPES.items() if kind == values.dtype),
            type=next(name for name, width in WIDTHS.items() if width == values.shape[1]),
            count=len(values),
            min=values.min(0).tolist(),
            max=values.max(0).tolist(),
        )
        return _append(self.document.accessors, accessor)

    def mesh(self, name: str, attributes: dict[str, np.ndarray], faces: np.ndarray | None, color: list[float]) -> int:
        look = gltf.PbrMetallicRoughness(baseColorFactor=[*color, 1.0], metallicFactor=0.0, roughnessFactor=0.7)
        material = gltf.Material(name=name, pbrMetallicRoughness=look, doubleSided=True, alphaCutoff=None)
        accessors = {key: self.accessor(values, gltf.ARRAY_BUFFER) for key, values in attributes.items()}
        primitive = gltf.Primitive(
            attributes=gltf.Attributes(**accessors),
            material=_append(self.document.materials, material),
            mode=gltf.POINTS if faces is None else gltf.TRIANGLES,
            indices=None if faces is None else self.accessor(faces.ravel().astype("<u4"), gltf.ELEMENT_ARRAY_BUFFER),
        )
        return _append(self.document.meshes, gltf.Mesh(name=name, primitives=[primitive]))

    def node(self, **fields: Any) -> int:
        return _append(self.document.nodes, gltf.Node(**fields))

    def clock(self, times: np.ndarray) -> int:
        return self.accessor(times - self.start_time)

    def animate(self, node: int, clock: int, path: str, values: np.ndarray) -> None:
        sampler = _append(self.animation.samplers, gltf.AnimationSampler(input=clock, output=self.accessor(values)))
        target = gltf.AnimationChannelTarget(node=node, path=path)
        self.animation.channels.append(gltf.AnimationChannel(sampler=sampler, target=target))

    def to_bytes(self, extras: dict[str, Any]) -> bytes:
        self.document.asset = gltf.Asset(generator="hps-fg", extras=extras)
        self.document.buffers = [gltf.Buffer(byteLength=len(self.buffer))]
        self.document.set_binary_blob(bytes(self.buffer))
        return b"".join(self.document.save_to_bytes())


def _append(entries: list[Any], entry: Any) -> int:
    """glTF refers to everything by its place in a list."""
    entries.append(entry)
    return len(entries) - 1


def _add_body(builder: _Builder, motion: Motion, origin: np.ndarray) -> None:
    """The joints are nodes 0 to 23. SMPL's rest pose has glTF's axes already; it is lifted to stand on the floor."""
    body, clock = motion.body, builder.clock(motion.times)
    lift = np.array([0, -body.vertices[:, 1].min(), 0])
    rest, pelvis = body.joints + lift, motion.trajectory(0).moved(_TO_Y_UP, -_TO_Y_UP @ origin)
    for joint, (name, parent) in enumerate(zip(JOINT_NAMES, PARENTS, strict=True)):
        offset = rest[joint] - (rest[parent] if joint else 0)
        children = [child for child, above in enumerate(PARENTS) if above == joint]
        node = builder.node(name=name, translation=offset.tolist(), children=children)
        turns = motion.poses[:, joint] if joint else log_rotation(pelvis.rotations)
        builder.animate(node, clock, "rotation", _quaternions(turns))
    builder.animate(0, clock, "translation", pelvis.positions)
    unbind = np.tile(np.eye(4), (len(rest), 1, 1))
    unbind[:, 3, :3] = -rest  # glTF stores matrices by columns
    skin = gltf.Skin(name="skeleton", joints=list(range(len(rest))), inverseBindMatrices=builder.accessor(unbind))
    bones, weights = strongest_bones(body.weights)
    attributes = {"POSITION": body.vertices + lift, "NORMAL": _normals(body), "JOINTS_0": bones, "WEIGHTS_0": weights}
    mesh = builder.mesh("body", attributes, body.faces, [0.8, 0.68, 0.58])
    builder.scene.nodes += [0, builder.node(name="body", mesh=mesh, skin=_append(builder.document.skins, skin))]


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
    node = builder.node(name=item.name, mesh=mesh, **start)
    builder.animate(node, clock, "rotation", turns)
    builder.animate(node, clock, "translation", poses.positions)
    builder.scene.nodes.append(node)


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
