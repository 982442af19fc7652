"""Heel, toe and seat contacts from speeds and posture. No floor height is used: stairs and drift would break it."""

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import unit
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.signals import lasting, speeds
from hps_fg.core.chunks import in_chunks
from hps_fg.core.trajectory import exp_rotation

STILL = 0.15  # metres a second
MOST_HEEL_LIFT, MOST_TOE_LIFT = np.radians(4), np.radians(5)  # the foot's pitch at which that end has left the ground
STEEPEST_FOOT, MOST_ROLL = np.radians(65), np.radians(35)
LEAST_SHANK_RISE = 0.15  # the sine of its slope up to the knee
DANGLING_PITCH, LOWEST_STEP = np.radians(25), 0.06  # a steep foot above the other hangs more often than it stands
HIGHEST_STEP = 0.45  # metres; a foot further above the other is held in the air
SHORTEST_STEP, SHORTEST_SIT = 0.06, 0.7  # seconds
_MASS = {
    bones.HIPS: 0.27,
    bones.SPINE: 0.24,
    (bones.NECK, bones.HEAD): 0.14,
    bones.KNEES: 0.17,
    bones.ANKLES: 0.07,
    bones.ELBOWS: 0.08,
    bones.WRISTS: 0.03,
}


def detect_contacts(motion: Motion, from_file: np.ndarray | None = None) -> np.ndarray:
    """Contacts (T,5) in the order of CONTACT_NAMES. A file's foot contacts (T,4) count only where believable."""
    ids = body_regions(motion.body).contacts[:4]
    soles = in_chunks(len(motion), lambda rows: motion[rows].vertices(ids.ravel()).reshape(-1, *ids.shape, 3).mean(2))
    speed, possible = speeds(motion.times, soles), could_touch(soles) & legs_measured(motion)
    possible &= _soles_face_down(motion).repeat(2, axis=1)
    feet = possible & (speed < STILL)
    if from_file is not None:
        for column in np.flatnonzero(_believable(from_file, feet, speed)):
            feet[:, column] = from_file[:, column] & possible[:, column] & (speed[:, column] < 2 * STILL)
    steps = [lasting(motion.times, column, SHORTEST_STEP) for column in feet.T]
    return np.column_stack([*steps, _sitting(motion)])


def could_touch(soles: np.ndarray) -> np.ndarray:
    """Whether each heel and toe (T,4) is the low end of a foot that is not held up."""
    heels, toes = soles[:, 0::2], soles[:, 1::2]
    pitch = np.arcsin(np.clip(unit(heels - toes)[..., 2], -1, 1))
    lowest = np.minimum(heels[..., 2], toes[..., 2])
    above_other = lowest - lowest[:, ::-1]
    dangling = (np.abs(pitch) > DANGLING_PITCH) & (above_other > LOWEST_STEP)
    standing = (np.abs(pitch) < STEEPEST_FOOT) & (above_other < HIGHEST_STEP) & ~dangling
    return np.stack([standing & (pitch < MOST_HEEL_LIFT), standing & (pitch > -MOST_TOE_LIFT)], axis=2).reshape(-1, 4)


def _soles_face_down(motion: Motion) -> np.ndarray:
    """For each foot (T,2). Those of someone who lies or crawls face sideways or up, or hang from a lower knee."""
    feet = [motion.trajectory(ankle) for ankle in bones.ANKLES]
    shanks = np.diff(motion.body.joints[[bones.ANKLES, bones.KNEES]], axis=0)[0]
    knees = [
        (foot.rotations @ exp_rotation(-motion.poses[:, ankle]))[:, 2] @ unit(shank)
        for foot, ankle, shank in zip(feet, bones.ANKLES, shanks, strict=True)
    ]
    ups = np.column_stack([foot.rotations[:, 2] for foot in feet]).reshape(-1, 2, 3)
    return (
        (ups[..., 1] > np.cos(STEEPEST_FOOT))
        & (np.abs(ups[..., 0]) < np.sin(MOST_ROLL))
        & (np.column_stack(knees) > LEAST_SHANK_RISE)
    )


def legs_measured(motion: Motion) -> bool:
    """An upper-body suit swings its legs rigidly with the pelvis, so its feet say nothing about the ground."""
    legs = np.ptp(motion.poses[:, [*bones.HIPS, *bones.KNEES]], axis=0).max()
    tilt = np.ptp(motion.trajectory(bones.PELVIS).rotations[:, 2], axis=0).max()
    return bool(legs >= 0.02 * tilt or tilt < 1e-3)


def _believable(from_file: np.ndarray, detected: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Which of a file's columns cover most of what the motion shows, and are seldom set on a moving foot."""
    covers = (from_file & detected).sum(0) > 0.7 * detected.sum(0)
    return covers & ((from_file & (speed > 3 * STILL)).sum(0) < 0.15 * from_file.sum(0))


def _sitting(motion: Motion) -> np.ndarray:
    """Still hips, an upright pelvis and raised thighs, with the weight too far behind the feet for a squat."""
    slow = motion[:: max(1, round(motion.frame_rate / 10))]
    joints = slow.joints()
    hips, knees, ankles = (joints[:, pair] for pair in (bones.HIPS, bones.KNEES, bones.ANKLES))
    thighs, seat = unit(knees - hips), hips.mean(1)
    raised = (thighs[..., 2] > -np.sin(np.radians(40))).all(1)
    upright = unit(joints[:, bones.NECK] - seat)[:, 2] > 0.35
    weight = sum(share * joints[:, group].mean(1) for group, share in _MASS.items())
    behind = np.sum((ankles.mean(1) - weight) * unit(thighs.mean(1) * [1, 1, 0]), axis=1) > 0.04
    sitting = lasting(slow.times, raised & upright & behind & (speeds(slow.times, seat, 0.3) < 0.08), SHORTEST_SIT)
    return np.interp(motion.times, slow.times, sitting) > 0.99
