"""glTF and GLB scans, meshes or points. Node transforms are applied in double precision; textures are not read."""

import base64
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Scan
from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file, decode_text, parse_json
from hps_fg.formats.scans.checks import check_count, cut_off

COMPONENT_TYPES = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_COMPRESSIONS = ("draco", "meshopt")


def read_gltf(path: Path) -> Scan:
    """The default scene, in glTF's own axes."""
    try:
        document, buffers = _load(path)
        placed = [
            (primitive, matrix)
            for node, matrix in _walk(document)
            if "mesh" in node
            for primitive in document["meshes"][node["mesh"]]["primitives"]
            if primitive.get("mode", _TRIANGLES) in (_POINTS, _TRIANGLES, _STRIP, _FAN)
        ]
        check_count(path, sum(document["accessors"][part["attributes"]["POSITION"]]["count"] for part, _ in placed))
        return _joined([_primitive(document, buffers, primitive, matrix) for primitive, matrix in placed])
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, struct.error) as error:
        raise cut_off(path) from error


def _load(path: Path) -> tuple[Any, list[Any]]:
    content, embedded = path.read_bytes(), None
    if content.startswith(b"glTF"):
        total, length = struct.unpack_from("<II", content, 8)
        if total > len(content):
            raise cut_off(path)
        content, embedded = content[20 : 20 + length], memoryview(content)[28 + length :]
    document = parse_json(decode_text(content, path), path)
    for name in document.get("extensionsRequired", ()):
        if any(word in name.lower() for word in _COMPRESSIONS):
            raise InputError(f"{path}: is compressed with {name}. Export it again without mesh compression.")
    return document, [_buffer(path, entry["uri"]) if "uri" in entry else embedded for entry in document["buffers"]]


def _buffer(path: Path, uri: str) -> bytes:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    name = Path(unquote(uri))
    if ":" in uri or name.is_absolute() or ".." in name.parts:
        raise InputError(f"{path}: its data is at {uri[:80]!r}, outside its folder. Export it as one .glb file.")
    check_file(path.parent / name)
    return (path.parent / name).read_bytes()


def _walk(document: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Each node with its transform into the world."""
    pending = [(index, np.eye(4)) for index in document["scenes"][document.get("scene", 0)]["nodes"]]
    seen = set()
    while pending:
        index, parent = pending.pop(0)
        if index in seen:
            raise ValueError("the nodes are no tree")
        seen.add(index)
        node = document["nodes"][index]
        local = np.array(node.get("matrix", np.eye(4)), float).reshape(4, 4).T
        if "matrix" not in node:
            local[:3, :3] = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix() * node.get("scale", 1)
            local[:3, 3] = node.get("translation", 0)
        yield node, parent @ local
        pending += [(child, parent @ local) for child in node.get("children", ())]


def _accessor(document: Any, buffers: list[Any], index: int) -> np.ndarray:
    accessor = document["accessors"][index]
    view = document["bufferViews"][accessor["bufferView"]]
    kind, width = np.dtype(COMPONENT_TYPES[accessor["componentType"]]), WIDTHS[accessor["type"]]
    offset = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
    strides = (max(view.get("byteStride", 0), width * kind.itemsize), kind.itemsize)
    values = np.ndarray((accessor["count"], width), kind, memoryview(buffers[view["buffer"]]), offset, strides)
    return values / np.float32(np.iinfo(kind).max) if accessor.get("normalized") else values


def _primitive(document: Any, buffers: list[Any], primitive: Any, matrix: np.ndarray) -> Scan:
    attributes, mode = primitive["attributes"], primitive.get("mode", _TRIANGLES)
    points = _accessor(document, buffers, attributes["POSITION"]) @ matrix[:3, :3].T + matrix[:3, 3]
    colors = None
    if "COLOR_0" in attributes:  # linear light, where scans elsewhere hold sRGB
        linear = _accessor(document, buffers, attributes["COLOR_0"])[:, :3].clip(0, 1).reshape(len(points), 3)
        colors = (np.nan_to_num(linear) ** (1 / 2.2) * 255 + 0.5).astype(np.uint8)
    if mode == _POINTS:
        return Scan(points, colors=colors)
    indexed = "indices" in primitive
    ids = _accessor(document, buffers, primitive["indices"])[:, 0].astype(int) if indexed else np.arange(len(points))
    if mode == _TRIANGLES:
        return Scan(points, ids.reshape(-1, 3), colors)
    triangles = np.c_[ids[:-2] if mode == _STRIP else np.full(len(ids) - 2, ids[0]), ids[1:-1], ids[2:]]
    if mode == _STRIP:
        triangles[1::2] = triangles[1::2, ::-1]
    return Scan(points, triangles, colors)


def _joined(parts: list[Scan]) -> Scan:
    starts = np.cumsum([0] + [len(part.points) for part in parts[:-1]])
    triangles = [
        part.triangles + start for part, start in zip(parts, starts, strict=True) if part.triangles is not None
    ]
    colors = [part.colors for part in parts if part.colors is not None]
    return Scan(
        np.concatenate([part.points for part in parts]),
        np.concatenate(triangles) if triangles else None,
        np.concatenate(colors) if len(colors) == len(parts) else None,
    )
