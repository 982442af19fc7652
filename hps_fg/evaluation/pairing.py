"""What an estimate and a truth have in common, or why they have nothing."""

from dataclasses import dataclass, field

import numpy as np

from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.evaluation.association import MATCH_SECONDS, covered, pair_poses
from hps_fg.evaluation.joint_errors import pair_joints
from hps_fg.evaluation.records import Capture, Joints

_NOTABLE_LAG = 0.002  # seconds
_NOTABLE_SHARE = 0.9


@dataclass
class Correspondences:
    """In each pair, the estimate comes first."""

    poses: tuple[Trajectory, Trajectory] | None = None
    joints: tuple[Joints, Joints] | None = None
    notes: list[str] = field(default_factory=list)


def pair_up(estimate: Capture, truth: Capture, interpolate: bool) -> Correspondences:
    pairs = Correspondences()
    if paths := _paths(estimate, truth, pairs.notes):
        _check_overlap(paths[0].times, paths[1].times, truth.source, pairs.notes)
        pairs.poses = _paired_poses(*paths, interpolate, truth.source, pairs.notes)
    if estimate.joints and truth.joints:
        _check_overlap(estimate.joints.times, truth.joints.times, truth.source, [] if paths else pairs.notes)
        pairs.joints = _paired_joints(estimate.joints, truth.joints, truth.source, pairs.notes)
    if estimate.motion and truth.clouds:
        _check_overlap(estimate.motion.times, truth.clouds.times, truth.source, [])
        if not covered(estimate.motion.times, truth.clouds.times).any():
            raise InputError(f"{truth.source}: every cloud falls into a gap of the estimate. Check --time-offset.")
    elif not (pairs.poses or pairs.joints):
        raise InputError(
            f"{truth.source} holds {_contents(truth)} and {estimate.source} holds {_contents(estimate)}, "
            "which cannot be compared. Point clouds need a motion file or a result's folder, and joints need joints."
        )
    return pairs


def _paths(estimate: Capture, truth: Capture, notes: list[str]) -> tuple[Trajectory, Trajectory] | None:
    if estimate.camera and truth.camera:
        if estimate.root and not truth.joints:
            notes.append("Compared the truth with the camera. If it is the pelvis's, evaluate root.tum instead.")
        return estimate.camera, truth.camera
    own, true = estimate.root or estimate.camera, truth.root or truth.camera
    # A truth with joints and a trajectory describes the camera, which a bare motion does not have.
    if not own or not true or (truth.camera and truth.joints and not truth.root):
        return None
    bare = "" if estimate.root and truth.root else ", which the bare trajectory is taken to follow"
    notes.append(f"APE and RPE are of the pelvis{bare}.")
    return own, true


def _check_overlap(own: np.ndarray, true: np.ndarray, source: str, notes: list[str]) -> None:
    spans = f"runs from {true[0]:.2f} to {true[-1]:.2f} s, and the estimate from {own[0]:.2f} to {own[-1]:.2f} s"
    common = min(own[-1], true[-1]) - max(own[0], true[0])
    if common < -MATCH_SECONDS:
        raise InputError(f"{source}: {spans}. Give --time-offset, the seconds to add to the truth's times.")
    if common < _NOTABLE_SHARE * np.ptp(true):
        notes.append(f"The truth {spans}; only the time in common is compared.")


def _paired_poses(
    estimate: Trajectory, truth: Trajectory, interpolate: bool, source: str, notes: list[str]
) -> tuple[Trajectory, Trajectory]:
    own, true = pair_poses(estimate, truth, interpolate)
    if not len(own):
        cure = "Check --time-offset." if interpolate else "Give --interpolate, or check --time-offset."
        raise InputError(f"{source}: no pose is within {1000 * MATCH_SECONDS:.0f} ms of one of the estimate. {cure}")
    if len(own) < _NOTABLE_SHARE * min(len(estimate), len(truth)):
        notes.append(f"Paired {len(own):,} of the estimate's {len(estimate):,} poses and the truth's {len(truth):,}.")
    if (lag := np.abs(own.times - true.times).mean()) > _NOTABLE_LAG:
        notes.append(f"Paired poses are {1000 * lag:.1f} ms apart on average; --interpolate removes that.")
    return own, true


def _paired_joints(estimate: Joints, truth: Joints, source: str, notes: list[str]) -> tuple[Joints, Joints]:
    own, true = pair_joints(estimate, truth)
    if not true.names:
        raise InputError(
            f"{source}: none of its joints ({', '.join(truth.names[:30])}) is one of the estimate's "
            f"({', '.join(estimate.names[:30])}). Rename them."
        )
    known = np.isfinite(true.positions).all(2)
    both = known & np.isfinite(own.positions).all(2)
    if not both.any():
        raise InputError(f"{source}: no joint is known in both at the same time. Check the files and --time-offset.")
    if left_out := [name for name in truth.names if name not in true.names]:
        notes.append(f"The estimate has no {', '.join(left_out)}; those joints are left out.")
    if both.sum() < known.sum():
        notes.append(
            f"The estimate lacks {1 - both.sum() / known.sum():.1%} of the joints: misses in PCKh, not in MPJPE."
        )
    return own, true


def _contents(capture: Capture) -> str:
    parts = {"a trajectory": capture.camera, "joints": capture.joints, "point clouds": capture.clouds}
    return " and ".join(name for name, part in parts.items() if part)
