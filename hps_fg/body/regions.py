"""The vertices that touch things, found from the geometry so that any model in SMPL's layout works."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_fg.body import skeleton
from hps_fg.body.geometry import unit
from hps_fg.body.model import BodyModel, ShapedBody
from hps_fg.body.skeleton import ANKLES, FEET, FORWARD, HANDS, HIPS, PELVIS, UP, WRISTS
from hps_fg.body.skinning import forward_kinematics
from hps_fg.core.trajectory import exp_rotation

PATCH_SIZE = 4
COVER_SIZE = 96
PART_SIZE = 24
# What a person may rest on besides the soles: the joint, and the metres around it.
_PARTS = {
    "seat": (PELVIS, 0.22),
    "back": (skeleton.CHEST, 0.2),
    "head": (skeleton.HEAD, 0.2),
    **{
        f"{side}_{name}": (joint, radius)
        for name, pair, radius in (
            ("knee", skeleton.KNEES, 0.1),
            ("forearm", skeleton.ELBOWS, 0.1),
            ("hand", WRISTS, 0.09),
        )
        for side, joint in zip(("left", "right"), pair, strict=True)
    },
}
PART_NAMES, PART_JOINTS = tuple(_PARTS), [joint for joint, _ in _PARTS.values()]


@dataclass(frozen=True, eq=False)
class Regions:
    """Vertex ids."""

    contacts: np.ndarray  # (5,4) left heel, left toe, right heel, right toe, seat; a toe is the ball of the foot
    palms: np.ndarray  # (2,4) left, right
    cover: np.ndarray  # (96,) spread evenly over the whole body
    parts: np.ndarray  # (9,24) spread over each of PART_NAMES


def body_regions(body: ShapedBody) -> Regions:
    """The regions of a body. They depend on its model alone, not on its betas."""
    return _model_regions(body.model)


@lru_cache(maxsize=4)
def _model_regions(model: BodyModel) -> Regions:
    body = model.shaped()
    soles = [patch for ankle, ball in zip(ANKLES, FEET, strict=True) for patch in _sole(body, ankle, ball)]
    palms = [_palm(body, wrist, hand) for wrist, hand in zip(WRISTS, HANDS, strict=True)]
    cover = _spread(body.vertices, COVER_SIZE)
    around = [
        np.flatnonzero(np.linalg.norm(body.vertices - body.joints[joint], axis=1) < radius)
        for joint, radius in _PARTS.values()
    ]
    parts = np.array([ids[_spread(body.vertices[ids], PART_SIZE)] for ids in around])
    parts[0, -PATCH_SIZE:] = seat = _seat(body)
    return Regions(np.array([*soles, seat]), np.array(palms), cover, parts)


def _sole(body: ShapedBody, ankle: int, ball: int) -> list[np.ndarray]:
    """The lowest vertices under the ankle and under the ball of the foot."""
    ids = _skinned_by(body, ankle, ball)
    points = body.vertices[ids]
    height = points @ UP - (points @ UP).min()
    patches = []
    for centre in (body.joints[ankle] - 0.015 * FORWARD, body.joints[ball] - 0.02 * FORWARD):
        away = np.linalg.norm((points - centre) * [0.5, 0, 1], axis=1)
        patches.append(ids[np.argsort(away + 10 * height)[:PATCH_SIZE]])
    return patches


def _seat(body: ShapedBody) -> np.ndarray:
    """The lowest vertices under each hip joint when the thighs are raised to sit."""
    poses = np.zeros((1, 24, 3))
    poses[0, HIPS, 0] = np.radians(-75)
    local = exp_rotation(poses)
    ids = _skinned_by(body, PELVIS, *HIPS)
    points = body.skin(ids).pose(local, *forward_kinematics(local, np.zeros((1, 3)), body.joints))[0]
    costs = (points @ UP + 0.4 * np.linalg.norm((points - body.joints[hip]) * [1, 0, 1], axis=1) for hip in HIPS)
    return np.concatenate([ids[np.argsort(cost)[: PATCH_SIZE // 2]] for cost in costs])


def _palm(body: ShapedBody, wrist: int, hand: int) -> np.ndarray:
    """Vertices that face down, most of the way from the wrist to the knuckles."""
    ids = _skinned_by(body, wrist, hand)
    centre = 0.3 * body.joints[wrist] + 0.7 * body.joints[hand]
    away = np.linalg.norm(body.vertices[ids] - centre, axis=1)
    return ids[np.argsort(away + 0.05 * _normals(body)[ids] @ UP)[:PATCH_SIZE]]


def _skinned_by(body: ShapedBody, *joints: int) -> np.ndarray:
    return np.flatnonzero(body.weights[:, joints].sum(1) > 0.5)


def _normals(body: ShapedBody) -> np.ndarray:
    a, b, c = body.vertices[body.faces.T]
    normals = np.zeros_like(body.vertices)
    np.add.at(normals, body.faces, np.cross(b - a, c - a)[:, None])
    return unit(normals)


def _spread(points: np.ndarray, count: int) -> np.ndarray:
    """Farthest-point sampling, from the top of the head."""
    chosen, distances = [np.argmax(points @ UP)], np.full(len(points), np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(np.argmax(distances))
    return np.array(chosen)
