"""What a suit's planted feet show: which way their soles face, and how high the ankles are above them."""

import numpy as np

from hps_fg.body.geometry import frame, swing, unit
from hps_fg.body.signals import speeds
from hps_fg.body.skeleton import ANKLES, FEET, FORWARD, UP
from hps_fg.body.suit import SuitRecording

USUAL_ANKLE_HEIGHT = 0.082  # metres, in shoes
_STILL = 0.08  # metres a second
_MOST_TILT = np.radians(20)  # a still foot that tips further is on its toes or its edge


def planted_feet(suit: SuitRecording) -> np.ndarray:
    """The frames (T,2) in which each foot is still and about level."""
    ankles, balls = (speeds(suit.times, suit.positions[:, pair]) < _STILL for pair in (ANKLES, FEET))
    return ankles & balls & (suit.rotations[:, ANKLES, 2, 1] > np.cos(_MOST_TILT))


def sole_axes(suit: SuitRecording, planted: np.ndarray, rest_joints: np.ndarray) -> dict[int, np.ndarray]:
    """The body's foot and toes within the suit's: level when those are planted, and pointing the same way."""
    axes, offsets = {}, suit.offsets()
    for ankle, ball, rows in zip(ANKLES, FEET, planted.T, strict=True):
        foot_up, toes_up = (UP if suit.from_smpl else _usual_up(suit, joint, rows) for joint in (ankle, ball))
        ahead = offsets[ball] if offsets[ball] @ FORWARD > 0.03 else FORWARD
        axes[ankle] = frame(foot_up, ahead) @ frame(UP, rest_joints[ball] - rest_joints[ankle]).T
        axes[ball] = swing(foot_up, toes_up) @ axes[ankle]
    return axes


def ankle_height(suit: SuitRecording, planted: np.ndarray) -> float | None:
    """Suits put their floor at height zero. That holds if most planted ankles agree on a height from the start."""
    frames, feet = np.nonzero(planted)
    if len(frames) == 0:
        return None
    heights = suit.positions[:, ANKLES, 2][frames, feet]
    height = float(np.median(heights))
    agree = np.abs(heights - height) < 0.012
    undrifted = agree[suit.times[frames] < suit.times[frames[0]] + 2].mean() > 0.5
    return height if 0.05 < height < 0.125 and agree.mean() > 0.7 and undrifted else None


def _usual_up(suit: SuitRecording, joint: int, rows: np.ndarray) -> np.ndarray:
    """The world's up in a planted segment; the T-pose's if it is planted for under a fifth of a second."""
    if rows.sum() * suit.times[-1] < 0.2 * len(suit):
        return UP
    return unit(np.median(suit.rotations[rows, joint, 2], axis=0).astype(float))
