"""The factors that the suit gives: its motion, root to head, gravity, and its feet."""

from dataclasses import dataclass

import gtsam
import numpy as np

import factors
from hps_fg.core.calibration import ErrorModel, Noise
from hps_fg.core.trajectory import Trajectory, rotate
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.odometry.record import Repairs
from hps_fg.fusion.odometry.suit import lowest_points
from hps_fg.scene.surface import Scene
from hps_fg.settings import FactorSettings, GraphSettings, NoiseSettings

Factors = list[gtsam.NonlinearFactor]

_WORST_LOCALISER = 0.017  # radians of slow error
_TILT_MEMORY = 2.0  # seconds
_NECK_SIGMA = 0.001  # metres a root second
_HEAD_FREEDOM = 10.0  # the head's own chain is for its turns; its travel is the root's, which must count once
_SOLE_REACH = 0.15
_FOOTFALL = 0.5  # seconds of contact that make one measurement of the ground
_SLIDE_SHARE = 0.33  # of the trust in the suit's travel, for each planted foot: the suit has used that foot already


def head_share(angle: ErrorModel) -> float:
    """Of the slow variance in angle, the share that the suit's head sensor is taken to cause. A large one is its."""
    return max(0.5, 1 - (_WORST_LOCALISER / angle.slow) ** 2)


def kernel_of(settings: FactorSettings, widening: float = 1.0) -> factors.Kernel:
    return factors.Kernel(settings.kernel, settings.scale * widening)


@dataclass(frozen=True)
class SuitFactors:
    """The factors of one block. `frames` is led by the frame before the block, which gets no factor of its own."""

    frames: GraphFrames
    noise: Noise
    sensors: NoiseSettings
    repairs: Repairs
    scene: Scene | None
    guess: Trajectory  # the head in the scan, for finding the ground under the feet

    def build(self, settings: GraphSettings, widening: float) -> Factors:
        built: Factors = []
        if len(self.frames) > 1 and settings.motion.enabled:
            built += self._motion(kernel_of(settings.motion, widening), settings.slide.enabled)
        if self.frames.has_body:
            kinds = (self._link, settings.link), (self._gravity, settings.gravity), (self._contact, settings.contact)
            for builder, kind in (*kinds, (self._slide, settings.slide)):
                built += builder(kernel_of(kind, widening)) if kind.enabled else []
        return built

    @property
    def _intervals(self) -> np.ndarray:
        times = self.frames.times
        return np.diff(times, prepend=times[0] - 0.1)[self.frames.own_rows].clip(0.01, 1.0)

    def _step_variances(self) -> tuple[np.ndarray, np.ndarray]:
        slack = self.repairs.slack.between(self.frames.times)
        angles = self.noise.angle.drift**2 * np.diff(self.frames.times)[:, None] + slack[:, :3]
        return angles, self.noise.position.drift**2 * np.diff(self.frames.progress)[:, None] + slack[:, 3:]

    def _motion(self, kernel: factors.Kernel, with_slide: bool) -> Factors:
        frames, (angles, positions) = self.frames, self._step_variances()
        if not frames.has_body:
            return factors.motion_factors(frames.head_keys, frames.head.matrices(), angles**0.5, positions**0.5, kernel)
        steps = np.diff(frames.times)[:, None]
        positions = positions / (1 - _SLIDE_SHARE * with_slide * self._still_parts().any(axis=2).sum(axis=1)[:, None])
        root_angles = (
            angles + np.array([1, 1, 0]) * 2 * np.radians(self.sensors.suit_tilt_deg) ** 2 * steps / _TILT_MEMORY
        )
        head_angles = angles + 2 * self._head_wander**2 * steps / self.noise.angle.memory
        loose = _HEAD_FREEDOM * positions.max(axis=1, keepdims=True) ** 0.5
        return [
            *factors.motion_factors(frames.root_keys, frames.root.matrices(), root_angles**0.5, positions**0.5, kernel),
            *factors.motion_factors(frames.head_keys, frames.head.matrices(), head_angles**0.5, loose, kernel),
        ]

    @property
    def _head_wander(self) -> float:
        return self.noise.angle.slow * np.sqrt(head_share(self.noise.angle))

    def _link(self, kernel: factors.Kernel) -> Factors:
        own, intervals = self.frames[self.frames.own_rows], self._intervals[:, None]
        T_root_head = np.linalg.inv(own.root_on_head())
        angles = self._head_wander * np.sqrt(2 * self.noise.angle.memory / intervals)
        return factors.link_factors(
            own.root_keys, own.head_keys, T_root_head, angles, _NECK_SIGMA / intervals**0.5, kernel
        )

    def _gravity(self, kernel: factors.Kernel) -> Factors:
        own = self.frames[self.frames.own_rows]
        sigmas = np.radians(self.sensors.suit_tilt_deg) * np.sqrt(2 * _TILT_MEMORY / self._intervals)
        return factors.gravity_factors(own.root_keys, own.root.rotations[:, 2], sigmas, kernel)

    def _contact(self, kernel: factors.Kernel) -> Factors:
        own = self.frames[self.frames.own_rows]
        rows, parts = np.nonzero(own.planted)
        if self.scene is None or not len(rows):
            return []
        soles, guess = lowest_points(own.soles[rows, parts]), self.guess[self.frames.own_rows][rows]
        ground = self.scene.ground(guess.positions + rotate(guess.rotations, own.head[rows].within(soles)))
        near = ground.found & (np.abs(ground.distances) < _SOLE_REACH)
        rows, shares = rows[near], self._intervals / _FOOTFALL
        planes = ground.points[near], self.scene.slopes(ground.points[near], ground.normals[near])
        arms = own.root[rows].within(soles[near])
        return factors.contact_factors(
            own[rows].root_keys, arms, *planes, self.sensors.contact_m, kernel, shares[rows] / 2
        )

    def _still_parts(self) -> np.ndarray:
        """For each step and foot, whether its heel and its toe are planted at both ends, (N-1,2,2)."""
        unbroken = np.diff(np.searchsorted(self.repairs.breaks, self.frames.times)) == 0
        return (self.frames.planted[:-1] & self.frames.planted[1:] & unbroken[:, None]).reshape(-1, 2, 2)

    def _slide(self, kernel: factors.Kernel) -> Factors:
        still = self._still_parts()
        rows, feet = np.nonzero(still.any(axis=2))
        weights = still[rows, feet] / still[rows, feet].sum(axis=1, keepdims=True)
        centres = self.frames.soles.mean(axis=2).reshape(-1, 2, 2, 3)
        before, after = self.frames[rows], self.frames[rows + 1]
        points = [np.einsum("np,npi->ni", weights, centres[frames, feet]) for frames in (rows, rows + 1)]
        return factors.shared_point_factors(
            *(before.root_keys, after.root_keys, before.root.within(points[0]), after.root.within(points[1])),
            before.root.rotations.swapaxes(1, 2) @ after.root.rotations,
            np.sqrt(self._step_variances()[1].max(axis=1)[rows] / _SLIDE_SHARE),
            kernel,
        )
