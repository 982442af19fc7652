"""The whole `fuse` command on one take, stage by stage, beside a bare iSAM2 chain of as many frames.

Run: python -m tools.benchmark.speed [TAKE]
"""

import sys
import tempfile
import time
from pathlib import Path

import gtsam
import numpy as np

from tools.benchmark.command import run_fuse
from tools.benchmark.takes import SHARED

RUNS = 3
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


def main() -> None:
    take = Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED / "takes" / "hall"
    with tempfile.TemporaryDirectory() as scratch:
        costs = sorted((run_fuse(take, Path(scratch)) for _ in range(RUNS)), key=lambda cost: cost.seconds)
    cost = costs[RUNS // 2]
    print(f"{take.name}: {cost.frames:,} frames, {cost.take_seconds:.0f} s. The median of {RUNS} runs:")
    rows = {"start, imports, writing": cost.seconds - sum(cost.stages.values())} | cost.stages
    for stage, seconds in (
        rows | {"whole command": cost.seconds, "bare iSAM2 chain": bare_chain_seconds(cost.frames)}
    ).items():
        print(f"  {stage:<26}{seconds:6.1f} s")
    spread = f"{cost.take_seconds / costs[-1].seconds:.0f} to {cost.take_seconds / costs[0].seconds:.0f}"
    print(f"{cost.take_seconds / cost.seconds:.1f} times real time ({spread}), peak {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    main()
