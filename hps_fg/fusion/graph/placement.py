"""The graph's answer carried back to every frame of the suit."""

from dataclasses import replace

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, PARENTS, PELVIS
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, corrected


def fused_poses(take: AlignedTake, solution: Solution, kind: int, own: Trajectory) -> Trajectory:
    scaled = replace(own, positions=take.alignment.calibration.scale * own.positions)
    return corrected(scaled, solution.poses_of(kind, own.times[0]), take.odometry.breaks.times)


def placed_body(take: AlignedTake, solution: Solution, first: Motion, sized: Motion) -> Motion:
    """The body of the calibrated size, with its pelvis where the graph has it and its head turned as the graph's.

    The graph knew the body at its `first` size, whose pelvis sits a little differently between the hips.
    """
    assert isinstance(take.suit, Motion)
    known, own = first.trajectory(PELVIS), sized.trajectory(PELVIS)
    known = replace(known, positions=take.alignment.calibration.scale * known.positions)
    root = fused_poses(take, solution, keys.ROOT, take.suit.trajectory(PELVIS))
    placed = sized.with_root(root.attach(known.rotations.swapaxes(1, 2) @ own.rotations, known.within(own.positions)))
    head, neck = fused_poses(take, solution, keys.HEAD, take.odometry.head), placed.trajectory(PARENTS[HEAD])
    placed.poses[:, HEAD] = log_rotation(neck.rotations.swapaxes(1, 2) @ head.rotations)
    return placed
