"""Errors of joints: MPJPE, with and without Procrustes, and PCKh."""

from dataclasses import replace

import numpy as np

from hps_fg.evaluation.alignment import fit_similarity
from hps_fg.evaluation.association import covered, resample
from hps_fg.evaluation.records import Errors, Joints

USUAL_HEAD_LENGTH = 0.22
_HEAD_SHARES = (2, 6, 12)
_LEAST_FOR_PROCRUSTES = 4


def pair_joints(estimate: Joints, truth: Joints) -> tuple[Joints, Joints]:
    """The joints that both name, at those of the truth's times that the estimate covers."""
    names, rows = [name for name in truth.names if name in estimate.names], covered(estimate.times, truth.times)
    true = Joints(truth.times[rows], tuple(names), truth.named(names)[rows])
    return replace(true, positions=resample(estimate.times, estimate.named(names), true.times)), true


def joint_errors(estimate: Joints, truth: Joints) -> dict[str, Errors]:
    """For each frame, the mean over the joints that are known in both."""
    known = np.isfinite(estimate.positions + truth.positions).all(2).sum(1)
    errors = {}
    for name, rows in (("mpjpe", known > 0), ("pa_mpjpe", known >= _LEAST_FOR_PROCRUSTES)):
        if rows.any():
            points, true = estimate.positions[rows], truth.positions[rows]
            points = fit_similarity(points, true, scaled=True).points(points) if name == "pa_mpjpe" else points
            errors[name] = Errors("m", truth.times[rows], np.nanmean(np.linalg.norm(points - true, axis=2), axis=1))
    return errors


def per_joint(estimate: Joints, truth: Joints) -> dict[str, float]:
    distances = np.linalg.norm(estimate.positions - truth.positions, axis=2).T
    columns = zip(truth.names, distances, strict=True)
    return {name: float(np.nanmean(column)) for name, column in columns if np.isfinite(column).any()}


def pckh(estimate: np.ndarray, truth: np.ndarray, head_length: float) -> dict[str, float]:
    """The percentage of true joints (...,D) that are met within 1/2, 1/6 and 1/12 of the head. Unknown ones miss."""
    distances = np.linalg.norm(estimate - truth, axis=-1)[np.isfinite(truth).all(-1)]
    return {f"1/{share}": 100 * float(np.mean(distances < head_length / share)) for share in _HEAD_SHARES}


def measured_head_length(joints: Joints) -> float | None:
    """From the upper neck to the top of the head, where a skeleton has both."""
    if not {"upper_neck", "head_top"} <= set(joints.names):
        return None
    lengths = np.linalg.norm(np.diff(joints.named(["upper_neck", "head_top"]), axis=1), axis=2)
    return float(np.nanmedian(lengths)) if np.isfinite(lengths).any() else None
