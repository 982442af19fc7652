"""Where the odometry is less sure than usual."""

from dataclasses import dataclass, field

import numpy as np

from hps_fg.core.trajectory import interpolate


@dataclass(frozen=True)
class Slack:
    """Variances that come on top of the usual drift: of turns about X, Y and Z, then of travel along them."""

    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    sums: np.ndarray = field(default_factory=lambda: np.zeros((1, 6)))  # (N,6) from the start until each time

    @staticmethod
    def of_steps(times: np.ndarray, variances: np.ndarray) -> "Slack":
        """From the variances (N-1,6) between times (N,)."""
        return Slack(times, np.r_[np.zeros((1, 6)), variances.cumsum(axis=0)])

    @staticmethod
    def at_steps(times: np.ndarray, steps: np.ndarray, angles: np.ndarray, distances: np.ndarray) -> "Slack":
        """From the sigmas (S,) or (S,3) of some steps, each given by the row of `times` before it."""
        if not len(steps):
            return Slack()
        rows = np.unique(np.r_[steps, steps + 1])
        variances = np.zeros((len(rows) - 1, 6))
        for columns, sigmas in ((slice(3), angles), (slice(3, 6), distances)):
            variances[np.searchsorted(rows, steps), columns] = sigmas.reshape(len(steps), -1) ** 2
        return Slack.of_steps(times[rows], variances)

    def until(self, times: np.ndarray) -> np.ndarray:
        return interpolate(self.times, self.sums, times)

    def between(self, times: np.ndarray) -> np.ndarray:
        return np.diff(self.until(times), axis=0).clip(0)

    def __add__(self, other: "Slack") -> "Slack":
        times = np.union1d(self.times, other.times)
        return Slack(times, self.until(times) + other.until(times))
