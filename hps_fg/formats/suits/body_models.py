"""The user's own SMPL, SMPL-H or SMPL-X model, and files of betas."""

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.model import EMBEDDED_NAME, BodyModel, embedded_body
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers, read_arrays, word
from hps_fg.formats.common.safe_pickle import read_pickled_arrays
from hps_fg.formats.common.table import parse_table
from hps_fg.formats.common.text import check_file, read_json, read_text

_KEYS = ("v_template", "f", "weights", "J_regressor", "shapedirs", "posedirs", "kintree_table")
# By the number of joints: the family, and its two joints that stand in for SMPL's hands.
FAMILIES = {24: ("smpl", (22, 23)), 52: ("smplh", (25, 40)), 55: ("smplx", (28, 43))}
_MANY_BETAS, _KEPT_BETAS = 20, 16  # the official files have 300; AMASS uses the first 16
_SMPLX_1_BETAS = 10  # SMPL-X 1.0 has 20 columns, of which the last 10 are the face's expression
_LARGEST_BETA = 10


def read_body(source: Any = None) -> BodyModel:
    """A model from an npz file, an official pickle or a loaded `smplx` layer. None gives the embedded body."""
    if source is None or isinstance(source, BodyModel):
        return source or embedded_body()
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return _model(_read_fields(path, _KEYS), str(path), _gender(path.stem, path.absolute().parent.name))
    if not hasattr(source, "lbs_weights"):
        raise InputError(f"The body must be a model's file or a loaded smplx layer, not {type(source).__name__}.")
    return _model(_layer_fields(source), "The smplx layer", _gender(str(getattr(source, "gender", ""))))


def read_betas(path: Path, model: BodyModel) -> np.ndarray:
    """Betas from JSON, npz, a pickle or a plain list of numbers. They must be meant for the model."""
    fields: Any
    if path.suffix.lower() == ".json":
        fields = read_json(path)
        fields = fields if isinstance(fields, dict) else {"betas": fields}
    elif path.suffix.lower() in (".npz", ".pkl"):
        fields = _read_fields(path, ("betas", "body_model", "gender"))
    else:
        table = parse_table(read_text(path, 1_000_000) + "\n", path)
        fields = {"betas": table.numbers(range(len(table.cells(0)))).squeeze()}
    betas = np.atleast_1d(numbers(fields, "betas", path).squeeze())
    if betas.ndim != 1 or not 0 < len(betas) <= 400 or np.abs(betas).max() > _LARGEST_BETA:
        raise InputError(f"{path}: 'betas' must be one list of numbers within ±{_LARGEST_BETA}. Check the file.")
    meant_for, gender = word(fields, "body_model"), word(fields, "gender", model.gender).lower()
    if meant_for != model.name and (meant_for or model.name == EMBEDDED_NAME):
        raise InputError(
            f"{path}: these betas are for {meant_for or 'SMPL'}, and mean another shape on {model.name}. "
            "Pass their model with --body, or leave out --betas to fit the shape to the suit."
        )
    if {gender, model.gender} == {"male", "female"}:
        raise InputError(f"{path}: these betas are for the {gender} model. Pass that one with --body.")
    return betas


def _read_fields(path: Path, keys: Collection[str]) -> dict[str, Any]:
    check_file(path)
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    return read_arrays(path, keys) if zipped or path.suffix.lower() == ".npz" else read_pickled_arrays(path, keys)


def _layer_fields(layer: Any) -> dict[str, np.ndarray]:
    names = ("v_template", "faces_tensor", "lbs_weights", "J_regressor", "shapedirs", "posedirs", "parents")
    fields = {key: getattr(layer, name).detach().cpu().numpy() for key, name in zip(_KEYS, names, strict=True)}
    fields["posedirs"] = fields["posedirs"].T.reshape(len(fields["v_template"]), 3, -1)
    fields["kintree_table"] = fields["kintree_table"][None]
    return fields


def _gender(name: str, folder: str = "") -> str:
    """From the file's name or, as in AMASS's smplh/GENDER/model.npz, its folder's."""
    words = re.findall(r"[a-z]+", name.lower())
    named = [gender for gender in ("female", "male", "neutral") if gender in words or gender[0] in words]
    return next(iter(named), folder.lower() if folder.lower() in ("female", "male") else "neutral")


def _model(fields: Mapping[str, Any], source: str, gender: str) -> BodyModel:
    template = numbers(fields, "v_template", source, None, 3)
    count = len(template)
    weights, faces = numbers(fields, "weights", source, count, None), numbers(fields, "f", source, None, 3).astype(int)
    family, kept, merge = _smpl_joints(numbers(fields, "kintree_table", source, None, weights.shape[1]), source)
    regressor = numbers(fields, "J_regressor", source, weights.shape[1], count)[kept]
    shapedirs = numbers(fields, "shapedirs", source, count, 3, None)
    shapedirs = shapedirs[..., : _shape_columns(family, shapedirs.shape[2])].copy()
    posedirs = None
    if "posedirs" in fields:
        columns = [9 * (joint - 1) + entry for joint in kept[1:] for entry in range(9)]
        posedirs = numbers(fields, "posedirs", source, count, 3, 9 * (weights.shape[1] - 1))[..., columns]
    if not faces.size or faces.min() < 0 or faces.max() >= count or np.abs(weights.sum(1) - 1).max() > 0.01:
        raise InputError(f"{source}: its faces or skinning weights do not fit its vertices. Copy the model again.")
    _check_rest_pose(regressor @ template, source)
    name = f"{family}-{hashlib.sha256(template.astype('<f4').tobytes()).hexdigest()[:8]}"
    return BodyModel(name, template, faces, weights @ merge, regressor, shapedirs, posedirs, gender)


def _shape_columns(family: str, count: int) -> int:
    if count > _MANY_BETAS:
        return _KEPT_BETAS
    return _SMPLX_1_BETAS if family == "smplx" and count == _MANY_BETAS else count


def _smpl_joints(tree: np.ndarray, source: str) -> tuple[str, list[int], np.ndarray]:
    """The family, its 24 joints that SMPL has, and the matrix that gives the others' weights to those above them."""
    parents = tree[:1].ravel().astype(int)
    family, hands = FAMILIES.get(len(parents), ("", ()))
    kept = [*range(bones.SUIT_JOINTS), *hands]
    ordered = ((parents[1:] >= 0) & (parents[1:] < np.arange(1, len(parents)))).all()
    if not family or not ordered or tuple(parents[kept[1:]]) != bones.PARENTS[1:]:
        raise InputError(
            f"{source}: its {len(parents)} joints are not those of SMPL, SMPL-H or SMPL-X. Use one of them."
        )
    owners: list[int] = []
    for joint, parent in enumerate(parents):
        owners.append(kept.index(joint) if joint in kept else owners[parent])
    return family, kept, np.eye(24)[owners]


def _check_rest_pose(joints: np.ndarray, source: str) -> None:
    height = (joints[bones.HEAD] - joints[bones.ANKLES[0]]) @ bones.UP
    span = (joints[bones.WRISTS[0]] - joints[bones.WRISTS[1]]) @ bones.LEFT
    if not (0.7 < height < 2.3 and 0.5 < span < 2.3):
        raise InputError(f"{source}: at rest it must stand as SMPL does, in metres, with Y up and X to its left.")
