"""F_theta of the HOPS paper: arms and pelvis, bent by Adam until the palms follow their contacts."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.linalg import vector_norm

from hps_fg.baselines.energy import rotation_matrices
from hps_fg.baselines.hops_bending import level
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import COLLARS, ELBOWS, PELVIS, SHOULDERS, WRISTS
from hps_fg.body.skinning import forward_kinematics

_JOINTS = [PELVIS, *COLLARS, *SHOULDERS, *ELBOWS, *WRISTS]
_STEPS, _LEARNING_RATE, _RIGIDITY = 100, 0.002, 1.0  # the paper gives none of the three


def bend_pose(motion: Motion, targets: np.ndarray, held: np.ndarray) -> Motion:
    """Equation 4, for the palms' targets (T,2,3) where `held` (T,2). The first and the last frame stay as they are."""
    origin = motion.trans.mean(axis=0)
    poses, trans, wanted, intervals = map(
        torch.tensor, (motion.poses, motion.trans - origin, (targets - origin)[held][:, :2], np.diff(motion.times))
    )
    steps = torch.tensor(np.diff(level(motion.trans)))
    skin = motion.body.skin(body_regions(motion.body).palms.ravel()).converted(
        lambda array: torch.tensor(array).double()
    )
    turns = torch.zeros(len(motion) - 2, len(_JOINTS), 3, dtype=torch.double, requires_grad=True)
    bends = torch.zeros(len(steps), dtype=torch.cdouble, requires_grad=True)

    def bent() -> tuple[Tensor, Tensor]:
        change = torch.zeros_like(poses)
        change[1:-1, _JOINTS] = turns
        shifts = torch.view_as_real((bends * steps - (bends * steps).mean()).cumsum(0))
        return poses + change, trans + torch.nn.functional.pad(shifts, (0, 1, 1, 0))

    adam = torch.optim.Adam([turns, bends], _LEARNING_RATE)
    slowing = torch.optim.lr_scheduler.CosineAnnealingLR(adam, _STEPS)
    for _ in range(_STEPS):
        new_poses, new_trans = bent()
        local = rotation_matrices(new_poses)
        palms = skin.pose(local, *forward_kinematics(local, new_trans, skin.joints)).unflatten(1, (2, -1)).mean(2)
        pose_energy = vector_norm((new_poses - poses).diff(dim=0), dim=(1, 2)).sum()
        path_energy = (bends.diff().abs() ** 2 / intervals[1:]).sum()
        adam.zero_grad()
        (_RIGIDITY * (pose_energy + path_energy) + vector_norm(palms[held][:, :2] - wanted, dim=1).sum()).backward()
        adam.step()
        slowing.step()
    new_poses, new_trans = bent()
    return replace(motion, poses=new_poses.detach().numpy(), trans=new_trans.detach().numpy() + origin)
