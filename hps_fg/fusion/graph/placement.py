"""The graph's answer carried back to every frame of the suit."""

from dataclasses import replace

from hps_fg.body.motion import Motion
from hps_fg.body.reach import aim_limb
from hps_fg.body.retarget import Sizing
from hps_fg.body.skeleton import HEAD, HIPS, LEGS, PARENTS, PELVIS
from hps_fg.body.skinning import local_rotations
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, corrected
from hps_fg.fusion.graph.intake import true_to_size


def fused_poses(take: AlignedTake, solution: Solution, kind: int) -> Trajectory:
    """The root, or the segment that carries the camera, at every frame of the suit."""
    own = true_to_size(take.suit, take.alignment.calibration, PELVIS if kind == keys.ROOT else None)
    return corrected(own, solution.poses_of(kind, own.times[0]), take.odometry.repairs.breaks)


def sized_take(take: AlignedTake, sizing: Sizing) -> AlignedTake:
    """The take with a body of the calibrated size."""
    assert isinstance(take.suit, Motion)
    scale = take.alignment.calibration.scale
    suit = sizing.resized(take.suit, scale)
    # The heads of the two bodies are not quite at one place, and the camera is.
    old, new = take.suit.trajectory(take.carrier), suit.trajectory(take.carrier)
    shift, found = new.within(scale * old.positions).mean(axis=0), take.alignment
    found = replace(
        found,
        calibration=replace(found.calibration, lever_arm=found.calibration.lever_arm + shift),
        mounts=replace(found.mounts, positions=found.mounts.positions + shift),
        path=replace(found.path, positions=found.path.positions - take.guide(found.path.times).rotations @ shift),
    )
    return take.with_body(suit, found, scale)


def placed_body(take: AlignedTake, solution: Solution) -> Motion:
    """The body with its pelvis where the graph has it, and its head turned as the graph's."""
    assert isinstance(take.suit, Motion)
    calibration = take.alignment.calibration
    head = fused_poses(take, solution, keys.HEAD).rotations if take.carrier == HEAD else None
    placed = take.suit.with_root(fused_poses(take, solution, keys.ROOT))
    if head is not None:
        for rows in chunks(len(placed)):
            neck = placed[rows].trajectory(PARENTS[HEAD]).rotations
            placed.poses[rows, HEAD] = log_rotation(neck.swapaxes(1, 2) @ head[rows])
    if abs(calibration.stride - 1) > 1e-3:
        _lengthen_steps(placed, calibration.stride)
    return placed


def _lengthen_steps(motion: Motion, stride: float) -> None:
    """Swing the legs further from under the pelvis, so that planted feet stay put on the longer path."""
    for rows in chunks(len(motion)):
        world, joints = motion[rows].kinematics()
        targets = (joints - joints[:, list(HIPS)].mean(axis=1, keepdims=True)) * [stride, stride, 1]
        for leg in LEGS:
            aim_limb(world, motion.body.joints, leg, targets)
        motion.poses[rows] = log_rotation(local_rotations(world))
