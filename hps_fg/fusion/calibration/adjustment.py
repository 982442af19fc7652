"""One robust fit of the clock, the mount and the body's size, together with a coarse path.

The clock and the size have no native factor in GTSAM, so they are settled here, before the graph. The slow part
of the fixes' error is a state of its own, which lets quick head movements tell the lever arm and the clock.
"""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration, Clock, ErrorModel
from hps_fg.core.trajectory import Trajectory, exp_rotation, interpolate, interpolate_rotations, log_rotation, rotate
from hps_fg.fusion.calibration.least_squares import ChainProblem, Term
from hps_fg.fusion.odometry import KNOT_RATE, Odometry
from hps_fg.scene.surface import Scene

_POSITION, _TURN, _POSITION_BIAS, _ANGLE_BIAS, _SIZE = 0, 3, 6, 9, 12  # within a knot's state
_LEVER, _MOUNT, _SCALE, _PIVOT, _CLOCK = 0, 3, 6, 7, 8  # within the constants; the clock is offset, drift and losses
_LEVEL_SIGMA = 0.003
_SOLE_SIGMA, _SOLE_REACH = 0.015, 0.2
_EYE = np.eye(3)


@dataclass(frozen=True)
class CoarsePath:
    """The head in the scan, as corrections of the odometry at a few knots a second."""

    times: np.ndarray
    rotations: np.ndarray  # (K,3,3) scan from odometry
    positions: np.ndarray  # (K,3) of the head

    def carry(self, odometry: Odometry, scale: float, times: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Where points (N,3) of the odometry's world lie in the scan at the given times."""
        knots = interpolate(odometry.head.times, odometry.head.positions, self.times)
        arms = scale * (points - interpolate(self.times, knots, times))
        return interpolate(self.times, self.positions, times) + rotate(self.turns(times), arms)

    def turns(self, times: np.ndarray) -> np.ndarray:
        return interpolate_rotations(self.times, self.rotations, times)

    def head(self, odometry: Odometry, scale: float, times: np.ndarray) -> Trajectory:
        own = odometry.head.at(times)
        return Trajectory(times, self.turns(times) @ own.rotations, self.carry(odometry, scale, times, own.positions))


class Adjustment:
    """Gauss-Newton with Cauchy weights. Each `step` may be given other fixes.

    A suit that errs in the lean of the whole trunk swings its head about a pivot far below. Left out, that swing
    passes for a camera that sits too low. `pivot_sigma` is how far down, in metres, the pivot may be.
    """

    def __init__(
        self, odometry: Odometry, calibration: Calibration, path: CoarsePath, pivot_sigma: float = 1e-6
    ) -> None:
        self._pivot, self._pivot_sigma = 0.0, pivot_sigma
        self.calibration, self.path = calibration, path
        self.clock_sigma = np.inf
        self._odometry, self._first_scale = odometry, calibration.scale
        self._drift_sigma = max(odometry.prior.drift_sigma, abs(calibration.clock.drift))
        self._knots = odometry.head.at(path.times).positions
        self._biases = np.zeros((len(path.times), 2, 3))
        self._columns = _SIZE * np.arange(len(path.times))
        self._constants = _SIZE * len(path.times)

    def step(self, fixes: Trajectory, spreads: np.ndarray, scene: Scene | None, width: float = 5.0) -> None:
        """Improve everything once. Fixes are on the camera's clock; residuals past `width` sigmas count less."""
        problem = ChainProblem(len(self._knots), _SIZE, _CLOCK + 2 + len(self.calibration.clock.losses))
        self._add_odometry(problem)
        self._add_bias(problem, 0, self.calibration.noise.position)
        self._add_bias(problem, 1, self.calibration.noise.angle)
        self._add_fixes(problem, fixes, spreads, width)
        self._add_priors(problem)
        if scene is not None:
            self._add_soles(problem, scene)
        self._apply(*problem.solve())

    def lower(self, metres: float) -> None:
        """Move the body down under a camera that stays where it is."""
        up = self._odometry.head.rotations[:, 2].mean(axis=0)
        self.path = replace(self.path, positions=self.path.positions - metres * _EYE[2])
        self.calibration = replace(self.calibration, lever_arm=self.calibration.lever_arm + metres * up)

    def _add_odometry(self, problem: ChainProblem) -> None:
        path, noise, scale = self.path, self.calibration.noise, self.calibration.scale
        before, after = self._columns[:-1], self._columns[1:]
        position_jumps, angle_jumps = (
            np.diff(each)[:, None] for each in self._odometry.breaks.variances_until(path.times)
        )
        step = rotate(path.rotations[:-1] + path.rotations[1:], np.diff(self._knots, axis=0)) / 2
        progress = np.diff(self._odometry.progress(path.times))[:, None]
        swing = _cross(scale * step / 2)
        problem.add(
            np.diff(path.positions, axis=0) - scale * step,
            np.sqrt(noise.position.drift**2 * scale * progress + position_jumps),
            *((before + _POSITION, -_EYE), (after + _POSITION, _EYE), (before + _TURN, swing), (after + _TURN, swing)),
            (self._constants + _SCALE, -step[..., None]),
        )
        problem.add(
            log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2)),
            np.sqrt(noise.angle.drift**2 * np.diff(path.times)[:, None] + angle_jumps),
            *((before + _TURN, -_EYE), (after + _TURN, _EYE)),
        )
        if self._odometry.prior.level:
            problem.add(
                np.cross(_EYE[2], path.rotations[:, :, 2])[:, :2], _LEVEL_SIGMA, (self._columns + _TURN, _EYE[:2])
            )

    def _add_bias(self, problem: ChainProblem, kind: int, model: ErrorModel) -> None:
        biases, columns = self._biases[:, kind], self._columns + (_POSITION_BIAS, _ANGLE_BIAS)[kind]
        kept = np.exp(-np.diff(self.path.times) / model.memory)[:, None]
        problem.add(biases[:1], model.slow, (columns[:1], _EYE))
        problem.add(
            biases[1:] - kept * biases[:-1],
            model.slow * np.sqrt(1 - kept**2),
            *((columns[:-1], -kept[..., None] * _EYE), (columns[1:], _EYE)),
        )

    def _add_fixes(self, problem: ChainProblem, fixes: Trajectory, spreads: np.ndarray, width: float) -> None:
        calibration, noise = self.calibration, self.calibration.noise
        times = calibration.clock.suit_times(fixes.times)
        knots = self._nearest_knots(times)
        turns, columns = self.path.rotations[knots], self._columns[knots]
        earlier, head, later = (self._odometry.head.at(times + shift) for shift in (-0.02, 0, 0.02))
        rotations, offsets = turns @ head.rotations, rotate(turns, head.positions - self._knots[knots])
        lever = rotate(rotations, calibration.lever_arm)
        spin = rotate(turns, log_rotation(later.rotations @ earlier.rotations.swapaxes(1, 2))) / 0.04
        velocity = calibration.scale * rotate(turns, later.positions - earlier.positions) / 0.04 + np.cross(spin, lever)
        arms = calibration.scale * offsets + lever
        misses = self.path.positions[knots] + arms - fixes.positions
        twists = log_rotation(rotations @ calibration.mount_rotation @ fixes.rotations.swapaxes(1, 2))
        sway = np.cross(_EYE[2], twists)
        misses += self._pivot * sway
        misfits = np.sum((misses / noise.position.total) ** 2 + (twists / noise.angle.total) ** 2, axis=1)
        spreads = np.sqrt(spreads**2 + misfits / width**2)[:, None]
        problem.add(
            misses + self._biases[knots, 0],
            spreads * self._unmodelled(noise.position),
            *((columns + _POSITION, _EYE), (columns + _TURN, -_cross(arms)), (columns + _POSITION_BIAS, _EYE)),
            *((self._constants + _LEVER, rotations), (self._constants + _SCALE, offsets[..., None])),
            *((self._constants + _PIVOT, sway[..., None]), self._clock_term(times, velocity)),
        )
        problem.add(
            twists + self._biases[knots, 1],
            spreads * self._unmodelled(noise.angle),
            *((columns + _TURN, _EYE), (columns + _ANGLE_BIAS, _EYE), (self._constants + _MOUNT, rotations)),
            self._clock_term(times, spin),
        )

    def _add_soles(self, problem: ChainProblem, scene: Scene) -> None:
        knots, scale = self._nearest_knots(self._odometry.sole_times), self.calibration.scale
        offsets = rotate(self.path.rotations[knots], self._odometry.sole_points - self._knots[knots])
        ground = scene.ground(self.path.positions[knots] + scale * offsets)
        rows = ground.found & (np.abs(ground.distances) < _SOLE_REACH)
        distances, normals, offsets = ground.distances[rows, None], _EYE[2:], offsets[rows]
        # A common error of all soles is for the lever arm to explain, so it must not look like outliers.
        odd = distances - np.median(distances) if rows.any() else distances
        problem.add(
            distances,
            _SOLE_SIGMA * np.sqrt(1 + (odd / _SOLE_SIGMA) ** 2),
            (self._columns[knots[rows]] + _POSITION, normals),
            (self._columns[knots[rows]] + _TURN, -normals @ _cross(scale * offsets)),
            (self._constants + _SCALE, normals @ offsets[..., None]),
        )

    def _add_priors(self, problem: ChainProblem) -> None:
        calibration, prior, clock = self.calibration, self._odometry.prior, self.calibration.clock
        mount = log_rotation(calibration.mount_rotation @ prior.mount_rotation.T) * prior.level
        scale = calibration.scale - self._first_scale
        residuals = np.r_[
            calibration.lever_arm - prior.lever_arm, mount, scale, self._pivot, 0, clock.drift, [0] * len(clock.losses)
        ]
        sigmas = np.r_[
            prior.lever_sigmas,
            [prior.mount_sigma] * 3,
            prior.scale_sigma * self._first_scale,
            self._pivot_sigma,
            prior.clock_sigma,
            self._drift_sigma,
            [0.05] * len(clock.losses),
        ]
        problem.add(residuals[None], sigmas, (self._constants, np.eye(len(sigmas))))

    def _apply(self, states: np.ndarray, constants: np.ndarray, covariance: np.ndarray) -> None:
        old, path = self.calibration, self.path
        turns = exp_rotation(states[:, _TURN : _TURN + 3]) @ path.rotations
        self.path = CoarsePath(path.times, turns, path.positions + states[:, _POSITION : _POSITION + 3])
        self._biases += states[:, _POSITION_BIAS:].reshape(-1, 2, 3)
        self._pivot += float(constants[_PIVOT])
        offset, drift, *more = constants[_CLOCK:].tolist()
        losses = tuple((at, max(lost + extra, 0.0)) for (at, lost), extra in zip(old.clock.losses, more, strict=True))
        self.clock_sigma = float(np.sqrt(covariance[_CLOCK, _CLOCK]))
        self.calibration = replace(
            old,
            clock=Clock(old.clock.offset + offset, old.clock.drift + drift, losses),
            mount_rotation=exp_rotation(constants[_MOUNT : _MOUNT + 3]) @ old.mount_rotation,
            lever_arm=old.lever_arm + constants[_LEVER : _LEVER + 3],
            scale=old.scale + float(constants[_SCALE]),
            lever_covariance=covariance[_LEVER : _LEVER + 3, _LEVER : _LEVER + 3],
        )

    def _nearest_knots(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted((self.path.times[1:] + self.path.times[:-1]) / 2, times)

    def _clock_term(self, times: np.ndarray, rates: np.ndarray) -> Term:
        losses = [-1.0 * (times > place) for place, _ in self.calibration.clock.losses]
        shifts = np.stack([-np.ones_like(times), times, *losses], axis=1)
        return self._constants + _CLOCK, rates[:, :, None] * shifts[:, None, :]

    @staticmethod
    def _unmodelled(model: ErrorModel) -> float:
        """The white noise, plus what the slow error changes between a knot and a fix."""
        return float(np.sqrt(model.white**2 + model.slow**2 * min(1.0, 0.3 / (KNOT_RATE * model.memory))))


def _cross(vectors: np.ndarray) -> np.ndarray:
    return np.cross(_EYE, vectors[:, None, :])
