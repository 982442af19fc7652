"""The whole `fuse` command on one take, stage by stage, beside the least that the paper's method could cost.

Run: python -m tools.benchmark.speed [TAKE] [--beside CHECKOUT]
"""

import argparse
import tempfile
import time
import timeit
from dataclasses import replace
from itertools import product
from pathlib import Path

import gtsam
import numpy as np
import torch

from hps_fg.body.model import embedded_body
from hps_fg.body.skinning import forward_kinematics
from hps_fg.core.trajectory import exp_rotation
from tools.benchmark.command import Cost, run_fuse
from tools.benchmark.takes import SHARED

RUNS = 3
_SMPL_VERTICES, _WINDOW = 6890, 100
_BLOCK = 30  # frames in one update


def bare_chain_seconds(frames: int) -> float:
    """One pose a frame, with odometry and a robust fix, and nothing else."""
    noise = gtsam.noiseModel.Isotropic.Sigma(6, 0.02)
    robust = gtsam.noiseModel.Robust(gtsam.noiseModel.mEstimator.Cauchy(3.0), noise)
    step, errors = (
        gtsam.Pose3(gtsam.Rot3.Yaw(0.002), [0.03, 0, 0]),
        np.random.default_rng(0).normal(0, 0.02, (frames, 6)),
    )
    isam, pose, start = gtsam.ISAM2(), gtsam.Pose3(), time.perf_counter()
    for first in range(0, frames, _BLOCK):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for frame in range(first, min(first + _BLOCK, frames)):
            pose = pose.compose(step)
            values.insert(frame, pose)
            graph.add(gtsam.PriorFactorPose3(frame, pose.retract(errors[frame]), robust))
            if frame:
                graph.add(gtsam.BetweenFactorPose3(frame - 1, frame, step, noise))
        isam.update(graph, values)
    isam.calculateEstimate()
    return time.perf_counter() - start


def floor_seconds(frames: int) -> float:
    """The least that HPS could cost: for each frame, one forward and backward pass over 6,890 vertices and 100 frames.

    That is the skinning alone, at the fewest steps that its authors take.
    """
    body, random = embedded_body().shaped(), np.random.default_rng(0)
    skin = replace(body.skin(random.integers(len(body.vertices), size=_SMPL_VERTICES)), posedirs=None)
    skin = skin.converted(lambda array: torch.tensor(array, dtype=torch.float32))
    local = torch.tensor(exp_rotation(random.normal(0, 0.3, (_WINDOW, 24, 3))), dtype=torch.float32, requires_grad=True)

    def one_pass() -> None:
        rotations, joints = forward_kinematics(local, torch.zeros(_WINDOW, 3), skin.joints)
        # As SMPL does it: a blended transform for every vertex.
        shifts = joints - (rotations @ skin.joints[..., None])[..., 0]
        transforms = torch.cat([rotations, shifts[..., None]], dim=3)
        transforms = torch.cat([transforms, torch.eye(4)[3].expand(_WINDOW, 24, 1, 4)], dim=2)
        blended = (skin.weights @ transforms.reshape(_WINDOW, 24, 16)).reshape(_WINDOW, -1, 4, 4)
        points = torch.cat([skin.vertices, torch.ones(_SMPL_VERTICES, 1)], dim=1)
        (blended @ points[..., None])[..., :3, 0].square().sum().backward()

    return frames * float(np.median(timeit.repeat(one_pass, number=1, repeat=15)))


def _print_cost(label: str, costs: list[Cost]) -> Cost:
    costs = sorted(costs, key=lambda cost: cost.seconds)
    cost = costs[RUNS // 2]
    print(f"{label}: {cost.frames:,} frames, {cost.take_seconds:.0f} s. The median of {RUNS} runs:")
    rows = {"start, imports, writing": cost.seconds - sum(cost.stages.values())} | cost.stages
    for stage, seconds in (rows | {"whole command": cost.seconds}).items():
        print(f"  {stage:<26}{seconds:6.1f} s")
    spread = f"{cost.take_seconds / costs[-1].seconds:.0f} to {cost.take_seconds / costs[0].seconds:.0f}"
    print(f"  {cost.take_seconds / cost.seconds:.1f} times real time ({spread}), peak {cost.megabytes:.0f} MB")
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("take", type=Path, nargs="?", default=SHARED / "takes" / "hall")
    parser.add_argument("--beside", type=Path, help="another checkout, whose runs alternate with this one's")
    options = parser.parse_args()
    checkouts = {"this code": None} | ({str(options.beside): options.beside} if options.beside else {})
    costs: dict[str, list[Cost]] = {label: [] for label in checkouts}
    for _, (label, code) in product(range(RUNS), checkouts.items()):
        with tempfile.TemporaryDirectory() as scratch:
            costs[label].append(run_fuse(options.take.absolute(), Path(scratch), code=code))
    medians = {label: _print_cost(label, each) for label, each in costs.items()}
    floor = floor_seconds(frames := medians["this code"].frames)
    print(f"A bare iSAM2 chain takes {bare_chain_seconds(frames):.1f} s, and the paper's floor is {floor:.0f} s.")
    for label, cost in medians.items():
        print(f"{label} is {floor / cost.seconds:.0f} times as fast as that floor.")


if __name__ == "__main__":
    main()
