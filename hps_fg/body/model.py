"""Body models in SMPL's layout, and the free one that comes with the package."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from hps_fg.body.skeleton import PARENTS
from hps_fg.body.skinning import Skin

EMBEDDED_NAME = "hps-fg-body-1"  # names the file too. Betas mean something only with their body: a new body, a new name


@dataclass(frozen=True, eq=False)
class BodyModel:
    """A skinned mesh whose shape is linear in its betas, in metres."""

    name: str
    v_template: np.ndarray  # (V,3)
    faces: np.ndarray  # (F,3)
    weights: np.ndarray  # (V,24)
    joint_regressor: np.ndarray  # (24,V)
    shapedirs: np.ndarray  # (V,3,B)
    posedirs: np.ndarray | None = None  # (V,3,207)
    gender: str = "neutral"

    @property
    def beta_count(self) -> int:
        return self.shapedirs.shape[2]

    @cached_property
    def joint_shapedirs(self) -> np.ndarray:
        """How the rest joints move with each beta, (24,3,B)."""
        return np.tensordot(self.joint_regressor, self.shapedirs, 1)

    def shaped(self, betas: np.ndarray | None = None) -> "ShapedBody":
        """The body at rest with the given shape. Betas left out are zero; those the model lacks are dropped."""
        given = np.zeros(0) if betas is None else np.asarray(betas, float)[: self.beta_count]
        full = np.pad(given, (0, self.beta_count - len(given)))
        vertices = self.v_template + self.shapedirs @ full
        return ShapedBody(self, full, vertices, self.joint_regressor @ vertices)


@dataclass(frozen=True, eq=False)
class ShapedBody:
    """One person's body in the rest pose."""

    model: BodyModel
    betas: np.ndarray  # (B,)
    vertices: np.ndarray  # (V,3)
    joints: np.ndarray  # (24,3)

    @property
    def faces(self) -> np.ndarray:
        return self.model.faces

    @property
    def weights(self) -> np.ndarray:
        return self.model.weights

    @property
    def parents(self) -> np.ndarray:
        return np.array(PARENTS)

    def skin(self, ids: np.ndarray | None = None) -> Skin:
        """What it takes to pose the chosen vertices, or all of them."""
        rows = slice(None) if ids is None else ids
        posedirs = None if self.model.posedirs is None else self.model.posedirs[rows]
        return Skin(self.joints, self.vertices[rows], self.weights[rows], posedirs)


@cache
def embedded_body() -> BodyModel:
    """The free default body, derived from Anny by tools/build_body.py."""
    with (resources.files(__package__) / f"{EMBEDDED_NAME}.npz").open("rb") as file, np.load(file) as arrays:
        template, weights, regressor, shapedirs = (
            arrays[key].astype(float) for key in ("v_template", "weights", "J_regressor", "shapedirs")
        )
        weights /= weights.sum(1, keepdims=True)  # stored in single precision, which would shrink a far-away body
        return BodyModel(EMBEDDED_NAME, template, arrays["f"].astype(int), weights, regressor, shapedirs)
