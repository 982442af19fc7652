"""Blocks of suit frames, of any size, turned into graph frames that do not depend on where the blocks were cut."""

from dataclasses import replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.odometry import IDLE_SPEED, Breaks
from hps_fg.fusion.suit_odometry import sole_patches


class Intake:
    """Holds the suit's head at its full rate, and the graph frames, for the part that is not settled."""

    def __init__(self, rate: float, scale: float, breaks: Breaks) -> None:
        self._rate, self._scale, self.breaks = rate, scale, breaks
        self._progress = 0.0
        self.head = Trajectory(np.empty(0), np.empty((0, 3, 3)), np.empty((0, 3)))
        self.frames: GraphFrames | None = None

    def take(self, suit: Motion | Trajectory) -> GraphFrames:
        """The block's graph frames, led by the last one before it, if there is one."""
        head = self._scaled(suit.trajectory(HEAD) if isinstance(suit, Motion) else suit)
        run = (self.head[-1:] if len(self.head) else head[:1]).joined(head)
        if np.any(np.diff(run.times)[0 if len(self.head) else 1 :] <= 0) or not np.isfinite(head.positions).all():
            raise InputError(
                f"The suit frames from {head.times[0]:.3f} s on hold NaN or go back in time. Add them in order."
            )
        steps = np.linalg.norm(np.diff(run.positions, axis=0), axis=1) + IDLE_SPEED * np.diff(run.times)
        progress = self._progress + steps.cumsum()
        origin = float(head.times[0]) if self.frames is None else self.frames.origin
        rows = self._chosen_rows(run.times, origin)
        if isinstance(suit, Motion):
            body = suit[rows]
            root, soles = self._scaled(body.trajectory(PELVIS)), self._scale * sole_patches(body)
            new = GraphFrames(origin, root, head[rows], progress[rows], soles, body.contacts[:, :4])
        else:
            no_feet = np.empty((len(rows), 4, 0, 3)), np.zeros((len(rows), 4), bool)
            new = GraphFrames(origin, head[rows], head[rows], progress[rows], *no_feet)
        block = new if self.frames is None else replace(self.frames[-1:] + new, led=True)
        self.frames = new if self.frames is None else self.frames + new
        self.head, self._progress = self.head.joined(head), float(progress[-1])
        return block

    def forget_before(self, time: float) -> None:
        if self.frames is not None:
            self.frames, self.head = self.frames[self.frames.times >= time], self.head[self.head.times >= time]

    def _scaled(self, poses: Trajectory) -> Trajectory:
        return replace(poses, positions=self._scale * poses.positions)

    def _chosen_rows(self, times: np.ndarray, origin: float) -> np.ndarray:
        """The first frame in each slot of time, and the first after each break. `times` is led by the last block's."""
        slots = np.floor((times - origin) * self._rate + 0.05)
        chosen = (np.diff(slots) > 0) | (np.diff(np.searchsorted(self.breaks.times, times)) > 0)
        chosen[0] |= self.frames is None
        return np.flatnonzero(chosen)
