"""The clock and the mount of a camera, from how its picture turns and how the odometry does."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import least_squares
from scipy.signal import correlate

from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation, nearest_rotation, rotate
from hps_fg.localization.mapping.keyframes import Keyframes

_STEP = 0.04  # seconds between the offsets that are tried
_CANDIDATES = 4
_TURN_NOISE = np.radians(0.5)
_DRIFT_SIGMA = 1e-4
_LEVER_SIGMA, _STEP_NOISE = 0.1, 0.03  # metres
_FEWEST = 8  # steps that both have
_MOST = 1500  # steps that are fitted


@dataclass(frozen=True)
class Rig:
    clock: Clock
    mount: np.ndarray  # (3,3) the odometry's moving frame from the camera
    lever_arm: np.ndarray  # (3,) the camera in that frame

    def camera_path(self, odometry: Trajectory, camera_times: np.ndarray) -> Trajectory:
        path = odometry.at(self.clock.suit_times(camera_times)).attach(self.mount, self.lever_arm)
        return replace(path, times=camera_times)


@dataclass(frozen=True)
class Steps:
    """Short motions of the camera, each in the axes that it had at the start."""

    starts: np.ndarray  # (N,) on the camera's clock
    ends: np.ndarray
    turns: np.ndarray  # (N,3) rotation vectors
    moves: np.ndarray  # (N,3) metres, or only their directions

    def __getitem__(self, rows: np.ndarray | slice) -> "Steps":
        return Steps(self.starts[rows], self.ends[rows], self.turns[rows], self.moves[rows])


@dataclass(frozen=True)
class RigFit:
    rig: Rig
    gain: float  # the picture's turns over the odometry's, which is 1 with the right focal length
    misfit: float  # the median difference of the turns, over how much they vary
    evidence: float  # grows with the steps that agree, and with how well they do


def steps_between(starts: Trajectory, ends: Trajectory) -> Steps:
    turns = log_rotation(starts.rotations.swapaxes(1, 2) @ ends.rotations)
    return Steps(starts.times, ends.times, turns, starts.within(ends.positions))


def seen_steps(keyframes: Keyframes) -> Steps:
    """From each keyframe to the next, by their matches alone."""
    pairs = [pair for pair in keyframes.pairs if pair.second - pair.first == 1]
    starts, ends = keyframes.times[[(pair.first, pair.second) for pair in pairs]].T
    turns = log_rotation(np.array([pair.rotation for pair in pairs]))
    return Steps(starts, ends, turns, np.array([pair.direction for pair in pairs]))


def find_rigs(seen: Steps, odometry: Trajectory, offset: float | None, lever_arm: np.ndarray) -> list[RigFit]:
    """The rigs at the clock offsets that fit best, the best first. A given offset is only refined."""
    offsets = _likely_offsets(seen, odometry) if offset is None else [offset]
    fits = filter(None, (_fit_turns(seen, odometry, Rig(Clock(each), np.eye(3), lever_arm)) for each in offsets))
    return sorted(fits, key=lambda fit: -fit.evidence)


def refined_rig(rig: Rig, seen: Steps, odometry: Trajectory, usual_lever_arm: np.ndarray) -> Rig:
    """The rig that fits the steps of an adjusted, metric path."""
    if (fit := _fit_turns(seen, odometry, rig)) is None:
        return rig
    seen, felt = _common(seen, odometry, fit.rig.clock)
    swings = exp_rotation(felt.turns) - np.eye(3)

    def misses(change: np.ndarray) -> np.ndarray:
        moves = felt.moves + swings @ (usual_lever_arm + change[:3]) - (1 + change[3]) * seen.moves @ fit.rig.mount.T
        return np.r_[moves.ravel() / _STEP_NOISE, change / _LEVER_SIGMA]

    return replace(fit.rig, lever_arm=usual_lever_arm + least_squares(misses, np.zeros(4), loss="soft_l1").x[:3])


def _common(seen: Steps, odometry: Trajectory, clock: Clock) -> tuple[Steps, Steps]:
    """The camera's steps that lie within the odometry, and the odometry's at those times."""
    seen = seen[
        (clock.suit_times(seen.starts) >= odometry.times[0]) & (clock.suit_times(seen.ends) <= odometry.times[-1])
    ]
    seen = seen[:: len(seen.starts) // _MOST + 1]
    return seen, _felt(seen, odometry, clock)


def _felt(seen: Steps, odometry: Trajectory, clock: Clock) -> Steps:
    return steps_between(odometry.at(clock.suit_times(seen.starts)), odometry.at(clock.suit_times(seen.ends)))


def _likely_offsets(seen: Steps, odometry: Trajectory) -> list[float]:
    """Correlate the two angular velocities at all offsets at once, each with the mount that suits it best."""
    lengths = seen.ends - seen.starts
    middles, usual = seen.starts + lengths / 2, float(np.median(lengths))
    times, grid = (
        np.arange(middles[0], middles[-1] + _STEP, _STEP),
        np.arange(odometry.times[0], odometry.times[-1], _STEP),
    )
    nearest = np.interp(times, middles, np.arange(len(middles))).round().astype(int)
    known = (np.abs(times - middles[nearest]) <= lengths[nearest] / 2 + _STEP).astype(float)
    ours = _tamed(seen.turns / lengths[:, None])[nearest] * known[:, None]
    theirs = _tamed(steps_between(odometry.at(grid - usual / 2), odometry.at(grid + usual / 2)).turns / usual)
    products = np.array([[correlate(ours[:, i], theirs[:, j]) for j in range(3)] for i in range(3)]).transpose(2, 0, 1)
    strengths = np.linalg.svd(products, compute_uv=False)
    strengths[:, 2] *= np.sign(np.linalg.det(products))
    energies = correlate((ours**2).sum(axis=1), np.ones(len(grid))) * correlate(known, (theirs**2).sum(axis=1))
    shared = (strengths.sum(axis=1) ** 2 / energies.clip(1e-6)).clip(0, 0.99)
    scores = -correlate(known, np.ones(len(grid))) * np.log(1 - shared)
    peaks = np.flatnonzero(scores == maximum_filter1d(scores, round(0.8 / _STEP)))
    best = peaks[np.argsort(-scores[peaks])[:_CANDIDATES]]
    return (times[0] - grid[-1] + _STEP * best).tolist()


def _tamed(rates: np.ndarray) -> np.ndarray:
    """Fast turns are shortened, or a few wrong ones would decide."""
    sizes = np.linalg.norm(rates, axis=1, keepdims=True)
    return rates / np.hypot(1, sizes / (2 * np.median(sizes) + 1e-3))


def _fit_turns(seen: Steps, odometry: Trajectory, start: Rig) -> RigFit | None:
    seen, felt = _common(seen, odometry, start.clock)
    if len(seen.starts) < _FEWEST:
        return None
    # Turns about one axis leave the mount open about it, and the direction of travel settles that.
    headings = seen.moves / np.linalg.norm(seen.moves, axis=1, keepdims=True).clip(1e-9)
    mount = nearest_rotation(_tamed(felt.turns).T @ _tamed(seen.turns) + 0.02 * _tamed(felt.moves).T @ headings)
    middle = float(seen.starts.mean())

    def rig(x: np.ndarray) -> Rig:
        drift = x[1] * _DRIFT_SIGMA
        offset = middle - (start.clock.suit_times(np.array(middle)) - x[0]) / (1 + drift)
        return Rig(Clock(float(offset), float(drift)), mount @ exp_rotation(x[2:5]), start.lever_arm)

    def misses(x: np.ndarray) -> np.ndarray:
        trial = rig(x)
        felt = _felt(seen, odometry, trial.clock)
        moves = (felt.moves + (exp_rotation(felt.turns) - np.eye(3)) @ trial.lever_arm) @ trial.mount
        turns = seen.turns - felt.turns @ trial.mount * np.exp([x[5], x[5], 0])  # a roll needs no focal length
        return np.r_[turns.ravel() / _TURN_NOISE, np.cross(headings, moves).ravel() / _STEP_NOISE, x[1], x[5]]

    fit = least_squares(misses, np.zeros(6), loss="cauchy", x_scale="jac", ftol=1e-4, max_nfev=30)
    left = _TURN_NOISE * np.linalg.norm(fit.fun[: seen.turns.size].reshape(-1, 3), axis=1)
    varied = np.linalg.norm(seen.turns - np.median(seen.turns, axis=0), axis=1)
    evidence = np.log((varied**2 + _TURN_NOISE**2) / (left**2 + _TURN_NOISE**2)).sum()
    return RigFit(rig(fit.x), float(np.exp(fit.x[5])), float(np.median(left) / max(np.median(varied), 1e-9)), evidence)


def without_jumps(odometry: Trajectory) -> Trajectory:
    """The odometry with each single step that its neighbours belie, as at a reset, replaced by theirs."""
    steps, seconds = steps_between(odometry[:-1], odometry[1:]), np.diff(odometry.times)[:, None]
    both = np.c_[steps.turns, steps.moves]
    usual = median_filter(both / seconds, (5, 1), mode="mirror") * seconds
    jumps = np.flatnonzero((np.abs(both - usual) > 0.1 + 2 * seconds).any(axis=1))
    rotations, positions = odometry.rotations.copy(), odometry.positions.copy()
    for row in jumps:
        turn = rotations[row] @ exp_rotation(usual[row, :3]) @ rotations[row + 1].T
        landing = positions[row] + rotations[row] @ usual[row, 3:]
        positions[row + 1 :] = landing + rotate(turn, positions[row + 1 :] - positions[row + 1])
        rotations[row + 1 :] = turn @ rotations[row + 1 :]
    return Trajectory(odometry.times, rotations, positions)
