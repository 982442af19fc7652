"""Which steps of the adjustment to loosen: a few for faults, and any a little, as odometry errs with heavy tails."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from hps_fg.core.calibration import Clock
from hps_fg.fusion.calibration.least_squares import Scores
from hps_fg.fusion.calibration.unknowns import CLOCK_CHANGE, LEVER_CHANGE, MOUNT_CHANGE, POSITION, STATE_SIZE, TURN
from hps_fg.fusion.odometry.faults import CLOCK, HEIGHT, Fault, faults_of
from hps_fg.fusion.odometry.record import Odometry

_SEARCH_COST = 9.0  # log odds: the best of all steps is tried, and real noise is not quite normal
_MOUNT_SEARCH_COST = 35.0  # a real head sensor is 20 degrees off now and then, for a second and without any slip
_APART = 8.0  # seconds of fixes between faults that are taken on together
_STANDING = 0.15  # m/s
_CALM, _CALM_SECONDS = 4.0, 1.0  # how firmly the usual drift is believed, in degrees of freedom, and over how long


class Loosening:
    def __init__(self, odometry: Odometry, times: np.ndarray, clock: Clock) -> None:
        self.faults, self._times, self._rate = faults_of(odometry.prior.level), times, odometry.knot_rate
        self._shapes = np.array([_variances_of(fault) for fault in self.faults])
        self.shares = np.zeros((len(self.faults), len(times) - 1))  # of each fault's usual variance, in each step
        self.roughness = np.ones((len(times) - 1, 2))  # the drift of turn and of position, over the usual variance
        self._clock_steps = np.searchsorted(times[1:-1], [place for place, _ in clock.losses])
        self._chances = np.tile(np.diff(times) * self._rate, (len(self.faults), 1))
        if HEIGHT in self.faults:  # people stand in lifts
            speeds = np.linalg.norm(np.diff(odometry.ground_track(times), axis=0), axis=1) / np.diff(times)
            self._chances[self.faults.index(HEIGHT)] *= 1e-3 + np.exp(-((speeds / _STANDING) ** 2))

    def variances(self, usual: np.ndarray) -> np.ndarray:
        """What is added to the usual variances (K-1,S) of the steps."""
        added = self.shares.T @ self._shapes
        for group, columns in enumerate((TURN, POSITION)):
            added[:, columns] += (self.roughness[:, group, None] - 1) * usual[:, columns]
        return added

    def forget_faults(self) -> None:
        """But for the steps that the clock has already, whose sizes are still to be improved."""
        self.shares[:] = 0
        self.shares[self.faults.index(CLOCK), self._clock_steps] = 0.25

    def add_faults(self, scores: Scores, seen: np.ndarray) -> bool:
        """Take on the faults that gain more than they cost, and say whether there were any.

        `seen` (K-1,) is the seconds of fixes until each step.
        """
        gains = np.array([_gains(scores, shape) for shape in self._shapes]) + np.log(self._chances)
        gains -= np.array(
            [fault.cost + (_MOUNT_SEARCH_COST if fault.mount else _SEARCH_COST) for fault in self.faults]
        )[:, None]
        least, left = max(0.0, 0.25 * gains.max()), gains.copy()
        while left.max() > least:
            kind, step = np.unravel_index(left.argmax(), left.shape)
            fault, near = self.faults[kind], np.abs(seen - seen[step]) < _APART
            # Where no fix tells one step from another, they share the fault.
            where = np.exp((gains[kind] - gains[kind, step]).clip(max=0) / 2) * near
            where = uniform_filter1d(where * (where > 0.02), 1 + 2 * round(fault.seconds * self._rate / 2))
            where *= self._chances[kind] * (where > 1e-6)
            self.shares[kind] += where / where.sum()
            left[:, near] = -np.inf
            if fault.mount or fault.clock:  # these are felt all through the take
                left[kind] = -np.inf
        return bool(gains.max() > 0)

    def refit_faults(self, scores: Scores) -> None:
        """Give each step the variance that its fault turns out to need, and drop the faults that need none."""
        for kind, shape in enumerate(self._shapes):
            shares = self.shares[kind]
            used, known = _used_and_known(scores, shares[:, None] * shape)
            for first, end in self.windows(kind):
                rows = slice(first, end)
                pooled = [
                    uniform_filter1d(each[rows], 3, mode="constant") + 0.02 * each[rows].mean()
                    for each in (used, known)
                ]
                shares[rows] *= (pooled[0] / pooled[1]).clip(0.01, 100) * (used[rows].sum() > 0.05)
                shares[rows] *= shares[rows] > 1e-3 * shares[rows].max()

    def refit_roughness(self, scores: Scores, usual: np.ndarray) -> list[float]:
        """Student's t, with a scale that neighbouring steps share.

        Roughness counts from the calmer steps, so give the factors by which the usual drifts must be lowered.
        """
        width, factors = _CALM_SECONDS * self._rate, []
        for group, columns in enumerate((TURN, POSITION)):
            variances, scales = np.zeros_like(usual), self.roughness[:, group]
            variances[:, columns] = scales[:, None] * usual[:, columns]
            used, known = _used_and_known(scores, variances)
            used, known = (2.5 * width * gaussian_filter1d(each, width) for each in (scales * used, known))
            scales[:] = (_CALM + used) / (_CALM + known)
            factors.append(float(np.sqrt(min(np.percentile(scales, 15), 1))))
            scales[:] = (scales / factors[-1] ** 2).clip(1)
        return factors

    def windows(self, kind: int) -> np.ndarray:
        """The first and the last knot (W,2) of each fault of one kind."""
        return np.flatnonzero(np.diff(self.shares[kind] > 0, prepend=False, append=False)).reshape(-1, 2)


def _variances_of(fault: Fault) -> np.ndarray:
    sigmas = np.zeros(STATE_SIZE)
    sigmas[TURN], sigmas[POSITION], sigmas[CLOCK_CHANGE] = fault.turn, fault.position, fault.clock
    sigmas[MOUNT_CHANGE], sigmas[LEVER_CHANGE] = fault.mount, fault.lever
    return sigmas**2


def _gains(scores: Scores, variances: np.ndarray) -> np.ndarray:
    """How much likelier all data become, as a logarithm, if these variances are added to one step."""
    columns = np.flatnonzero(variances)
    sigmas = np.sqrt(variances[columns])
    whitened = sigmas[:, None] * scores.informations[:, columns[:, None], columns] * sigmas + np.eye(len(columns))
    pulls = sigmas * scores.pulls[:, columns]
    explained = np.sum(pulls * np.linalg.solve(whitened, pulls[..., None])[..., 0], axis=1)
    return (explained - np.linalg.slogdet(whitened)[1]) / 2


def _used_and_known(scores: Scores, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each step's squared disturbance in these variances, and what that is on average if they are right."""
    known = np.sum(variances * np.diagonal(scores.informations, axis1=1, axis2=2), axis=1)
    return np.sum(variances * scores.pulls**2, axis=1), known.clip(1e-12)
