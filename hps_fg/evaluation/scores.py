"""The few figures by which a whole take is judged."""

import numpy as np

from hps_fg.body.skeleton import ANKLES, JOINT_NAMES, LIMB_JOINTS
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.evaluation.records import Joints, ProbeTrack

LIMB_NAMES = [JOINT_NAMES[joint] for joint in LIMB_JOINTS]
_ANKLE_NAMES = [JOINT_NAMES[joint] for joint in ANKLES]
_RATE = 30.0
_PLANTED = 0.003  # metres that a true ankle moves in a frame, at most


def limb_scores(estimate: Joints, truth: Joints) -> dict[str, float]:
    """Of paired knees, ankles, elbows and wrists: the mean error, its 99th percentile, slide and jitter."""
    names = [name for name in LIMB_NAMES if name in truth.names]
    true = truth.named(names)
    misses = estimate.named(names) - true
    if not names or len(true) < 2 or not np.isfinite(misses).all():
        return {}
    errors = np.linalg.norm(misses, axis=2).mean(1)
    scores = {"limbs_cm": 100 * errors.mean(), "worst_cm": 100 * np.percentile(errors, 99)}
    rate = 1 / np.median(np.diff(truth.times))
    every = max(1, round(rate / _RATE))
    if rate >= 0.75 * _RATE and len(true) > 2 * every:
        slips = np.diff(misses[::every], axis=0)
        planted = (np.linalg.norm(np.diff(true[::every], axis=0), axis=2) < _PLANTED) & np.isin(names, _ANKLE_NAMES)
        if planted.any():
            scores["slide_mm"] = 1000 * np.linalg.norm(slips[planted], axis=1).mean()
        scores["jitter_mm"] = 1000 * np.linalg.norm(np.diff(slips, axis=0), axis=2).mean()
    return {name: float(value) for name, value in scores.items()}


def placed_probes(displacement: Trajectory, truth: ProbeTrack) -> np.ndarray:
    """Where an estimate puts the probes (T,N,3), at the truth's times."""
    placed = truth.probes @ displacement.rotations.swapaxes(1, 2) + displacement.positions[:, None]
    return interpolate(displacement.times, placed, truth.times)
