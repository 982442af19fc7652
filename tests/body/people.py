"""Small motions with known answers, and the files that hold them."""

from dataclasses import replace

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.core.trajectory import log_rotation, yaw_rotation

BETAS = np.array([0.5, 0, 0, 0, 0, 1.5, 1.2, -2, -1.8, 0.5, 1, -1, -0.5, -1, 0.5, 0, 1, 0, 0, 0.3])


def standing(frames=30, body=None):
    """A T-pose on the floor, at 30 Hz."""
    body = body or embedded_body().shaped(BETAS)
    poses = np.zeros((frames, 24, 3))
    poses[:, 0] = log_rotation(bones.Z_UP_FROM_Y_UP)
    pelvis = [0, 0, body.joints[0, 1] - body.vertices[:, 1].min()]
    trans = np.tile(pelvis - body.joints[0], (frames, 1))
    return Motion(np.arange(frames) / 30, poses, trans, body, np.zeros((frames, 5), bool))


def dancing(frames=30, body=None):
    """Every joint swings, the elbows and knees bend the human way, and the body turns and travels."""
    motion = standing(frames, body)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (24, 3))
    poses = 0.2 * np.sin(5 * motion.times[:, None, None] + phases)
    poses[:, bones.HANDS] = 0
    poses[:, bones.KNEES, 0] += 0.4
    poses[:, bones.ELBOWS, 1] += [-0.8, 0.8]
    poses[:, bones.SHOULDERS, 2] += [-0.9, 0.9]
    poses[:, 0] = log_rotation(yaw_rotation(0.4 + motion.times) @ bones.Z_UP_FROM_Y_UP)
    return replace(motion, poses=poses, trans=motion.trans + np.outer(motion.times, [0.8, 0.3, 0]))


def farthest(a, b):
    return np.linalg.norm(a - b, axis=-1).max()


def model_fields(seed=0, betas=10):
    """A model in the layout of SMPL's files: the embedded mesh, a little taller, with made-up pose blend shapes."""
    model = embedded_body()
    return {
        "v_template": 1.03 * model.v_template,
        "f": model.faces.astype(np.uint32),
        "weights": model.weights,
        "J_regressor": model.joint_regressor,
        "shapedirs": np.pad(model.shapedirs, ((0, 0), (0, 0), (0, 280)))[..., :betas],
        "posedirs": np.random.default_rng(seed).normal(0, 0.001, (len(model.v_template), 3, 207)),
        "kintree_table": np.array([[2**32 - 1, *bones.PARENTS[1:]], range(24)], np.uint32),
    }


def family_fields(family, betas=10):
    """The same model in the layout of SMPL-H or SMPL-X: three joints for each finger, and for SMPL-X a jaw and eyes."""
    fields, face = model_fields(betas=betas), [bones.HEAD] * 3 * (family == "smplx")
    first = 22 + len(face)
    fingers = [20 + finger // 15 if finger % 3 == 0 else first - 1 + finger for finger in range(30)]
    parents, kept = [*fields["kintree_table"][0, :22], *face, *fingers], [*range(22), first + 3, first + 18]
    weights = np.zeros((len(fields["weights"]), len(parents)))
    regressor = fields["J_regressor"][[*range(22), *face, *[22] * 15, *[23] * 15]]
    weights[:, kept] = fields["weights"]
    return fields | {
        "weights": weights,
        "J_regressor": regressor,
        "kintree_table": np.array([parents, range(len(parents))]),
        "posedirs": np.zeros((len(weights), 3, 9 * (len(parents) - 1))),
    }


def mvnx_text(suit, indices=None, contacts=None):
    """The recording as MVNX 4, whose segments face +X with Z up in the T-pose."""
    from scipy.spatial.transform import Rotation

    order = [0, 0, 3, 6, 9, 12, 15, 14, 17, 19, 21, 13, 16, 18, 20, 2, 5, 8, 11, 1, 4, 7, 10]
    rotations = suit.rotations[:, order] @ np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    frames = [f'<frame time="0" type="identity"><orientation>{"1 0 0 0 " * 23}</orientation></frame>']
    for row, index in enumerate(range(len(suit)) if indices is None else indices):
        parts = {
            "orientation": Rotation.from_matrix(rotations[row]).as_quat(scalar_first=True),
            "position": suit.positions[row, order],
        }
        inside = "".join(f"<{tag}>{' '.join(f'{v:.6f}' for v in part.ravel())}</{tag}>" for tag, part in parts.items())
        inside += f"<footContacts>{contacts}</footContacts>" if contacts else ""
        frames.append(f'<frame time="{index * 1000 // 30}" index="{index}" type="normal">{inside}</frame>')
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<mvnx xmlns="http://www.xsens.com/mvn/mvnx" version="4">\n'
        '<subject label="Zoë" frameRate="30"><frames>\n' + "\n".join(frames) + "\n</frames></subject></mvnx>\n"
    )
