"""Several people in a lab, filmed by cameras that are out of step, and a detector that misses and invents people."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.studio import Footage
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.layouts import LAYOUTS, Layout
from hps_fg.multiview.rays import length
from hps_fg.simulation.building import Box, Building
from hps_fg.simulation.fixed_cameras.detector import detect
from hps_fg.simulation.fixed_cameras.studio import Studio, studio
from hps_fg.simulation.gait import perform, plan_steps
from hps_fg.simulation.person import random_body
from hps_fg.simulation.script import Action, Stand, Walk
from hps_fg.simulation.signals import wander

FPS = 30.0
REACH = 3.6  # metres from the centre within which people are detected
MISSED_SHARE, FALSE_SHARE = 0.1, 0.15  # of each view's frames
_FLOOR = Box((-9, -9, -1), (9, 9, 0), "floor")
_HALL = Building((_FLOOR,), _FLOOR, {}, (), ())
_STAGE, _OUTSIDE = 2.2, 4.8  # metres from the centre
_CLOSEST = 0.45  # metres between two pelvises
_SLOT = 20.0  # seconds of walking that are planned at a time
_MARGIN = 1.0  # seconds of motion before and after the first camera's recording
_MOST_HIDDEN = 0.75  # the share of hidden joints beyond which a person is missed


@dataclass(frozen=True)
class Lab:
    studio: Studio
    motions: list[Motion]  # on the first camera's clock
    seconds: float
    seed: int
    layout: Layout = LAYOUTS["coco17"]

    @property
    def times(self) -> np.ndarray:
        return np.arange(round(self.seconds * FPS)) / FPS

    def truth(self, times: np.ndarray) -> list[np.ndarray]:
        return [body_keypoints(motion.at(times), self.layout) for motion in self.motions]

    def film(self, offsets: np.ndarray, rates: np.ndarray | None = None) -> Footage:
        """Cameras that start at `offsets` and take `rates` frames a second, though all claim FPS."""
        rates = np.full(len(offsets), FPS) if rates is None else rates
        frames = [np.arange(round(self.seconds * rate)) for rate in rates]
        keypoints = np.zeros((max(map(len, frames)), len(offsets), len(self.motions) + 2, len(self.layout), 3))
        for view, numbers in enumerate(frames):
            rng, times = np.random.default_rng([self.seed, 2, view]), offsets[view] + numbers / rates[view]
            people = self._detections(view, times)
            found = np.concatenate([people, _false_detections(people, times, rng)], 1)
            order = rng.random(found.shape[:2]).argsort(1)
            keypoints[numbers, view] = np.take_along_axis(found, order[..., None, None], 1)
        own_times = tuple(numbers / FPS for numbers in frames)
        return Footage(self.studio.rig, own_times[0], keypoints, own_times=own_times)

    def film_apart(self) -> list[Footage]:
        """Each person's own detections by cameras that are in step: what perfect sync and known identities give."""
        keypoints = np.stack([self._detections(view, self.times) for view in range(len(self.studio.rig))], 1)
        return [Footage(self.studio.rig, self.times, keypoints[:, :, [row]]) for row in range(len(self.motions))]

    def _detections(self, view: int, times: np.ndarray) -> np.ndarray:
        """(T,P,K,3). The slow errors and the misses depend on the moment, not on the camera's clock."""
        times = np.r_[-_MARGIN, times, self.seconds + _MARGIN]
        truth, scene, found = self.truth(times), replace(self.studio, rig=self.studio.rig.views([view])), []
        for row, points in enumerate(truth):
            rng = np.random.default_rng([self.seed, 1, view, row])
            luck = wander(rng, times, 0.25)
            responses = detect(scene, times, points, self.layout, rng, others=truth[:row] + truth[row + 1 :])
            seen = (luck > np.quantile(luck, MISSED_SHARE)) & (responses.hidden.mean((1, 2)) < _MOST_HIDDEN)
            found.append(responses.keypoints()[:, 0] * (seen & within_reach(points))[:, None, None])
        return np.stack(found, 1)[1:-1]


def within_reach(points: np.ndarray) -> np.ndarray:
    return length(points.mean(1)[:, :2]) < REACH


def simulate_lab(seed: int, people: int = 4, seconds: float = 20.0, cameras: int = 5) -> Lab:
    """People who cross the middle of the room again and again. Every second one also walks out and comes back."""
    rng, times = np.random.default_rng([seed, 0]), np.arange(-_MARGIN, min(seconds, _SLOT) + _MARGIN + 0.1, 1 / FPS)
    motions: list[Motion] = []
    while len(motions) < people:
        motion = _stroll(rng, times, leaves=len(motions) % 2 == 1)
        if all(length((motion.trans - other.trans)[:, :2]).min() > _CLOSEST for other in motions):
            motions.append(motion)
    return Lab(studio(np.zeros(3), 5.5, cameras=cameras), [_prolonged(one, seconds) for one in motions], seconds, seed)


def _stroll(rng: np.random.Generator, times: np.ndarray, leaves: bool) -> Motion:
    body, angles = random_body(rng), rng.uniform(0, 7) + np.cumsum(rng.uniform(2.2, 4.1, 12))
    radii = rng.uniform(0.5, 1, len(angles)) * _STAGE
    if leaves:
        radii[rng.integers(1, 3)] = _OUTSIDE
    start, *goals = (
        (radius * np.cos(angle), radius * np.sin(angle)) for radius, angle in zip(radii, angles, strict=True)
    )
    script: list[Action] = []
    for goal in goals:
        script += [Walk((goal,), rng.uniform(0.9, 1.4)), Stand(rng.uniform(0.1, 1.0))]
    plan = plan_steps(_HALL, body, start, angles[0] + np.pi, script, np.ptp(times) + 3)
    return replace(perform(plan, body, times - times[0] + rng.uniform(0, 1), rng), times=times)


def _prolonged(motion: Motion, seconds: float) -> Motion:
    """Played forth and back at a changing pace, since long random walks of several people always collide."""
    if seconds <= _SLOT:
        return motion
    times = np.arange(-_MARGIN, seconds + _MARGIN + 0.1, 1 / FPS)
    played = times + _MARGIN + 3 * np.sin((times + _MARGIN) / 17)
    span = np.ptp(motion.times)
    return replace(motion.at(motion.times[0] + span - np.abs(played % (2 * span) - span)), times=times)


def _false_detections(people: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(T,2,K,3): a poster that is taken for a person, and spells of someone's double or reflection."""
    seen = people[people[..., 2].any(2)]
    if not len(seen):
        return np.zeros((len(people), 2, *people.shape[2:]))
    poster = seen[rng.integers(len(seen))] + np.r_[rng.uniform(-300, 300, 2), 0]
    poster = poster + np.array([2, 2, 0]) * rng.standard_normal((len(times), *poster.shape))
    double = people[:, rng.integers(people.shape[1])].copy()
    double[..., :2] += 120 * wander(rng, times, 2.0, 1, 2) + 8 * rng.standard_normal(double[..., :2].shape)
    spells = wander(rng, times, 0.5, 2)
    shown = spells > [np.quantile(spells[:, 0], 0.5), np.quantile(spells[:, 1], 1 - FALSE_SHARE)]
    return np.stack([poster, double], 1) * [1, 1, 0.7] * shown[..., None, None]
