"""An object in the graph: one pose for each rest, and one for each frame of a move."""

from functools import reduce

import numpy as np

import factors
from hps_fg.body.geometry import unit
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.graph.solvers import Poses
from hps_fg.fusion.graph.suit_factors import Factors, kernel_of
from hps_fg.fusion.objects.grips import Grip
from hps_fg.fusion.objects.hands import Hands
from hps_fg.fusion.objects.spots import Spot
from hps_fg.fusion.objects.timeline import Move, ObjectTimeline
from hps_fg.settings import GraphSettings

_PALM_SIGMA, _PALM_MEMORY = 0.02, 1.5  # metres, seconds: the error of a palm against the pelvis
_ARM_DRIFT, _WALK_DRIFT = 0.004, 0.012  # metres by which the object leaves the hands, in a second and in a metre
_ONE_HAND = 0.1  # metres of leverage with which a single hand sets the object's turn
_UNEXPLAINED = 100.0  # how much looser a move is that no hand explains


class ObjectGraph:
    def __init__(self, timeline: ObjectTimeline, number: int, hands: Hands, settings: GraphSettings) -> None:
        self.timeline, self.kind = timeline, keys.FIRST_OBJECT + number
        self._hands, self._settings, self._origin = hands, settings, float(hands.times[0])
        self._borders = np.array([time for move in timeline.moves for time in (move.start, move.end)])
        self._last_needed = np.r_[self._borders[::2], hands.times[-1] + 1]
        first = timeline.rests[0]
        assert first is not None
        self._guess = reduce(Trajectory.joined, (move.guess for move in timeline.moves), first.pose.at(-np.ones(1)))

    def phases(self, times: np.ndarray) -> np.ndarray:
        """2 k in rest k, and 2 k + 1 within move k."""
        return (
            np.searchsorted(self._borders[::2], times - 1e-3) + np.searchsorted(self._borders[1::2], times, "right")
        ) * (times > self._origin)

    def keys_at(self, times: np.ndarray) -> np.ndarray:
        phases = self.phases(times)
        return np.array(
            keys.keys_at(self.kind, np.where(phases % 2, times, self._last_needed[phases // 2]) - self._origin)
        )

    def guess_at(self, times: np.ndarray) -> Trajectory:
        return self._guess.at(times)

    def guesses(self, frames: GraphFrames) -> Poses:
        times = frames.times[self._new_rows(frames)]
        return Poses(self.keys_at(times).astype(np.int64), self.guess_at(times).matrices())

    def build(self, frames: GraphFrames, widening: float) -> Factors:
        times, settings = frames.times[self._new_rows(frames)], self._settings
        built = self._sightings(times, kernel_of(settings.sighting, widening))
        if settings.freedom.enabled and len(times):
            allowed, kernel = self.guess_at(times).matrices(), kernel_of(settings.freedom, widening)
            built += factors.freedom_factors(
                self.keys_at(times).tolist(), allowed, self.timeline.freedom.free_axes, kernel
            )
        moves, rests, kernel = self.timeline.moves, self.timeline.rests, kernel_of(settings.grip, widening)
        for move, before, after in zip(moves, rests, rests[1:], strict=False):
            built += self._travel(frames, move)
            known = [time for time, rest in ((move.start, before), (move.end, after)) if rest]
            for grip, spot in zip(move.grips, move.spots, strict=True) if settings.grip.enabled else ():
                built += self._grip(frames, move, grip, spot, kernel)
                built += self._touches(frames, move, grip, spot, known, kernel)
        return built

    def _new_rows(self, frames: GraphFrames) -> np.ndarray:
        """The frames that bring a new variable."""
        return np.flatnonzero(np.r_[len(frames) == 1, np.diff(self.keys_at(frames.times)) != 0])

    def _sightings(self, times: np.ndarray, kernel: factors.Kernel) -> Factors:
        built = []
        for key, phase in zip(self.keys_at(times).tolist(), self.phases(times), strict=True):
            rest = None if phase % 2 else self.timeline.rests[phase // 2]
            if rest and (phase == 0 or self._settings.sighting.enabled):
                sigmas = np.array([rest.angle_sigma]), np.array([rest.position_sigma])
                built += factors.fix_factors([key], rest.pose.matrices(), np.eye(4)[None], *sigmas, kernel)
        return built

    def _travel(self, frames: GraphFrames, move: Move) -> Factors:
        """The object goes as the hands do, from the last frame of one rest to the first of the next."""
        first, last = np.searchsorted(frames.times, [move.start + 1e-3, move.end])
        times = frames.times[max(first - 1, 0) : last + 1]
        if first == len(frames) or last == 0 or len(times) < 2:
            return []
        walked = np.linalg.norm(np.diff(self._hands.trunk.at(times).positions, axis=0), axis=1)
        sigmas = np.sqrt(_ARM_DRIFT**2 * np.diff(times) + _WALK_DRIFT**2 * walked)[:, None]
        sigmas *= 1 if move.grips else _UNEXPLAINED
        poses = (move.followed if move.grips else move.guess).at(times).matrices()
        return factors.motion_factors(
            self.keys_at(times).tolist(), poses, sigmas / self._leverage(move, times[1:]), sigmas
        )

    def _leverage(self, move: Move, times: np.ndarray) -> np.ndarray:
        """The distance (N,1) between the points that set the object's turn: two palms, or a palm and the hinge."""
        leverage = np.full(len(times), _ONE_HAND)
        holding = [(times >= grip.start) & (times <= grip.end + 0.2) for grip in move.grips]
        for place, (spot, held) in enumerate(zip(move.spots, holding, strict=True)):
            if self.timeline.freedom.motion == "hinge":
                leverage[held] = np.maximum(leverage[held], np.linalg.norm(spot.point[:2]))
            for other, also in zip(move.spots[:place], holding, strict=False):
                leverage[held & also] = np.maximum(leverage[held & also], np.linalg.norm(spot.point - other.point))
        return leverage[:, None]

    def _grip(self, frames: GraphFrames, move: Move, grip: Grip, spot: Spot, kernel: factors.Kernel) -> Factors:
        rows = 1 + np.flatnonzero((frames.times[1:] >= grip.start) & (frames.times[1:] <= grip.end))
        if not len(rows):
            return []
        held, times = frames[rows], frames.times[rows]
        palm, guessed = self._hands.own[grip.hand].at(times), self._hands.guessed[grip.hand].at(times)
        R_root_world = held.root.rotations.swapaxes(1, 2) @ palm.rotations @ guessed.rotations.swapaxes(1, 2)
        # All frames share the error of the spot, so together they may weigh no more than it allows.
        sigma = np.sqrt(_PALM_SIGMA**2 + spot.variance * (grip.end - grip.start) / (2 * _PALM_MEMORY))
        return factors.shared_point_factors(
            held.root_keys,
            self.keys_at(times).tolist(),
            held.root.within(palm.positions),
            np.tile(spot.point, (len(rows), 1)),
            R_root_world @ move.guess.at(times).rotations,
            np.full(len(rows), sigma),
            kernel,
            (times - frames.times[rows - 1]) / (2 * _PALM_MEMORY),
        )

    def _touches(
        self, frames: GraphFrames, move: Move, grip: Grip, spot: Spot, known: list[float], kernel: factors.Kernel
    ) -> Factors:
        """A drifted body leaves the spot open, but not the surface, at the times when the object's pose is known."""
        times = np.intersect1d(known, [grip.start, grip.end])
        times = times[(times > frames.times[0]) & (times <= frames.times[-1])]
        if not len(times) or min(np.sqrt(spot.variance), np.linalg.norm(spot.gap)) < _PALM_SIGMA:
            return []
        held, poses = frames[np.searchsorted(frames.times, times)], move.guess.at(times)
        arms = held.root.within(self._hands.own[grip.hand].at(times).positions)
        planes = poses.attach(np.eye(3), spot.point).positions, poses.rotations @ unit(spot.gap)
        return factors.contact_factors(held.root_keys, arms, *planes, _PALM_SIGMA, kernel)
