"""Fixes as factors on the head, with the slow part of their error as a chain of variables of its own.

Thirty fixes a second are worth about one independent fix. With the error that they share in the graph, its
marginals say so by themselves.
"""

from dataclasses import dataclass, replace

import numpy as np

import factors
from hps_fg.core.calibration import Calibration, ErrorModel
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.solvers import Poses
from hps_fg.fusion.graph.suit_factors import Factors
from hps_fg.fusion.screening import outliers

_SLOT = 0.5  # seconds for which the slow error is taken as steady
# Seconds of fixes whose white noise counts as that of one. The noise is fitted at ten a second, so it is not known to
# be white below that. Within a slot, a body's own smooth motion is surer than the slope of the fixes.
_WHITE_SECONDS = {False: 0.1, True: _SLOT}
_FREE_ANGLE = 1e3


@dataclass(frozen=True)
class FixQueue:
    """Fixes on the suit's clock."""

    poses: Trajectory
    spreads: np.ndarray  # (N,) each one's noise, relative to the calibrated noise
    turned: np.ndarray  # (N,) whether each has a rotation
    intervals: np.ndarray  # (N,) seconds since the fix before

    @staticmethod
    def of(fixes: Fixes, calibration: Calibration, previous: float = -np.inf) -> "FixQueue":
        """`previous` is the camera's time of the fix before these."""
        intervals = (np.abs(np.diff(fixes.poses.times, prepend=previous))).clip(1e-3)
        poses = replace(fixes.poses, times=calibration.clock.suit_times(fixes.poses.times))
        return FixQueue(poses, outliers.spreads(fixes), np.full(len(poses), fixes.has_rotations), intervals)

    def __getitem__(self, rows: slice | np.ndarray) -> "FixQueue":
        return FixQueue(self.poses[rows], self.spreads[rows], self.turned[rows], self.intervals[rows])

    def __add__(self, later: "FixQueue") -> "FixQueue":
        poses = self.poses.joined(later.poses)
        return FixQueue(
            poses,
            np.r_[self.spreads, later.spreads],
            np.r_[self.turned, later.turned],
            np.r_[self.intervals, later.intervals],
        )


@dataclass(frozen=True)
class FixBlock:
    """What one block of frames brings of one source of fixes."""

    errors: Poses  # the variables of the slow error, at their origins
    slots: np.ndarray  # (E,) their times
    led: bool  # whether the first of them belongs to an earlier block
    error_keys: np.ndarray  # (N,) of each fix
    head_keys: list[int]
    T_error_cam: np.ndarray  # (N,4,4)
    T_head_cam: np.ndarray
    fixes: FixQueue
    position: ErrorModel
    angle: ErrorModel
    white_seconds: float

    @property
    def new_errors(self) -> Poses:
        return self.errors[np.arange(self.led, len(self.slots))]

    def build(self, kernel: factors.Kernel) -> Factors:
        position, angle, fixes = self.position, self.angle, self.fixes
        waits = np.diff(self.slots, prepend=-np.inf)
        in_slot = (self.errors.keys[:, None] == self.error_keys) * 1.0
        built = factors.slow_error_factors(
            self.errors.keys.tolist(),
            self.errors.matrices,
            angle.slow,
            position.slow_sigmas,
            np.exp(-waits / angle.memory),
            np.exp(-waits / position.memory),
            self.led,
            (in_slot @ fixes.spreads + 1) / (in_slot.sum(axis=1) + 1),
        )
        # The kernel's scale is in sigmas of a fix's whole error, of which only the white part is left to this factor.
        sharper = position.total / position.unmodelled(_SLOT)[0]
        angle_sigmas = np.where(fixes.turned, sharper * angle.unmodelled(_SLOT)[0] * fixes.spreads, _FREE_ANGLE)
        return built + factors.offset_fix_factors(
            self.error_keys.tolist(),
            self.head_keys,
            self.T_error_cam,
            self.T_head_cam,
            angle_sigmas,
            sharper * np.outer(fixes.spreads, position.unmodelled(_SLOT)),
            kernel,
            sharper**2 * np.minimum(fixes.intervals / self.white_seconds, 1),
        )


class FixSource:
    """Remembers the origin of each slow error that is not settled: the head's guessed position at its time."""

    def __init__(self, kind: int, calibration: Calibration, mounts: Trajectory, head_share: float) -> None:
        """`head_share` is the part of the slow variance in angle that the graph leaves to the suit's head."""
        self.kind, self._mounts, self._position = kind, mounts, calibration.noise.position
        self._angle = replace(calibration.noise.angle, slow=calibration.noise.angle.slow * np.sqrt(1 - head_share))
        self.origins = Poses(np.empty(0, np.int64), np.empty((0, 4, 4)))

    def block(
        self, block: GraphFrames, guess: Trajectory, fixes: FixQueue, window: GraphFrames, carrier: Trajectory
    ) -> FixBlock:
        """`guess` is the head in the scan at the block's frames, and `carrier` the suit's segment with the camera."""
        block_keys, firsts = np.unique(self._keys(block), return_index=True)
        new = ~np.isin(block_keys, self.origins.keys)
        matrices = np.tile(np.eye(4), (new.sum(), 1, 1))
        matrices[:, :3, 3] = guess.positions[firsts[new]]
        kept = self.origins[self.origins.keys >= self._keys(window[:1])[0]]
        self.origins = Poses(np.r_[kept.keys, block_keys[new]], np.concatenate([kept.matrices, matrices]))

        # Each fix is tied to the graph frame before it, through the suit's own motion in between.
        anchors = window[np.searchsorted(window.times, fixes.poses.times, side="right") - 1]
        mounts = self._mounts.at(fixes.poses.times)
        camera = carrier.at(fixes.poses.times).attach(mounts.rotations, mounts.positions)
        error_keys, seen = self._keys(anchors), fixes.poses.matrices()
        if not fixes.turned.all():
            turns = Trajectory(block.times, guess.rotations @ block.head.rotations.swapaxes(1, 2), guess.positions)
            seen[~fixes.turned, :3, :3] = (turns.at(camera.times).rotations @ camera.rotations)[~fixes.turned]
        seen[:, :3, 3] -= self.origins.of(error_keys.tolist())[:, :3, 3]
        errors = Poses(block_keys, self.origins.of(block_keys.tolist()))
        return FixBlock(
            errors=errors,
            slots=keys.elapsed_of(block_keys),
            led=not new[0],
            error_keys=error_keys,
            head_keys=anchors.head_keys,
            T_error_cam=seen,
            T_head_cam=anchors.head.inverse().matrices() @ camera.matrices(),
            fixes=fixes,
            position=self._position,
            angle=self._angle,
            white_seconds=_WHITE_SECONDS[block.has_body],
        )

    def _keys(self, frames: GraphFrames) -> np.ndarray:
        ends = (np.floor((frames.times - frames.origin) / _SLOT + 0.05) + 1) * _SLOT
        return np.array(keys.keys_at(self.kind, ends), np.int64)


@dataclass(frozen=True)
class SecondSource:
    """Fixes that are all known from the start, such as the head as fixed cameras saw it."""

    source: FixSource
    fixes: FixQueue
    carrier: Trajectory

    def block(self, block: GraphFrames, guess: Trajectory) -> FixBlock:
        due = self.fixes[slice(*np.searchsorted(self.fixes.poses.times, block.times[[0, -1]]))]
        return self.source.block(block, guess, due, block, self.carrier)
