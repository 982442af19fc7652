"""The way from planted foot to planted foot: a second odometry, which needs no root translation.

A standing foot does not move. Where the suit lets it slide, the suit's root is wrong by just that much: on stairs
with the feet held at height zero, in a slip, with steps that are too short, or in a recording made in place.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.contacts import could_touch, legs_measured
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import ANKLES, PELVIS
from hps_fg.core.trajectory import interpolate, log_rotation, rotate
from hps_fg.core.viterbi import cheapest_states

_RATE = 30.0
_OFF_FEET = 4  # the state after the two heels and two toes: in the air, sitting or lying
_OFF_FEET_COST, _TAKE_OFF_COST = 3.0, 2.0
_LEAST_LEG = 0.6  # of a standing leg: the pelvis's height above a sole that carries it
_FLAT_SPIN, _FLAT_HEAVE = 0.9, 5.0  # rad/s and m/s^2 at which a foot is no longer flat on the ground
_SLIDING = np.array([0.2, 0.2, 0.12])  # m/s; real soles roll and creep at up to half of this
_LEAST_SLIDE = 0.08  # metres
_LEAST_SHORTFALL = 0.04  # the share of the travel by which feet and a sound root may differ
_STRIDE_MEMORY = 5.0  # seconds
_MARGIN = 0.4  # seconds around a slide that belong to it


@dataclass(frozen=True)
class Slides:
    """What the feet would add to the root's path, for each step between the sampled frames."""

    times: np.ndarray  # (T,)
    steady: np.ndarray  # (T-1,3) metres, all through the take
    passing: np.ndarray  # (T-1,3) metres, within episodes
    episodes: np.ndarray  # (E,2) the first and the last frame of each
    shortfall: float  # the share of the feet's travel that the root lacks throughout

    def shifts(self, times: np.ndarray, believed: np.ndarray) -> np.ndarray:
        """The sum until each time, with the chosen episodes."""
        steps = self.steady.copy()
        for first, last in self.episodes[believed]:
            steps[first:last] += self.passing[first:last]
        return interpolate(self.times, np.r_[np.zeros((1, 3)), steps.cumsum(axis=0)], times)

    @property
    def sizes(self) -> np.ndarray:
        """The whole shift (E,3) of each episode."""
        return np.array([self.passing[first:last].sum(axis=0) for first, last in self.episodes]).reshape(-1, 3)


def find_slides(motion: Motion) -> Slides:
    motion = motion[:: max(1, round(motion.frame_rate / _RATE))]
    intervals, rate = np.diff(motion.times)[:, None], motion.frame_rate
    if len(motion) < 10 or not legs_measured(motion):
        nothing = np.zeros((len(intervals), 3))
        return Slides(motion.times, nothing, nothing, np.empty((0, 2), int), 0.0)
    slides, trust = _stance_slides(motion)
    trust *= intervals[:, 0] < 1.5 / rate
    lacking = _averaged(-slides, trust, 0.05 * rate)
    by_feet = np.diff(motion.trans, axis=0) / intervals + lacking
    steady, shortfall = _steady_part(lacking, by_feet, trust, rate)
    rest = lacking - steady
    sliding = np.linalg.norm(_averaged(rest, trust, 0.12 * rate) / _SLIDING, axis=1) > 1
    within = np.convolve(sliding, np.ones(2 * round(_MARGIN * rate) + 1))[round(_MARGIN * rate) :][: len(sliding)] > 0
    episodes = np.flatnonzero(np.diff(within, prepend=False, append=False)).reshape(-1, 2)
    passing = np.zeros_like(rest)
    for first, last in episodes:
        # Stairs are no reason to doubt the travel along the ground, nor a slip the height.
        mean = np.abs(rest[first:last]).mean(axis=0) / _SLIDING
        level = np.hypot(*mean[:2])
        passing[first:last] = rest[first:last] * (np.array([level, level, mean[2]]) > 0.5 * max(level, mean[2]))
    found = Slides(motion.times, steady * intervals, passing * intervals, episodes, shortfall)
    return replace(found, episodes=episodes[np.linalg.norm(found.sizes, axis=1) > _LEAST_SLIDE])


def _stance_slides(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """For each step, the velocity of the heel or toe that carries the body, and how surely it is at rest."""
    soles, spins = _soles(motion)
    intervals, width = np.diff(motion.times)[:, None, None], motion.frame_rate / _RATE
    velocities = np.diff(soles, axis=0) / intervals
    smooth = gaussian_filter1d(velocities, width, axis=0)
    jolts, heaves = _jolts_and_heaves(np.gradient(smooth, axis=0) / intervals)
    able = _able_to_carry(motion, soles)
    # Only the last cue depends on the root, and it only breaks ties.
    costs = (
        np.minimum(spins / 1.5, 2)
        + np.minimum((jolts - jolts.min(axis=1, keepdims=True)) / 3, 2)
        + np.minimum(heaves, 4)
        + 4 * ~(able[1:] | able[:-1])
        + 0.5 * np.minimum(np.sum((smooth / 0.15) ** 2, axis=2), 1)
    )
    # The weight passes from one sole to another only while the two move alike.
    switches = np.full((len(costs), 5, 5), _TAKE_OFF_COST, np.float32)
    for one, other in combinations(range(4), 2):
        switches[:, one, other] = switches[:, other, one] = (
            np.linalg.norm(smooth[:, one] - smooth[:, other], axis=1) / 0.1
        )
    switches[:, range(5), range(5)] = 0
    states = cheapest_states(np.c_[costs, np.full(len(costs), _OFF_FEET_COST)] / width, switches)
    stance = np.arange(len(states)), states.clip(max=3)
    trust = np.exp(-((spins[stance] / _FLAT_SPIN) ** 2) - heaves[stance]) * (states != _OFF_FEET)
    return velocities[stance], trust


def _jolts_and_heaves(accelerations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.norm(accelerations, axis=2), (accelerations[..., 2] / _FLAT_HEAVE) ** 2


def _able_to_carry(motion: Motion, soles: np.ndarray) -> np.ndarray:
    rest = motion.body.joints
    heights = (motion.trans + rest[PELVIS])[:, None, 2] - soles[..., 2]
    return could_touch(soles) & (heights > _LEAST_LEG * np.linalg.norm(rest[PELVIS] - rest[ANKLES[0]]))


def _soles(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """The heels and toes (T,4,3) as points of rigid feet, and how fast (T-1,4) their feet turn."""
    body, points, spins = motion.body, [], []
    patches = body.vertices[body_regions(body).contacts[:4]].mean(axis=1).reshape(2, 2, 3)
    for ankle, pair in zip(ANKLES, patches, strict=True):
        foot = motion.trajectory(ankle)
        turns = log_rotation(foot.rotations[1:] @ foot.rotations[:-1].swapaxes(1, 2)) / np.diff(foot.times)[:, None]
        spins += 2 * [np.linalg.norm(gaussian_filter1d(turns, motion.frame_rate / _RATE, axis=0), axis=1)]
        points += [foot.positions + rotate(foot.rotations, point - body.joints[ankle]) for point in pair]
    return np.stack(points, axis=1), np.stack(spins, axis=1)


def _averaged(values: np.ndarray, trust: np.ndarray, width: float) -> np.ndarray:
    """A local mean that bridges the moments without trust, and falls to zero where there is none for long."""
    mean = np.zeros_like(values)
    for reach, doubt in ((4 * width, 0.003), (width, 0.05)):
        total = gaussian_filter1d(trust[:, None] * values, reach, axis=0)
        mean = (total + doubt * mean) / (gaussian_filter1d(trust, reach)[:, None] + doubt)
    return mean


def _steady_part(lacking: np.ndarray, by_feet: np.ndarray, trust: np.ndarray, rate: float) -> tuple[np.ndarray, float]:
    """The velocity that the root lacks as a share of the feet's, and that share for the whole take."""
    slow_lack, slow = (_averaged(each, trust, 0.3 * rate)[:, :2] for each in (lacking, by_feet))
    travel, lack = trust * np.sum(slow**2, axis=1), trust * np.sum(slow * slow_lack, axis=1)
    moving = travel > 0.2**2 * trust
    shortfall = float(np.median(lack[moving] / travel[moving])) if trust[moving].sum() > 1.5 * rate else 0.0
    steady = np.zeros_like(lacking)
    if abs(shortfall) < _LEAST_SHORTFALL:
        return steady, 0.0
    usual = 0.1 * travel[moving].mean()
    near_lack, near_travel = (gaussian_filter1d(each, _STRIDE_MEMORY * rate) for each in (lack, travel))
    steady[:, :2] = ((near_lack + usual * shortfall) / (near_travel + usual))[:, None] * by_feet[:, :2]
    if np.dot(trust * by_feet[:, 2], lacking[:, 2]) > 0.7 * np.dot(trust * by_feet[:, 2], by_feet[:, 2]):
        # The root has no height either. A rolling foot seems to sink a little, which level walking shows.
        speeds = np.linalg.norm(slow, axis=1)
        climb = gaussian_filter1d(lacking[:, 2], 0.6 * rate)
        steady[:, 2] = lacking[:, 2] - np.median(climb[moving] / speeds[moving]) * speeds
    return steady, shortfall
