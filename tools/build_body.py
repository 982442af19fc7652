"""Build the embedded body from Anny (NAVER, Apache-2.0), whose mesh comes from MakeHuman (CC0).

    pip install anny==0.6.2 && python -m tools.build_body

The first betas are principal components of sampled adults: size, then build. Each of the others stretches one part,
because suits define their joints in their own ways and their bones fall outside the range of real bodies.
"""

from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body import model
from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import frame, swing, unit
from hps_fg.body.skeleton import FORWARD, LEFT, PARENTS, UP

ADULTS, COMPONENTS = 300, 5
SMPL_PELVIS = np.array([0.0, -0.23, 0.025])  # about where SMPL has it, so that `trans` means the same in both
ANNY_BONES = [
    "root", "upperleg01.L", "upperleg01.R", "spine03", "lowerleg01.L", "lowerleg01.R", "spine02", "foot.L", "foot.R",
    "spine01", "toe3-1.L", "toe3-1.R", "neck01", "clavicle.L", "clavicle.R", "head", "upperarm01.L", "upperarm01.R",
    "lowerarm01.L", "lowerarm01.R", "wrist.L", "wrist.R", "finger3-1.L", "finger3-1.R",
]  # fmt: skip
# The joints that a beta moves away from their parents, each with its shift in centimetres for a beta of 1.
STRETCHES: list[dict[int, Any]] = [
    *({joint: (0, -2.5, 0)} for joint in (*bones.KNEES, *bones.ANKLES)),
    *({joint: (2 if "left" in bones.JOINT_NAMES[joint] else -2, 0, 0)} for joint in (*bones.ELBOWS, *bones.WRISTS)),
    {1: (1, 0, 0), 2: (-1, 0, 0)},  # hip width
    {3: (0, 1, 0), 6: (0, 1, 0), 9: (0, 1, 0)},  # trunk
    {12: (0, 1, 0), 15: (0, 0.7, 0)},  # neck
    {16: (1.5, 0, 0), 17: (-1.5, 0, 0)},  # shoulder width
    {13: (0, 1, 0), 14: (0, 1, 0)},  # shoulder height
    {10: (0, 0, 1.5), 11: (0, 0, 1.5)},  # foot length
    {10: (0, -1.5, 0), 11: (0, -1.5, 0)},  # ankle height
]


def sample_adults(anny: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Vertices (N,V,3) and the head of each bone (N,3), in SMPL's axes."""
    import torch

    ranges = {"gender": (0, 1), "age": (0.7, 0.9), "muscle": (0.3, 0.7), "weight": (0.3, 0.9), "height": (0.2, 0.6)}
    random = np.random.default_rng(0)
    rest = anny(phenotype_kwargs={key: torch.tensor(random.uniform(*span, ADULTS)) for key, span in ranges.items()})
    vertices, heads = (rest[key].numpy() @ bones.Z_UP_FROM_Y_UP for key in ("rest_vertices", "rest_bone_heads"))
    return vertices, dict(zip(anny.bone_labels, heads.swapaxes(0, 1), strict=True))


def merged_weights(anny: Any) -> np.ndarray:
    """Skinning weights (V,24): each of Anny's bones goes to the nearest joint above it."""

    def joint_of(bone: int) -> int:
        name = anny.bone_labels[bone]
        if name.startswith("toe") or (name.startswith("finger") and not name.startswith("finger1")):
            name = ("toe3-1" if name.startswith("toe") else "finger3-1") + name[-2:]
        return ANNY_BONES.index(name) if name in ANNY_BONES else joint_of(int(anny.bone_parents[bone]))

    joints = np.array([joint_of(bone) for bone in range(len(anny.bone_labels))])[anny.vertex_bone_indices.numpy()]
    weights = np.zeros((len(joints), 24))
    np.add.at(weights, (np.arange(len(joints))[:, None], joints), anny.vertex_bone_weights.numpy())
    return weights


def anatomical_joints(heads: dict[str, np.ndarray]) -> np.ndarray:
    """Joints (N,24,3). Anny's hips are wider than hip joints are, and its root is lower than SMPL's pelvis."""
    joints = np.stack([heads[name] for name in ANNY_BONES], axis=1)
    joints[:, bones.HIPS, 0] *= 0.85
    joints[:, bones.PELVIS] = 0.25 * heads["root"] + 0.75 * heads["spine04"]
    return joints


def t_pose_turns(joints: np.ndarray, heads: dict[str, np.ndarray]) -> np.ndarray:
    """World rotations (N,24,3,3) that straighten the legs and stretch the arms sideways, palms down."""
    turns = np.tile(np.eye(3), (len(joints), 24, 1, 1))
    for joint in (*bones.KNEES, *bones.ANKLES):
        turns[:, PARENTS[joint]] = swing(joints[:, joint] - joints[:, PARENTS[joint]], -UP)
    for (shoulder, elbow, wrist), hand, side, out in zip(bones.ARMS, bones.HANDS, "LR", (LEFT, -LEFT), strict=True):
        upper, lower, palm = np.diff(joints[:, [shoulder, elbow, wrist, hand]], axis=1).swapaxes(0, 1)
        thumbward = heads[f"finger2-1.{side}"] - heads[f"finger5-1.{side}"]
        for joint, along, ahead in ((shoulder, upper, lower), (elbow, lower, -upper), (wrist, palm, thumbward)):
            turns[:, joint] = frame(out, FORWARD) @ frame(along, ahead).swapaxes(1, 2)
        turns[:, hand] = turns[:, wrist]
    return turns


def straighten(
    vertices: np.ndarray, joints: np.ndarray, weights: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    moved = np.tile(SMPL_PELVIS, (len(joints), 24, 1))
    for joint, parent in enumerate(PARENTS[1:], 1):
        bone = joints[:, joint] - joints[:, parent]
        moved[:, joint] = moved[:, parent] + np.einsum("nab,nb->na", turns[:, parent], bone)
    shifts = moved - np.einsum("njab,njb->nja", turns, joints)
    return np.einsum("vj,njab,nvb->nva", weights, turns, vertices, optimize=True) + weights @ shifts, moved


def flatten_soles(vertices: np.ndarray, weights: np.ndarray) -> None:
    """Make the soles level planes that follow the feet alone, like a shoe's."""
    heights = vertices[..., 1].mean(0)
    sole = np.flatnonzero(heights < heights.min() + 0.009)
    vertices[:, sole, 1] = vertices[:, sole, 1].min(1, keepdims=True)
    weights[np.ix_(sole, np.setdiff1d(range(24), [*bones.ANKLES, *bones.FEET]))] = 0
    weights /= weights.sum(1, keepdims=True)


def stretch(vertices: np.ndarray, joints: np.ndarray, weights: np.ndarray, joint: int, shift: np.ndarray) -> np.ndarray:
    """How vertices, then joints, move (V+24,3) when one joint and all below it shift, and the bone above stretches."""
    parent, direction = PARENTS[joint], unit(shift)
    below = np.array([joint in bones.chain(other) for other in range(24)])
    along = np.clip((vertices - joints[parent]) @ direction / ((joints[joint] - joints[parent]) @ direction), 0, 1)
    follows = weights[:, below].sum(1) + (0 if joint in bones.COLLARS else weights[:, parent] * along)
    return np.outer(np.concatenate([follows, below]), shift)


def shape_space(vertices: np.ndarray, joints: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean (V+24,3) and the directions (V+24,3,B) of vertices, then joints."""
    points = np.concatenate([vertices, joints], axis=1)
    mean = points.mean(0)
    _, spreads, axes = np.linalg.svd((points - mean).reshape(len(points), -1), full_matrices=False)
    components = (axes * spreads[:, None] / np.sqrt(len(points)))[:COMPONENTS].reshape(COMPONENTS, -1, 3)
    components *= -np.sign(components[:, -24 + bones.ANKLES[0], 1])[:, None, None]  # larger betas, longer legs
    # Past the first, which is size, they change only the flesh: fitting bones would otherwise drive them to extremes.
    components[1:] -= np.vstack([weights, np.eye(24)]) @ components[1:, -24:]
    stretches = [
        sum(stretch(mean[:-24], mean[-24:], weights, joint, np.array(shift) / 100) for joint, shift in shifts.items())
        for shifts in STRETCHES
    ]
    return mean, np.stack([*components, *stretches], axis=-1)


def joint_regressor(mean: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Weights (24,V) on the nearest vertices that give the joints of the mean and of every direction."""
    table = np.column_stack([np.ones(len(mean)), mean, 10 * directions.reshape(len(mean), -1)])
    vertices, rows = table[:-24], []
    for joint, wanted in zip(mean[-24:], table[-24:], strict=True):
        nearness = np.exp(-np.linalg.norm(mean[:-24] - joint, axis=1) / 0.04)[:, None]
        gram = vertices.T @ (nearness * vertices) + 1e-7 * np.eye(len(wanted))
        rows.append(nearness * vertices @ np.linalg.solve(gram, wanted))
    return np.array(rows)


def main() -> None:
    from anny import Anny

    anny = Anny(topology="notoes_collapse10pc", skinning_method="lbs")  # its "smpl" topologies are not free
    (vertices, heads), weights = sample_adults(anny), merged_weights(anny)
    joints = anatomical_joints(heads)
    vertices, joints = straighten(vertices, joints, weights, t_pose_turns(joints, heads))
    flatten_soles(vertices, weights)
    mean, directions = shape_space(vertices, joints, weights)
    arrays: dict[str, Any] = {
        "v_template": mean[:-24].astype(np.float32),
        "shapedirs": directions[:-24].astype(np.float32),
        "weights": weights.astype(np.float32),
        "J_regressor": joint_regressor(mean, directions).astype(np.float32),
        "f": anny.faces.numpy().astype(np.uint16),
        "kintree_table": np.array([PARENTS, range(24)]),
    }
    path = Path(model.__file__).with_name(f"{model.EMBEDDED_NAME}.npz")
    np.savez_compressed(path, **arrays)
    print(f"{path}: {len(mean) - 24} vertices, {directions.shape[2]} betas, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
