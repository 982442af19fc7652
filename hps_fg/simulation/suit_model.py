"""What an inertial suit makes of a true motion: smooth, a little bent, and drifting."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import ANKLES, FEET, PARENTS, SUIT_JOINTS
from hps_fg.body.suit import SuitRecording, suit_from_motion
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import exp_rotation, rotate, yaw_rotation
from hps_fg.simulation.signals import wander


@dataclass(frozen=True)
class SuitFaults:
    """How good the suit is."""

    segment_error: float = np.radians(1.0)  # on each axis of each segment; half its variance is constant
    size_error: float = 0.02  # the body is too large or too small by between half of this and this
    heading_drift: float = np.radians(3.0)  # in a minute, at most; a slow wander comes on top
    jumps: int = 0  # sudden moves of the root by 0.3 to 2 m
    dropouts: int = 0  # runs of lost frames, of 0.1 to 1 s
    bone_error: float = 0.0  # the deviation of each bone's length, as a share of it


BADLY_CALIBRATED = SuitFaults(segment_error=np.radians(4.0), bone_error=0.035)


def wear_suit(motion: Motion, faults: SuitFaults, rng: np.random.Generator) -> tuple[SuitRecording, float]:
    """The recording, which starts at its own origin with any heading, and true lengths over the suit's."""
    true, times = suit_from_motion(motion), motion.times
    size = 1 + rng.choice([-1, 1]) * rng.uniform(0.5, 1) * faults.size_error
    drift = faults.heading_drift * (rng.uniform(-1, 1) * times / 60 + 0.3 * wander(rng, times, 30.0))
    heading = yaw_rotation(rng.uniform(-np.pi, np.pi) + drift)
    errors = rng.standard_normal((SUIT_JOINTS, 3)) + wander(rng, times, 4.0, SUIT_JOINTS, 3)
    rotations = true.rotations
    for rows in chunks(len(times)):
        rotations[rows] = (
            heading[rows, None] @ rotations[rows] @ exp_rotation(errors[rows] * faults.segment_error / 2**0.5)
        )
    bones = motion.body.joints - motion.body.joints[np.maximum(PARENTS, 0)]
    if faults.bone_error:
        bones *= 1 + rng.normal(0, faults.bone_error, (len(bones), 1))
    positions = _from_pelvis(rotations, size * bones)
    root = _integrate_root(positions, true.positions, heading, motion.contacts, size)
    root += np.cumsum(0.001 * wander(rng, times, 5.0, 3) * np.gradient(times)[:, None], axis=0)
    root[:, 2] += size * true.positions[0, 0, 2]
    for frame in rng.integers(1, len(times), faults.jumps):
        root[frame:] += rng.uniform(0.3, 2.0) * yaw_rotation(rng.uniform(-np.pi, np.pi))[0]
    positions += root[:, None]
    suit = replace(true, rotations=rotations, positions=positions, source="the simulated suit")
    return _drop_frames(suit, faults.dropouts, rng), 1 / size


def _from_pelvis(rotations: np.ndarray, bones: np.ndarray) -> np.ndarray:
    positions = np.zeros(rotations.shape[:3])
    for joint, parent in enumerate(PARENTS[1:SUIT_JOINTS], 1):
        positions[:, joint] = positions[:, parent] + rotations[:, parent] @ bones[joint]
    return positions


def _integrate_root(
    from_pelvis: np.ndarray, true: np.ndarray, heading: np.ndarray, contacts: np.ndarray, size: float
) -> np.ndarray:
    """The pelvis moves against the standing foot, so every error of the legs' angles ends up in the path."""
    joints = [ANKLES[0], FEET[0], ANKLES[1], FEET[1]]
    standing = gaussian_filter1d(contacts[1:, :4].astype(float), 1.0, axis=0) + 1e-6
    rolled = size * rotate(heading[1:, None], np.diff(true[:, joints], axis=0))
    steps = np.einsum(
        "tj,tji->ti", standing / standing.sum(1, keepdims=True), rolled - np.diff(from_pelvis[:, joints], axis=0)
    )
    return np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])


def _drop_frames(suit: SuitRecording, runs: int, rng: np.random.Generator) -> SuitRecording:
    if not runs:
        return suit
    kept = np.ones(len(suit), bool)
    for start in rng.uniform(0, suit.times[-1], runs):
        kept &= (suit.times < start) | (suit.times > start + rng.uniform(0.1, 1.0))
    kept[[0, -1]] = True
    return suit[kept]
