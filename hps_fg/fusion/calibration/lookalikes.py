"""Runs of fixes in a look-alike place. They are wrong about where the camera is, but right about how it moves."""

from dataclasses import dataclass, field, replace

import numpy as np

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, exp_rotation, nearest_rotation, rotate
from hps_fg.fusion.calibration.least_squares import Prior


@dataclass(frozen=True)
class Lookalikes:
    """Each run with the rigid motion that takes it to the true place, which the adjustment fits."""

    spans: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # (R,2) on the camera's clock, in order
    members: np.ndarray = field(default_factory=lambda: np.empty(0))  # the camera's times of their fixes
    centres: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # (R,3) as the localiser gave them
    turns: np.ndarray = field(default_factory=lambda: np.empty((0, 3, 3)))  # about those
    places: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # where the centres truly are
    covariances: np.ndarray = field(default_factory=lambda: np.empty((0, 6, 6)))  # of turn and place

    def __len__(self) -> int:
        return len(self.spans)

    @staticmethod
    def laid_on(runs: list[Trajectory], cameras: list[Trajectory]) -> "Lookalikes":
        """A first guess, from each run's fixes and the camera's estimated poses at them."""
        pairs = list(zip(runs, cameras, strict=True))
        return Lookalikes(
            np.array([run.times[[0, -1]] for run in runs]),
            np.concatenate([run.times for run in runs]),
            np.array([run.positions.mean(axis=0) for run in runs]),
            nearest_rotation(np.array([(ours.rotations @ run.rotations.swapaxes(1, 2)).sum(0) for run, ours in pairs])),
            np.array([ours.positions.mean(axis=0) for ours in cameras]),
            np.zeros((len(runs), 6, 6)),
        )

    def runs_of(self, camera_times: np.ndarray) -> np.ndarray:
        """The run of each fix, or -1."""
        return np.where(np.isin(camera_times, self.members), np.searchsorted(self.spans[:, 1], camera_times), -1)

    def moved(self, fixes: Fixes) -> Fixes:
        if not len(self):
            return fixes
        runs, poses = self.runs_of(fixes.poses.times), fixes.poses
        turns, shifts = (
            np.r_[self.turns, [np.eye(3)]],
            np.r_[self.places - rotate(self.turns, self.centres), [[0, 0, 0]]],
        )
        return replace(fixes, poses=poses.moved(turns[runs], shifts[runs]))

    def jacobians(self, moved: Trajectory) -> np.ndarray:
        """How the turn and the position (N,6,6R) of moved fixes change with the runs' turns and places."""
        runs, jacobians = self.runs_of(moved.times), np.zeros((len(moved), 6, len(self), 6))
        rows = np.flatnonzero(runs >= 0)
        jacobians[rows, :, runs[rows]] = self._levers(moved[rows], runs[rows])
        return jacobians.reshape(len(moved), 6, -1)

    def position_covariances(self, moved: Trajectory) -> np.ndarray:
        """What the doubt about each run's true place adds (N,3,3) to its moved fixes."""
        runs, covariances = self.runs_of(moved.times), np.zeros((len(moved), 3, 3))
        rows = np.flatnonzero(runs >= 0)
        levers = self._levers(moved[rows], runs[rows])[:, 3:]
        covariances[rows] = levers @ self.covariances[runs[rows]] @ levers.swapaxes(1, 2)
        return covariances

    def priors(self, first_column: int) -> list[list[Prior]]:
        sigmas = np.tile(np.repeat([1.0, 100.0], 3), len(self))
        return [[Prior(first_column, np.zeros(len(sigmas)), sigmas)]]

    def stepped(self, steps: np.ndarray, covariance: np.ndarray) -> "Lookalikes":
        steps, runs = steps.reshape(-1, 6), np.arange(len(self))
        own = covariance.reshape(len(self), 6, len(self), 6)[runs, :, runs]
        return replace(
            self, turns=exp_rotation(steps[:, :3]) @ self.turns, places=self.places + steps[:, 3:], covariances=own
        )

    def _levers(self, moved: Trajectory, runs: np.ndarray) -> np.ndarray:
        levers = np.tile(np.eye(6), (len(runs), 1, 1))
        levers[:, 3:, :3] = np.cross((moved.positions - self.places[runs])[:, None], np.eye(3))
        return levers
