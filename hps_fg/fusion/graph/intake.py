"""Blocks of suit frames, of any size, turned into graph frames that do not depend on where the blocks were cut."""

from dataclasses import replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, PELVIS
from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.odometry.record import IDLE_SPEED, Repairs
from hps_fg.fusion.odometry.suit import sole_patches

_ROUGH = 0.008  # metres of drift that the correction cannot be interpolated over


def true_to_size(suit: Motion | Trajectory, calibration: Calibration, joint: int | None = None) -> Trajectory:
    """One joint of the suit, or the one that carries the camera, at the calibrated size and stride."""
    if not isinstance(suit, Motion):
        return replace(suit, positions=calibration.scale * suit.positions)
    poses = suit.trajectory(JOINT_NAMES.index(calibration.worn_on) if joint is None else joint)
    pelvis = suit.trans + suit.body.joints[PELVIS]
    return replace(poses, positions=calibration.scale * (poses.positions - pelvis) + _stretch(calibration) * pelvis)


def _stretch(calibration: Calibration) -> np.ndarray:
    return calibration.scale * np.array([calibration.stride, calibration.stride, 1.0])


class Intake:
    """Holds the suit's head at its full rate, and the graph frames, for the part that is not settled."""

    def __init__(self, rate: float, calibration: Calibration, repairs: Repairs) -> None:
        self._rate, self._calibration, self.repairs = rate, calibration, repairs
        self._progress = 0.0
        self._last_place: np.ndarray | None = None
        self.head = Trajectory(np.empty(0), np.empty((0, 3, 3)), np.empty((0, 3)))
        self.frames: GraphFrames | None = None

    def take(self, suit: Motion | Trajectory) -> GraphFrames:
        """The block's graph frames, led by the last one before it, if there is one."""
        head = true_to_size(suit, self._calibration)
        run = (self.head[-1:] if len(self.head) else head[:1]).joined(head)
        if np.any(np.diff(run.times)[0 if len(self.head) else 1 :] <= 0) or not np.isfinite(head.positions).all():
            raise InputError(
                f"The suit frames from {head.times[0]:.3f} s on hold NaN or go back in time. Add them in order."
            )
        track = (
            true_to_size(suit, self._calibration, PELVIS).positions[:, :2]
            if isinstance(suit, Motion)
            else head.positions
        )
        steps = np.diff(track, axis=0, prepend=track[:1] if self._last_place is None else self._last_place)
        steps = np.linalg.norm(steps, axis=1) + IDLE_SPEED * np.diff(run.times)
        progress = self._progress + steps.cumsum()
        origin = float(head.times[0]) if self.frames is None else self.frames.origin
        drifted = self.repairs.slack.until(run.times)[:, 3:].max(axis=1)
        if not isinstance(suit, Motion):
            drifted += self._calibration.noise.position.drift.max() ** 2 * np.r_[self._progress, progress]
        rows = self._chosen_rows(run.times, drifted, origin)
        if isinstance(suit, Motion):
            body = suit[rows]
            root, soles = (
                true_to_size(body, self._calibration, PELVIS),
                _stretch(self._calibration) * sole_patches(body),
            )
            new = GraphFrames(origin, root, head[rows], progress[rows], soles, body.contacts[:, :4])
        else:
            no_feet = np.empty((len(rows), 4, 0, 3)), np.zeros((len(rows), 4), bool)
            new = GraphFrames(origin, head[rows], head[rows], progress[rows], *no_feet)
        block = new if self.frames is None else replace(self.frames[-1:] + new, led=True)
        self.frames = new if self.frames is None else self.frames + new
        self.head, self._progress, self._last_place = self.head.joined(head), float(progress[-1]), track[-1:]
        return block

    def forget_before(self, time: float) -> None:
        if self.frames is not None:
            self.frames, self.head = self.frames[self.frames.times >= time], self.head[self.head.times >= time]

    def _chosen_rows(self, times: np.ndarray, drifted: np.ndarray, origin: float) -> np.ndarray:
        """The first frame in each slot of time, the first after each break, and more where the odometry is rough.

        `times` is led by the last block's, and `drifted` is the odometry's variance until each.
        """
        slots = np.floor((times - origin) * self._rate + 0.05)
        chosen = (np.diff(slots) > 0) | (np.diff(np.searchsorted(self.repairs.breaks, times)) > 0)
        chosen |= np.diff(drifted // _ROUGH**2) > 0
        chosen[0] |= self.frames is None
        return np.flatnonzero(chosen)
