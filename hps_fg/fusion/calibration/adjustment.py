"""One robust fit of the clock, the mount and the body's size, together with a coarse path and its faults.

The clock and the size have no native factor in GTSAM, so they are settled here, before the graph. The slow part
of the fixes' error is a state of its own, which lets quick head movements tell the lever arm and the clock.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from hps_fg.body.geometry import skew
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, exp_rotation, interpolate, log_rotation, rotate
from hps_fg.fusion.calibration import unknowns as at
from hps_fg.fusion.calibration.least_squares import ChainProblem, Posterior, Steps
from hps_fg.fusion.calibration.lookalikes import Lookalikes
from hps_fg.fusion.calibration.loosening import Loosening
from hps_fg.fusion.calibration.path import CoarsePath
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.odometry.slack import Slack
from hps_fg.fusion.screening import outliers
from hps_fg.scene.surface import Scene

_LEVEL_SIGMA = 0.003
_SOLE_SIGMA, _SOLE_REACH = 0.015, 0.2
_STEADY = np.array([5e-5] * 3 + [1e-5] * 4)  # in a step, of the mount, the lever arm and the clock: as good as none
_MOST_SEARCHES = 8
_NEIGHBOURS, _SPIKE = 9, 4.5  # fixes, and sigmas from their median
_SWAY = 1.0  # seconds
_EYE = np.eye(3)


class Adjustment:
    """Gauss-Newton with Cauchy weights. Each `step` may be given other fixes.

    A suit that errs in the lean of the whole trunk swings its head about a pivot far below. Left out, that swing
    passes for a camera that sits too low. The `pivot` and the height of the scan's `floor` are fitted unless None.
    """

    def __init__(self, odometry: Odometry, calibration: Calibration, path: CoarsePath) -> None:
        self._first = self.calibration = calibration
        self.clock_sigma, self._usual_knot = np.inf, 0
        self.lookalikes = Lookalikes()
        self.pivot: float | None = None
        self.floor: float | None = None
        self.states = np.zeros((len(path.times), at.STATE_SIZE))  # but for the path itself
        self.follow(odometry)
        self.start_again(path)

    def start_again(self, path: CoarsePath) -> None:
        """From another path, and without the faults that other fixes seemed to show."""
        self.path, self.loosening = path, Loosening(self.odometry, path.times, self.calibration.clock)

    def follow(self, odometry: Odometry) -> None:
        """Go on with this odometry, which has the same frames."""
        self._as_recorded, self.odometry = odometry, odometry.with_stride(self.calibration.stride)

    def step(self, fixes: Fixes, scene: Scene | None = None, width: float = 5.0, search: bool = False) -> None:
        """Improve everything once. Residuals past `width` sigmas count less. With `search`, look for faults first."""
        problem = ChainProblem(len(self.states), at.STATE_SIZE, self._constants)
        steps, usual = self._steps(), self._usual_variances()
        seen = self._observe_fixes(problem, fixes, width, usual[:, :6] * self.loosening.roughness.repeat(3, axis=1))
        self._observe_start_and_level(problem)
        if scene is not None:
            self._observe_soles(problem, scene)
        given = usual.copy()
        given[:, :6] += self.odometry.repairs.slack.between(self.path.times)
        priors = at.constant_priors(self.odometry, self._first, self.calibration, self.pivot, self.floor)
        priors += self.lookalikes.priors(at.CONSTANTS)
        if search:  # what passed for a fault under other noise may be none
            self.loosening.forget_faults()
        for tries_left in range(_MOST_SEARCHES * search, -1, -1):
            posterior = Posterior(problem, steps, given + self.loosening.variances(usual), priors)
            if search:
                scores = posterior.scores()
                if not tries_left or not self.loosening.add_faults(scores, seen):
                    self.loosening.refit_faults(scores)
                    self._calm_drift(self.loosening.refit_roughness(scores, usual))
                    break
        self._apply(posterior)

    @property
    def _constants(self) -> int:
        return at.CONSTANTS + 6 * len(self.lookalikes)

    def suit_times(self, camera_times: np.ndarray) -> np.ndarray:
        times = self.calibration.clock.suit_times(camera_times)
        return times + np.interp(times, self.path.times, self.states[:, at.CLOCK_CHANGE])

    def mounts(self, times: np.ndarray) -> Trajectory:
        """The camera in the head's frame."""
        states, calibration = interpolate(self.path.times, self.states, times), self.calibration
        turns = exp_rotation(states[:, at.MOUNT_CHANGE])
        levers = rotate(turns, calibration.lever_arm + states[:, at.LEVER_CHANGE])
        return Trajectory(times, turns @ calibration.mount_rotation, levers)

    def camera(self, times: np.ndarray) -> Trajectory:
        mounts = self.mounts(times)
        return self.path.head(self.odometry, self.calibration.scale, times).attach(mounts.rotations, mounts.positions)

    def slack(self, rough: bool = True) -> Slack:
        """All that loosens the odometry, with or without its heavy tails."""
        added = self.loosening.variances(self._usual_variances() * rough)[:, :6]
        return self.odometry.repairs.slack + Slack.of_steps(self.path.times, added)

    def _usual_variances(self) -> np.ndarray:
        noise, times = self.calibration.noise, self.path.times
        intervals, progress = np.diff(times)[:, None], np.diff(self.odometry.progress(times))[:, None]
        variances = np.empty((len(intervals), at.STATE_SIZE))
        variances[:, at.TURN] = noise.angle.drift**2 * intervals
        variances[:, at.POSITION] = noise.position.drift**2 * self.calibration.scale * progress
        for columns, model in ((at.ANGLE_BIAS, noise.angle), (at.POSITION_BIAS, noise.position)):
            variances[:, columns] = -(model.slow_sigmas**2) * np.expm1(-2 * intervals / model.memory)
        variances[:, at.MOUNT_CHANGE.start :] = _STEADY**2
        return variances

    def _steps(self) -> Steps:
        path, calibration, count = self.path, self.calibration, len(self.states) - 1
        kept = np.ones((count, at.STATE_SIZE))
        for columns, model in (
            (at.ANGLE_BIAS, calibration.noise.angle),
            (at.POSITION_BIAS, calibration.noise.position),
        ):
            kept[:, columns] = np.exp(-np.diff(path.times) / model.memory)[:, None]
        residuals = self.states[1:] - kept * self.states[:-1]
        residuals[:, at.TURN] = log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2))
        residuals[:, at.POSITION] = path.slips(self.odometry, calibration.scale)
        step = np.diff(path.positions, axis=0) - residuals[:, at.POSITION]
        before, after = -kept[:, None] * np.eye(at.STATE_SIZE), np.tile(np.eye(at.STATE_SIZE), (count, 1, 1))
        before[:, at.POSITION, at.TURN] = after[:, at.POSITION, at.TURN] = skew(step / 2)
        constants = np.zeros((count, at.STATE_SIZE, self._constants))
        # Only the way travelled shows a scale. A head's sway and a tracker's wobble would pass for a wrong one.
        intervals, width = np.diff(path.times)[:, None], _SWAY * self.odometry.knot_rate
        way = step if self.odometry.pelvis is not None else np.diff(path.positions, axis=0)
        way = gaussian_filter1d(way, width, axis=0) / gaussian_filter1d(intervals, width, axis=0) * intervals
        constants[:, at.POSITION, at.SIZE] = -way / calibration.scale
        constants[:, at.POSITION, at.STRIDE] = -way * [1, 1, 0] / calibration.stride
        return Steps(residuals, before, after, constants)

    def _observe_fixes(self, problem: ChainProblem, fixes: Fixes, width: float, drifts: np.ndarray) -> np.ndarray:
        """Add the fixes, and give the seconds of them until each step. `drifts` (K-1,6) are the steps' variances."""
        calibration, noise, poses = self.calibration, self.calibration.noise, self.lookalikes.moved(fixes).poses
        times = self.suit_times(poses.times)
        mounts, states = self.mounts(times), interpolate(self.path.times, self.states, times)
        earlier, head, later = (self.odometry.head.at(times + shift) for shift in (-0.02, 0, 0.02))
        turns = self.path.turns(times)
        rotations, offsets = turns @ head.rotations, self._from_path(turns, times, head.positions)
        lever = rotate(rotations, mounts.positions)
        spin = rotate(turns, log_rotation(later.rotations @ earlier.rotations.swapaxes(1, 2))) / 0.04
        velocity = calibration.scale * rotate(turns, later.positions - earlier.positions) / 0.04 + np.cross(spin, lever)
        arms = calibration.scale * offsets + lever
        twists = log_rotation(rotations @ mounts.rotations @ poses.rotations.swapaxes(1, 2)) * fixes.has_rotations
        sway = np.cross(_EYE[2], twists)
        misses = interpolate(self.path.times, self.path.positions, times) + arms - poses.positions
        misses += (self.pivot or 0) * sway
        misfits = np.sum(
            (misses / noise.position.axes / noise.position.total) ** 2 + (twists / noise.angle.total) ** 2, axis=1
        )

        jacobian, constants = np.zeros((len(times), 6, at.STATE_SIZE)), np.zeros((len(times), 6, self._constants))
        remounted, rates = rotations @ exp_rotation(states[:, at.MOUNT_CHANGE]), np.c_[spin, velocity]
        jacobian[:, :, :6] = jacobian[:, :, 6:12] = np.eye(6)
        jacobian[:, 3:, at.TURN] = -skew(arms)
        jacobian[:, :3, at.MOUNT_CHANGE], jacobian[:, 3:, at.MOUNT_CHANGE] = rotations, -skew(lever) @ rotations
        jacobian[:, 3:, at.LEVER_CHANGE] = constants[:, 3:, at.LEVER] = constants[:, :3, at.MOUNT] = remounted
        jacobian[..., at.CLOCK_CHANGE], constants[..., at.OFFSET] = rates, -rates
        constants[..., at.DRIFT] = rates * times[:, None]
        constants[:, 3:, at.PIVOT] = sway
        constants[..., at.CONSTANTS :] = -self.lookalikes.jacobians(poses)
        interval = 0.5 / self.odometry.knot_rate
        angle_sigmas = noise.angle.unmodelled(interval) if fixes.has_rotations else np.full(3, np.inf)
        sigmas = np.r_[angle_sigmas, noise.position.unmodelled(interval)]
        places = self._places(times)
        between = drifts[places.astype(int).clip(max=len(drifts) - 1)] * (places % 1 * (1 - places % 1))[:, None]
        sigmas, errors = np.sqrt(sigmas**2 + between), np.c_[twists, misses]
        # A few fixes that leave their neighbours and come back are outliers, however near the path they stay.
        spikes = np.sum(((errors - median_filter(errors, (_NEIGHBOURS, 1), mode="mirror")) / sigmas) ** 2, axis=1)
        sigmas *= np.sqrt(outliers.spreads(fixes) ** 2 + misfits / width**2 + (spikes / _SPIKE**2) ** 2)[:, None]
        problem.observe(places, errors + states[:, 6:12], sigmas, jacobian, constants)
        steps = np.bincount(places.astype(int), minlength=len(self.states))[:-1] > 0
        return np.cumsum(steps * np.diff(self.path.times))

    def _observe_soles(self, problem: ChainProblem, scene: Scene) -> None:
        times, scale = self.odometry.sole_times, self.calibration.scale
        offsets = self._from_path(self.path.turns(times), times, self.odometry.sole_points)
        soles = interpolate(self.path.times, self.path.positions, times) + scale * offsets
        ground = scene.ground(soles + (self.floor or 0) * _EYE[2])
        rows = ground.found & (np.abs(ground.distances) < _SOLE_REACH)
        distances, offsets = ground.distances[rows, None], offsets[rows]
        # A common error of all soles is for the lever arm to explain, so it must not look like outliers.
        odd = distances - np.median(distances) if rows.any() else distances
        jacobian, constants = np.zeros((len(offsets), 1, 6)), np.zeros((len(offsets), 1, self._constants))
        jacobian[:, 0, at.TURN], jacobian[:, 0, at.POSITION] = np.cross(scale * offsets, _EYE[2]), _EYE[2]
        constants[:, 0, at.SIZE], constants[:, 0, at.FLOOR] = offsets[:, 2], 1
        problem.observe(self._places(times[rows]), distances, np.hypot(_SOLE_SIGMA, odd), jacobian, constants)

    def _observe_start_and_level(self, problem: ChainProblem) -> None:
        noise, count = self.calibration.noise, len(self.states)
        # The turn is held only so that fixes which cannot show it leave it where it is.
        sigmas = np.full((2, at.STATE_SIZE), np.inf)
        sigmas[0, at.TURN], sigmas[0, at.ANGLE_BIAS] = 1.0, noise.angle.slow
        sigmas[0, at.POSITION_BIAS], sigmas[0, at.CLOCK_CHANGE] = noise.position.slow_sigmas, _STEADY[-1]
        sigmas[1, at.MOUNT_CHANGE.start : at.CLOCK_CHANGE] = _STEADY[:-1]
        knots, jacobian = np.array([0, self._usual_knot]), np.tile(np.eye(at.STATE_SIZE), (2, 1, 1))
        problem.observe(knots, self.states[knots], sigmas, jacobian, np.zeros((2, at.STATE_SIZE, self._constants)))
        if self.odometry.prior.level:
            tilts, jacobian = np.cross(_EYE[2], self.path.rotations[:, :, 2])[:, :2], np.tile(np.eye(2), (count, 1, 1))
            problem.observe(
                np.arange(count), tilts, np.array(_LEVEL_SIGMA), jacobian, np.zeros((count, 2, self._constants))
            )

    def _apply(self, posterior: Posterior) -> None:
        old, path, states, constants = self.calibration, self.path, posterior.states, posterior.constants.tolist()
        turns = exp_rotation(states[:, at.TURN]) @ path.rotations
        self.path = CoarsePath(path.times, turns, path.positions + states[:, at.POSITION])
        self.states[:, 6:] += states[:, 6:]
        self.pivot = None if self.pivot is None else self.pivot + constants[at.PIVOT]
        self.floor = None if self.floor is None else self.floor + constants[at.FLOOR]
        if len(self.lookalikes):
            rest = slice(at.CONSTANTS, None)
            self.lookalikes = self.lookalikes.stepped(posterior.constants[rest], posterior.covariance[rest, rest])
        self.clock_sigma = float(np.sqrt(posterior.covariance[at.OFFSET, at.OFFSET]))
        offset, drift = old.clock.offset + constants[at.OFFSET], old.clock.drift + constants[at.DRIFT]
        self.calibration = replace(
            old,
            clock=replace(old.clock, offset=offset, drift=drift),
            mount_rotation=exp_rotation(posterior.constants[at.MOUNT]) @ old.mount_rotation,
            lever_arm=old.lever_arm + constants[at.LEVER],
            scale=old.scale + constants[at.SIZE],
            stride=old.stride + constants[at.STRIDE],
            lever_covariance=posterior.covariance[at.LEVER, at.LEVER],
        )
        self.follow(self._as_recorded)
        self._centre_mount()

    def _calm_drift(self, factors: list[float]) -> None:
        noise = self.calibration.noise
        angle, position = (
            replace(model, horizontal_drift=by * model.horizontal_drift, vertical_drift=by * model.vertical_drift)
            for model, by in zip((noise.angle, noise.position), factors, strict=True)
        )
        self.calibration = replace(self.calibration, noise=replace(noise, angle=angle, position=position))

    def _centre_mount(self) -> None:
        """Let the constants, to which the priors apply, be the mount as it usually is."""
        changes, calibration = self.states[:, at.MOUNT_CHANGE], self.calibration
        self._usual_knot = int(np.linalg.norm(changes - np.median(changes, axis=0), axis=1).argmin())
        mounts = self.mounts(self.path.times)
        rotation, lever = mounts.rotations[self._usual_knot], mounts.positions[self._usual_knot]
        turns = mounts.rotations @ rotation.T
        self.states[:, at.MOUNT_CHANGE] = log_rotation(turns)
        self.states[:, at.LEVER_CHANGE] = rotate(turns.swapaxes(1, 2), mounts.positions) - lever
        self.calibration = replace(calibration, mount_rotation=rotation, lever_arm=lever)

    def _from_path(self, turns: np.ndarray, times: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Points of the odometry's world, from the path between the knots and in the scan's axes."""
        knots = interpolate(self.odometry.head.times, self.odometry.head.positions, self.path.times)
        return rotate(turns, points - interpolate(self.path.times, knots, times))

    def _places(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.path.times, np.arange(len(self.states)))
