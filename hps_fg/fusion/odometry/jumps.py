"""Jumps and held frames in a suit's recording, found and mended before anything trusts its motion."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.ndimage import median_filter

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, LIMB_JOINTS
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation, rotate
from hps_fg.fusion.odometry.faults import Mend
from hps_fg.fusion.odometry.record import Repairs
from hps_fg.fusion.odometry.slack import Slack

_LEAST_SHIFT, _LEAST_TURN = 0.025, np.radians(4)  # within one frame, beyond what its neighbours do
_STANDS_OUT = 6.0
_LIMB_JUMP = 0.012  # metres by which limbs jump against the pelvis when frames are missing
_MENDED_SIGMAS = np.radians(1), 0.02
_TOP_SPEED = 3.0  # m/s: to get further while nothing was recorded, the suit must have been reset
_ANY_TURN = 1.5  # radians
_CONTEXT = 60  # earlier frames that show what is usual in a stream


@dataclass(frozen=True)
class Jumps:
    """Steps from a frame to the next that do not fit the steps around them."""

    steps: np.ndarray  # (J,) the frame before each
    shifts: np.ndarray  # (J,3) the excess travel
    turns: np.ndarray  # (J,3) the excess turn, as rotation vectors in the world

    @property
    def sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The angle and the distance of each."""
        return np.linalg.norm(self.turns, axis=1), np.linalg.norm(self.shifts, axis=1)


def find_jumps(path: Trajectory) -> Jumps:
    intervals = np.diff(path.times)[:, None]
    turns = log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2))
    shifts, turns = _excess(np.diff(path.positions, axis=0), intervals), _excess(turns, intervals)
    even = intervals[:, 0] < 1.5 * np.median(intervals)
    steps = np.flatnonzero(even & (_stand_out(shifts, _LEAST_SHIFT) | _stand_out(turns, _LEAST_TURN)))
    return Jumps(steps, shifts[steps], turns[steps])


def mend_odometry(path: Trajectory, new_origins: np.ndarray) -> tuple[Trajectory, Repairs]:
    """Take the jumps out, but leave the fixes free to put them back: the motion may have been real."""
    path, restarts = _rejoined(path, np.searchsorted(path.times, new_origins - 1e-6) - 1)
    jumps = find_jumps(path)
    return _without(path, jumps), restarts + _repairs(path.times, jumps, *jumps.sizes)


def mend_motion(motion: Motion) -> tuple[Motion, Repairs]:
    """Take out the jumps of the whole body. Where the limbs jump too, frames are missing and the travel is real."""
    root = motion.trajectory(0)
    jumps = find_jumps(root)
    glitch = np.array([_limb_jump(motion, step) < _LIMB_JUMP for step in jumps.steps], bool)
    # Gravity does not jump, so only the heading is mended.
    glitches = Jumps(jumps.steps[glitch], jumps.shifts[glitch], jumps.turns[glitch] * [0, 0, 1])
    sigmas = (np.where(glitch, mended, size) for mended, size in zip(_MENDED_SIGMAS, jumps.sizes, strict=True))
    mended = motion.with_root(_without(root, glitches)) if glitch.any() else motion
    repairs = _repairs(motion.times, jumps, *sigmas)
    return mended, replace(repairs, mends=tuple(compress(repairs.mends, glitch))) + _resets_in_gaps(root)


def new_jumps(past: Trajectory, path: Trajectory) -> Repairs:
    """The jumps in the next frames of a stream. They are left in, for the fixes to take out."""
    past = past[-_CONTEXT:]
    path = past.joined(path)
    if len(path) < 5 or not np.isfinite(path.positions).all() or np.any(np.diff(path.times) <= 0):
        return Repairs()
    jumps = find_jumps(path)
    new = jumps.steps >= len(past) - 1
    jumps = Jumps(jumps.steps[new], jumps.shifts[new], jumps.turns[new])
    return _repairs(path.times, jumps, *jumps.sizes)


def _repairs(times: np.ndarray, jumps: Jumps, angle_sigmas: np.ndarray, position_sigmas: np.ndarray) -> Repairs:
    places, turns = (times[jumps.steps] + times[jumps.steps + 1]) / 2, jumps.sizes[0].tolist()
    mends = (Mend("jump", at, at, *sizes) for at, *sizes in zip(places.tolist(), jumps.shifts, turns, strict=True))
    return Repairs(places, Slack.at_steps(times, jumps.steps, angle_sigmas, position_sigmas), tuple(mends))


def _rejoined(path: Trajectory, steps: np.ndarray) -> tuple[Trajectory, Repairs]:
    """Where a file says that its origin changes, the path goes on from the pose before. The fixes say how."""
    steps = np.unique(steps[(steps >= 0) & (steps < len(path) - 1)])
    before, after = path[steps], path[steps + 1]
    turns = log_rotation(after.rotations @ before.rotations.swapaxes(1, 2))
    jumps, waits = Jumps(steps, after.positions - before.positions, turns), after.times - before.times
    sigmas = np.minimum(_TOP_SPEED * waits, _ANY_TURN), _TOP_SPEED * waits
    return _without(path, jumps), _repairs(path.times, jumps, *sigmas)


def _resets_in_gaps(root: Trajectory) -> Repairs:
    intervals, shifts = np.diff(root.times), np.diff(root.positions, axis=0)
    distances = np.linalg.norm(shifts, axis=1)
    steps = np.flatnonzero((intervals >= 1.5 * np.median(intervals)) & (distances > 0.3 + _TOP_SPEED * intervals))
    resets = Jumps(steps, shifts[steps], np.zeros((len(steps), 3)))
    return _repairs(root.times, resets, np.tile([0, 0, _ANY_TURN], (len(steps), 1)), distances[steps])


def held_frames(motion: Motion) -> np.ndarray:
    """Frames that repeat the one before and end in a leap: a suit that lost its link and wrote its last pose."""
    same = [np.all(each[1:] == each[:-1], tuple(range(1, each.ndim))) for each in (motion.poses, motion.trans)]
    repeats = np.r_[False, same[0] & same[1]]
    starts, ends = np.flatnonzero(np.diff(np.r_[repeats, False].astype(int))).reshape(-1, 2).T + 1
    for start, end in zip(starts, ends, strict=True):
        if start == 1 or end == len(motion) or _leap(motion[end - 1 : end + 1]) < 0.01:
            repeats[start:end] = False
    return repeats


def _leap(pair: Motion) -> float:
    return float(np.linalg.norm(np.diff(pair.joints(), axis=0), axis=2).max())


def _limb_jump(motion: Motion, step: int) -> float:
    near = motion[np.arange(step - 1, step + 3).clip(0, len(motion) - 1)]
    root = near.trajectory(0)
    limbs = (near.joints()[:, [*LIMB_JOINTS, HEAD]] - root.positions[:, None]) @ root.rotations
    before, during, after = np.diff(limbs, axis=0)
    return float(np.linalg.norm(during - (before + after) / 2, axis=1).mean())


def _excess(steps: np.ndarray, intervals: np.ndarray) -> np.ndarray:
    return steps - intervals * median_filter(steps / intervals, size=(5, 1), mode="mirror")


def _stand_out(excess: np.ndarray, least: float) -> np.ndarray:
    sizes = np.linalg.norm(excess, axis=1)
    return sizes > np.maximum(least, _STANDS_OUT * np.percentile(sizes, 90))


def _without(path: Trajectory, jumps: Jumps) -> Trajectory:
    turns, shifts = [np.eye(3)], [np.zeros(3)]
    for step, shift, turn in zip(jumps.steps, jumps.shifts, jumps.turns, strict=True):
        landing = path.positions[step + 1]
        target = turns[-1] @ (landing - shift) + shifts[-1]
        turns.append(turns[-1] @ exp_rotation(-turn))
        shifts.append(target - rotate(turns[-1], landing))
    passed = np.searchsorted(jumps.steps, np.arange(len(path)))
    return path.moved(np.array(turns)[passed], np.array(shifts)[passed])
