"""An estimate against a truth: every metric that the two allow."""

from dataclasses import replace

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.errors import InputError
from hps_fg.evaluation import joint_errors, path_errors, plausibility, scores, surface_errors
from hps_fg.evaluation.alignment import IDENTITY, Similarity, fit_similarity, fit_start
from hps_fg.evaluation.association import covered
from hps_fg.evaluation.options import Options
from hps_fg.evaluation.pairing import Correspondences, pair_up
from hps_fg.evaluation.records import Capture, Evaluation, Joints
from hps_fg.scene.surface import Scene

_FAR = 2.0  # metres of mean error, beyond which the frames probably differ


def compare(
    estimate: Capture, truth: Capture | None, scan: Scan | None = None, options: Options | None = None
) -> Evaluation:
    options = options or Options()
    found = Evaluation(notes=[*estimate.notes, *(truth.notes if truth else ())])
    if truth is not None:
        _against_truth(found, estimate, truth, options)
    if estimate.motion is not None:
        scene = None if scan is None else Scene(scan)
        found.metrics |= plausibility.foot_errors(estimate.motion, scene)
        if scene is None:
            found.notes.append("Distance to the surface and penetration need the scan; give --scan.")
        else:
            found.metrics["penetration"] = plausibility.penetration(
                estimate.motion, scene, estimate.objects.values(), options.mesh_frames
            )
    if estimate.joints is not None:
        found.metrics |= plausibility.jitter(estimate.joints)
    if not found.metrics:
        raise InputError(f"{estimate.source}: nothing can be measured without a truth. Give one with --truth.")
    return found


def take_scores(estimate: Capture, truth: Capture) -> dict[str, float]:
    """The scores alone, which take a moment."""
    return _scores(estimate, truth, pair_up(estimate, truth, interpolate=True), IDENTITY)


def _against_truth(found: Evaluation, estimate: Capture, truth: Capture, options: Options) -> None:
    pairs = pair_up(estimate, truth, options.interpolate)
    turned = not (estimate.positions_only or truth.positions_only)
    if not turned and options.align == "start":
        raise InputError("--align start needs rotations, and one of the files has only positions. Use --align rigid.")
    moved = _alignment(pairs, options.align)
    found.notes += pairs.notes
    if pairs.poses:
        _add_path(found, moved.trajectory(pairs.poses[0]), pairs.poses[1], options, turned)
    if pairs.joints and truth.joints:
        joints = replace(pairs.joints[0], positions=moved.points(pairs.joints[0].positions))
        _add_joints(
            found, joints, pairs.joints[1], options.head_length or joint_errors.measured_head_length(truth.joints)
        )
    if estimate.motion is not None and (surface := truth.clouds or truth.motion):
        found.metrics |= surface_errors.body_errors(estimate.motion, surface, moved, options.mesh_frames)
    if truth.clouds is not None:
        found.metrics |= surface_errors.object_errors(estimate.objects, truth.clouds, moved, options.mesh_frames)
    found.scores = _scores(estimate, truth, pairs, moved)
    _add_distance(found, estimate, pairs)
    main = next(iter(found.metrics.values()), None)
    if options.align != "none":
        found.notes.append(f"Aligned the estimate with the truth first ({options.align}, scale {moved.scale:.4f}).")
    elif main is not None and main.values.mean() > _FAR:
        found.notes.append("Nothing was aligned. If the truth has a frame of its own, give --align rigid.")


def _alignment(pairs: Correspondences, kind: str) -> Similarity:
    if kind == "none":
        return IDENTITY
    if pairs.poses and kind == "start":
        return fit_start(*pairs.poses)
    if pairs.poses:
        points, targets = (poses.positions for poses in pairs.poses)
    elif pairs.joints:
        complete = np.isfinite(pairs.joints[0].positions + pairs.joints[1].positions).all(2).sum(1)
        rows = [complete.argmax()] if kind == "start" else slice(None)
        points, targets = (joints.positions[rows].reshape(-1, 3) for joints in pairs.joints)
    else:
        raise InputError("--align needs a trajectory or joints as truth. Register point clouds to the scan beforehand.")
    known = np.isfinite(points + targets).all(1)
    if np.linalg.matrix_rank(points[known] - points[known][0], tol=1e-5) < 2:
        raise InputError(
            f"--align {kind}: the estimate lies on one line, so it can still turn about it. Use --align start."
        )
    return fit_similarity(points, targets, scaled=kind == "similarity")


def _add_path(found: Evaluation, estimate: Trajectory, truth: Trajectory, options: Options, turned: bool) -> None:
    """Without rotations, steps are compared in the world's axes, and there are no errors of angle."""
    if not turned:
        estimate = replace(estimate, rotations=truth.rotations)
    relative = path_errors.relative_errors(estimate, truth, *options.step())
    errors = path_errors.absolute_errors(estimate, truth) | relative
    found.metrics |= {name: each for name, each in errors.items() if turned or each.unit != "deg"}
    found.paths = estimate.positions, truth.positions
    if not relative:
        found.notes.append(f"There is no RPE, since the path is shorter than --rpe-step {options.rpe_step}.")


def _add_joints(found: Evaluation, estimate: Joints, truth: Joints, head_length: float | None) -> None:
    found.metrics |= joint_errors.joint_errors(estimate, truth)
    found.per_joint = joint_errors.per_joint(estimate, truth)
    found.pckh = joint_errors.pckh(estimate.positions, truth.positions, head_length or joint_errors.USUAL_HEAD_LENGTH)
    if head_length is None:
        found.notes.append(f"PCKh assumes a head of {joint_errors.USUAL_HEAD_LENGTH} m; --head-length gives another.")


def _add_distance(found: Evaluation, estimate: Capture, pairs: Correspondences) -> None:
    """The first metric, along the truth's way if it has one."""
    if pairs.poses:
        times, positions = pairs.poses[1].times, pairs.poses[1].positions
    elif estimate.root:
        times, positions = estimate.root.times, estimate.root.positions
    else:
        return
    for errors in list(found.metrics.values())[:1]:
        found.by_distance = path_errors.by_distance(
            path_errors.travelled(times, positions, errors.times), errors.values
        )


def _scores(estimate: Capture, truth: Capture, pairs: Correspondences, moved: Similarity) -> dict[str, float]:
    found = {}
    if estimate.camera and truth.camera and (rows := covered(estimate.camera.times, truth.camera.times)).any():
        positions = interpolate(estimate.camera.times, estimate.camera.positions, truth.camera.times[rows])
        found["camera_cm"] = _centimetres(moved.points(positions), truth.camera.positions[rows])
    if pairs.joints:
        joints, true = pairs.joints
        found |= scores.limb_scores(replace(joints, positions=moved.points(joints.positions)), true)
    for name, probes in truth.probes.items():
        if name in estimate.objects:
            placed = scores.placed_probes(estimate.objects[name].displacement, probes)
            found[f"{name}_cm"] = _centimetres(moved.points(placed), probes.track)
    return found


def _centimetres(points: np.ndarray, truth: np.ndarray) -> float:
    return 100 * float(np.linalg.norm(points - truth, axis=-1).mean())
