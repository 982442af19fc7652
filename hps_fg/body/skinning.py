"""Forward kinematics and linear blend skinning as in SMPL, for numpy arrays and torch tensors alike."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_fg.body.skeleton import PARENTS
from hps_fg.core.trajectory import rotate

Array = Any  # a numpy array or a torch tensor; one call takes one kind


def forward_kinematics(local: Array, trans: Array, rest_joints: Array) -> tuple[Array, Array]:
    """World rotations (T,24,3,3) and positions (T,24,3) of the joints, from rotations relative to their parents."""
    if isinstance(local, np.ndarray):
        world = world_rotations(local)
        return world, joint_positions(world, trans, rest_joints)
    turns = list(local.swapaxes(0, 1))  # one split, which torch differentiates far faster than 24 slices
    rotations, positions = [turns[0]], [trans + rest_joints[0]]
    for joint, parent in enumerate(PARENTS[1:], 1):
        positions.append(positions[parent] + rotations[parent] @ (rest_joints[joint] - rest_joints[parent]))
        rotations.append(rotations[parent] @ turns[joint])
    stack = sys.modules["torch"].stack
    return stack(rotations, 1), stack(positions, 1)


def world_rotations(local: np.ndarray) -> np.ndarray:
    """The inverse of `local_rotations`."""
    world = _frames_last(local)
    for joint, parent in enumerate(PARENTS[1:], 1):
        world[joint] = np.einsum("ijt,jkt->ikt", world[parent], world[joint])
    return np.ascontiguousarray(world.transpose(0, 3, 1, 2)).swapaxes(0, 1)


def local_rotations(world: np.ndarray) -> np.ndarray:
    """Rotations relative to the parents, from world rotations (T,24,3,3)."""
    local = _frames_last(world)
    for joint in range(len(PARENTS) - 1, 0, -1):
        local[joint] = np.einsum("jit,jkt->ikt", local[PARENTS[joint]], local[joint])
    return np.ascontiguousarray(local.transpose(3, 0, 1, 2))


def _frames_last(rotations: np.ndarray) -> np.ndarray:
    """A copy (24,3,3,T), whose whole rows multiply four times as fast as a stack of small matrices."""
    return np.array(rotations.transpose(1, 2, 3, 0), float, order="C")


def joint_positions(world: np.ndarray, trans: np.ndarray, rest_joints: np.ndarray) -> np.ndarray:
    """The joints (T,24,3) of a body whose segments have these world rotations."""
    positions = _by_joint(world.shape[:3])
    positions[:, 0] = trans + rest_joints[0]
    for joint, parent in enumerate(PARENTS[1:], 1):
        bone = rotate(world[:, parent], rest_joints[joint] - rest_joints[parent])
        np.add(positions[:, parent], bone, out=positions[:, joint])
    return positions


def _by_joint(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array (T,24,...) that keeps each joint's frames together in memory, which is three times as fast."""
    return np.empty((shape[1], shape[0], *shape[2:])).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Skin:
    """Some of a body's vertices at rest, and what moves them."""

    joints: Array  # (24,3)
    vertices: Array  # (N,3)
    weights: Array  # (N,24)
    posedirs: Array | None  # (N,3,207)

    def converted(self, convert: Callable[[Array], Array]) -> "Skin":
        """The same skin with every array converted, say to a tensor."""
        posedirs = None if self.posedirs is None else convert(self.posedirs)
        return Skin(convert(self.joints), convert(self.vertices), convert(self.weights), posedirs)

    def pose(self, local: Array, rotations: Array, positions: Array) -> Array:
        """The vertices in the world (T,N,3), given the input and the output of `forward_kinematics`.

        Only pose blend shapes need `local`.
        """
        frames, count = len(rotations), len(self.vertices)
        # Each vertex is linear in the joints' rotations and positions, so all frames take one matrix product.
        levers = self.weights[:, :, None] * (self.vertices[:, None] - self.joints)
        posed = rotations.swapaxes(1, 2).reshape(frames * 3, 72) @ levers.reshape(count, 72).T
        posed = posed + positions.swapaxes(1, 2).reshape(frames * 3, 24) @ self.weights.T
        posed = posed.reshape(frames, 3, count).swapaxes(1, 2)
        return posed if self.posedirs is None else posed + self._bulges(self.posedirs, local, rotations)

    def _bulges(self, posedirs: Array, local: Array, rotations: Array) -> Array:
        """SMPL's pose blend shapes, turned into the world."""
        frames, count = len(local), len(self.vertices)
        at_identity = (posedirs[..., 0::9] + posedirs[..., 4::9] + posedirs[..., 8::9]).sum(-1)
        at_rest = (local[:, 1:].reshape(frames, 207) @ posedirs.reshape(-1, 207).T).reshape(frames, count, 3)
        blended = (self.weights @ rotations.reshape(frames, 24, 9)).reshape(frames, count, 3, 3)
        return (blended * (at_rest - at_identity)[:, :, None]).sum(-1)


def strongest_bones(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four joints that move each vertex most, and weights that sum to 1, as graphics cards take them."""
    bones = np.argsort(-weights, axis=1)[:, :4]
    kept = np.take_along_axis(weights, bones, axis=1).clip(min=0)
    kept = (kept / kept.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.where(kept > 0, bones, 0).astype(np.uint8), kept
