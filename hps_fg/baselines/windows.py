"""Adam on one window after another, as in the supplement's section 2.1."""

from dataclasses import replace

import numpy as np
import torch

from hps_fg.baselines.energy import Energy, Problem
from hps_fg.baselines.options import PaperOptions
from hps_fg.baselines.scene_terms import LocalScene
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import PELVIS
from hps_fg.runtime.progress import Progress
from hps_fg.scene.surface import Scene


def optimise(
    start: Motion,
    problem: Problem,
    scene: Scene | None,
    options: PaperOptions,
    device: torch.device,
    progress: Progress,
) -> Motion:
    """Each window begins with the last frame of the one before, whose root it must keep."""
    motion = replace(start, poses=start.poses.copy(), trans=start.trans.copy())
    windows = [
        (slice(first, min(first + options.window, stop)), first > begin)
        for begin, stop in np.searchsorted(motion.times, options.spans)
        for first in range(begin, stop - 1, options.window - 1)
    ]
    for number, (rows, pinned) in enumerate(windows):
        progress("optimisation", number / len(windows))
        origin = motion.trans[rows].mean(0)
        nearby = None if scene is None else LocalScene(scene, motion[rows].joints(), origin)
        energy = Energy(problem[rows], nearby, options, device)
        poses, trans = _descend(energy, motion.poses[rows], motion.trans[rows] - origin, pinned, options, device)
        motion.poses[rows], motion.trans[rows] = poses, trans + origin
    progress("optimisation", 1.0)
    return motion


def _descend(
    energy: Energy, poses: np.ndarray, trans: np.ndarray, pinned: bool, options: PaperOptions, device: torch.device
) -> list[np.ndarray]:
    unknowns = [torch.tensor(array, dtype=torch.float32, device=device, requires_grad=True) for array in (poses, trans)]
    adam = torch.optim.Adam(unknowns, options.learning_rate)
    for _ in range(options.steps):
        for_poses, for_trans = torch.autograd.grad(energy(*unknowns), unknowns)
        if options.root_only:
            for_poses[:, PELVIS + 1 :] = 0
        if pinned:
            for_poses[0, PELVIS] = for_trans[0] = 0
        unknowns[0].grad, unknowns[1].grad = for_poses, for_trans
        adam.step()
    return [unknown.detach().cpu().numpy() for unknown in unknowns]
