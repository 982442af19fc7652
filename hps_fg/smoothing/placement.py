"""The graph's answer carried back to every frame of the suit."""

from dataclasses import replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, PARENTS, PELVIS
from hps_fg.calibration.calibrate import AlignedTake
from hps_fg.smoothing import keys
from hps_fg.smoothing.estimate import Solution, corrected
from hps_fg.trajectory import Trajectory, log_rotation, rotate


def fused_poses(take: AlignedTake, solution: Solution, kind: int, own: Trajectory) -> Trajectory:
    scaled = replace(own, positions=take.alignment.calibration.scale * own.positions)
    return corrected(scaled, solution.poses_of(kind, own.times[0]), take.odometry.breaks.times)


def placed_body(take: AlignedTake, solution: Solution, sized: Motion, root_offsets: np.ndarray) -> Motion:
    """The body of the calibrated size, with its pelvis where the graph has it and its head turned as the graph's.

    `root_offsets` (T,4,4) lead from the pelvis that the graph knew to this body's: a new shape moves it a little.
    """
    assert isinstance(take.suit, Motion)
    root = fused_poses(take, solution, keys.ROOT, take.suit.trajectory(PELVIS))
    head = fused_poses(take, solution, keys.HEAD, take.odometry.head)
    positions = root.positions + rotate(root.rotations, root_offsets[:, :3, 3])
    placed = sized.with_root(Trajectory(root.times, root.rotations @ root_offsets[:, :3, :3], positions))
    neck = placed.trajectory(PARENTS[HEAD])
    placed.poses[:, HEAD] = log_rotation(neck.rotations.swapaxes(1, 2) @ head.rotations)
    return placed


def root_offsets(first: Motion, sized: Motion, scale: float) -> np.ndarray:
    known = first.trajectory(PELVIS)
    return replace(known, positions=scale * known.positions).inverse().matrices() @ sized.trajectory(PELVIS).matrices()
