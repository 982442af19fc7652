"""The objective of one window: the paper's equations 1 to 10, or the supplement's 1 to 7."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.linalg import vector_norm

from hps_fg.baselines.options import PaperOptions, Variant
from hps_fg.baselines.scene_terms import LocalScene
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.body.skinning import forward_kinematics

_DEEPEST_PROBE = 0.1  # metres under the skin


@dataclass(frozen=True)
class Problem:
    """What the objective holds fixed."""

    suit: Motion  # aligned with the scan, with the contacts to enforce
    heads: np.ndarray  # (T,3,3) the head's rotation according to the camera: its own, less equation 4's mount
    variant: Variant

    def __getitem__(self, rows: slice) -> "Problem":
        return Problem(self.suit[rows], self.heads[rows], self.variant)


class Energy:
    def __init__(self, problem: Problem, scene: LocalScene | None, options: PaperOptions, device: torch.device) -> None:
        def tensor(array: np.ndarray) -> Tensor:
            return torch.tensor(array, dtype=torch.float32, device=device)

        suit, variant = problem.suit, problem.variant
        self._options, self._variant = options, variant
        self._scene = None if scene is None or scene.empty else scene
        self._penetrates = variant.whole_body and options.penetration > 0
        parts = 5 if variant.whole_body else 4
        ids, posed = body_regions(suit.body).contacts[:parts], None
        if options.shortcuts and not self._penetrates:
            ids, posed = np.arange(ids.size).reshape(ids.shape), ids.ravel()
        self._skin, self._parts = suit.body.skin(posed).converted(tensor), torch.tensor(ids, device=device)
        self._rigid = None
        if options.shortcuts and options.root_only:  # then each frame's body is rigid, and is posed just once
            at_origin = replace(suit, poses=suit.poses.copy(), trans=0 * suit.trans - suit.body.joints[PELVIS])
            at_origin.poses[:, PELVIS] = 0
            self._rigid = tensor(at_origin.trajectory(HEAD).rotations), tensor(at_origin.vertices(posed))
        self._suit_poses, self._heads = tensor(suit.poses), tensor(problem.heads)
        self._suit_steps = tensor(np.linalg.norm(np.diff(suit.trans, axis=0), axis=1))
        self._contacts = torch.tensor(suit.contacts[:, :parts], device=device)
        touching, programmed = suit.contacts[:, :parts], variant.programmed_contact
        contact = _shares(touching, options.contact, options.seat_contact, programmed)
        self._contact_weights = tensor(contact[touching])
        staying = touching[:-1] & touching[1:]
        self._slide_weights = tensor(_shares(staying, options.slide, options.seat_slide, programmed))
        self._faces = torch.tensor(suit.body.faces, device=device)
        self._depths = tensor(np.random.default_rng(0).uniform(0, _DEEPEST_PROBE, (len(suit.body.faces), 1)))

    def __call__(self, poses: Tensor, trans: Tensor) -> Tensor:
        options, variant = self._options, self._variant
        root, head, vertices = self._posed(poses, trans)
        total = options.step_length * self._step_length(trans)
        total = total + options.root_smoothness * angles(root[:-1], root[1:]).mean()  # equation 9
        if not options.root_only:  # equation 10
            total = total + options.pose * vector_norm((poses - self._suit_poses)[:, 1:], dim=(1, 2)).mean()
        if variant.head_rotation:  # equation 2
            total = total + options.head * angles(head, self._heads).mean()
        if variant.head_smoothness:
            total = total + options.head * angles(head[:-1], head[1:]).mean()
        if self._scene is not None and vertices is not None:
            total = total + self._touch(self._scene, vertices[:, self._parts])
            if self._penetrates:
                total = total + options.penetration * self._penetration(self._scene, vertices)
        return total

    def _posed(self, poses: Tensor, trans: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """The rotations of the root and the head and, where there is a scene to touch, the vertices."""
        if self._rigid is not None:
            root, (head, vertices) = rotation_matrices(poses[:, PELVIS]), self._rigid
            return root, root @ head, vertices @ root.mT + (trans + self._skin.joints[PELVIS])[:, None]
        local = rotation_matrices(poses)
        rotations, positions = forward_kinematics(local, trans, self._skin.joints)
        skinned = None if self._scene is None else self._skin.pose(local, rotations, positions)
        return rotations[:, PELVIS], rotations[:, HEAD], skinned

    def _step_length(self, trans: Tensor) -> Tensor:
        """Equation 8, or the supplement's equation 5."""
        steps = vector_norm(trans.diff(dim=0), dim=1)
        literal = self._options.literal_step_length and not self._variant.whole_body
        return (steps if literal else torch.relu(steps - self._suit_steps)).mean()

    def _touch(self, scene: LocalScene, parts: Tensor) -> Tensor:
        """Equations 5 and 6, for the parts' vertices (T,K,N,3)."""
        touching = parts[self._contacts]
        apart = vector_norm(touching - scene.closest(touching), dim=-1)
        apart = apart**2 if self._variant.programmed_contact else apart
        moved = vector_norm(parts.diff(dim=0), dim=-1)
        return (self._contact_weights * apart.mean(-1)).sum() + (self._slide_weights * moved.mean(-1)).sum()

    def _penetration(self, scene: LocalScene, vertices: Tensor) -> Tensor:
        """The supplement's equation 7. Faces far from the scan add nothing to it or its gradient, and are skipped."""
        with torch.no_grad():
            frames, faces = scene.is_near(vertices)[:, self._faces[:, 0]].nonzero().T
        rows = frames[:, None] * vertices.shape[1] + self._faces[faces]
        a, b, c = vertices.reshape(-1, 3).index_select(0, rows.ravel()).view(-1, 3, 3).unbind(1)
        normals = torch.nn.functional.normalize(torch.linalg.cross(b - a, c - a), dim=1)
        probes = (a + b + c) / 3 - self._depths[faces] * normals
        return scene.occupancy(probes).sum() / (len(vertices) * len(self._faces))


def _shares(active: np.ndarray, feet: float, seat: float, programmed: bool) -> np.ndarray:
    """The weight of each part in each frame (T,K). The paper divides by all of them, its program by the active ones."""
    counts = (active[:, :4].sum(), active[:, 4:].sum()) if programmed else (active.size, active.size)
    return active * np.repeat([feet, seat] / np.maximum(counts, 1), [4, 1])[: active.shape[1]]


def rotation_matrices(vectors: Tensor) -> Tensor:
    """Rodrigues' formula, (...,3) to (...,3,3)."""
    angle = vector_norm(vectors, dim=-1)[..., None, None]
    x, y, z = vectors.unbind(-1)
    zero = torch.zeros_like(x)
    cross = torch.stack([zero, -z, y, z, zero, -x, -y, x, zero], -1).unflatten(-1, (3, 3))
    second_order = torch.sinc(angle / (2 * np.pi)) ** 2 / 2 * (cross @ cross)
    return torch.eye(3, device=vectors.device) + torch.sinc(angle / np.pi) * cross + second_order


def angles(first: Tensor, second: Tensor) -> Tensor:
    """The geodesic distance between rotations (T,3,3)."""
    turn = first.mT @ second
    sine = vector_norm(turn - turn.mT, dim=(1, 2)) / 8**0.5
    return torch.atan2(sine, (turn.diagonal(dim1=1, dim2=2).sum(1) - 1) / 2)
