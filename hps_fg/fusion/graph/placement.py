"""The graph's answer carried back to every frame of the suit."""

from dataclasses import replace

from hps_fg.body.motion import Motion, chunks
from hps_fg.body.reach import aim_limb
from hps_fg.body.skeleton import HEAD, HIPS, LEGS, PARENTS, PELVIS
from hps_fg.body.skinning import local_rotations
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, corrected
from hps_fg.fusion.graph.intake import true_to_size


def fused_poses(take: AlignedTake, solution: Solution, kind: int) -> Trajectory:
    """The root, or the segment that carries the camera, at every frame of the suit."""
    own = true_to_size(take.suit, take.alignment.calibration, PELVIS if kind == keys.ROOT else None)
    return corrected(own, solution.poses_of(kind, own.times[0]), take.odometry.repairs.breaks)


def sized_take(take: AlignedTake, first: Trajectory, sized: Motion) -> AlignedTake:
    """The take with the body of the calibrated size on the mended path. `first` is the pelvis before either."""
    assert isinstance(take.suit, Motion)
    scale = take.alignment.calibration.scale
    known, mended = (replace(each, positions=scale * each.positions) for each in (first, take.suit.trajectory(PELVIS)))
    own = sized.trajectory(PELVIS)  # a pelvis of another size sits a little differently between the hips
    suit = sized.with_root(mended.attach(known.rotations.swapaxes(1, 2) @ own.rotations, known.within(own.positions)))
    # The heads of the two bodies are not quite at one place, and the camera is.
    old, new = take.suit.trajectory(take.carrier), suit.trajectory(take.carrier)
    shift, found = new.within(scale * old.positions).mean(axis=0), take.alignment
    found = replace(
        found,
        calibration=replace(found.calibration, lever_arm=found.calibration.lever_arm + shift),
        mounts=replace(found.mounts, positions=found.mounts.positions + shift),
        path=replace(found.path, positions=found.path.positions - take.guide(found.path.times).rotations @ shift),
    )
    return take.with_body(replace(suit, contacts=take.suit.contacts), found, scale)


def placed_body(take: AlignedTake, solution: Solution) -> Motion:
    """The body with its pelvis where the graph has it, and its head turned as the graph's."""
    assert isinstance(take.suit, Motion)
    calibration, placed = take.alignment.calibration, take.suit.with_root(fused_poses(take, solution, keys.ROOT))
    if take.carrier == HEAD:
        head, neck = fused_poses(take, solution, keys.HEAD), placed.trajectory(PARENTS[HEAD])
        placed.poses[:, HEAD] = log_rotation(neck.rotations.swapaxes(1, 2) @ head.rotations)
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
