"""From a script to footprints: where and when each foot is put down."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.simulation.building import Building, Point, Seat
from hps_fg.simulation.script import Action, Sit, Stand, Turn, Walk

SIT_DOWN_SECONDS = 1.5
_SPACING = 0.01  # metres between the samples of a path
_CORNER = 0.3  # metres over which corners are rounded
_STANCE_WIDTH = 0.17
_TOE_OUT = np.radians(5)
_LARGEST_TURN = np.radians(28)  # in one step
_LARGEST_RISE = 0.2
_FEET_BEFORE_SEAT = 0.24
_SWING_SHARE = 0.78  # of a step's duration


@dataclass(frozen=True)
class Footprint:
    lifted: float  # when the foot left its last footprint
    landed: float
    position: np.ndarray  # (3,) the middle of the sole, on the ground
    heading: float  # radians about Z, not wrapped


@dataclass(frozen=True)
class Sitting:
    start: float  # when the person has sat down
    end: float  # when they begin to rise
    seat: Seat


@dataclass
class Plan:
    """Footprints for the left and the right foot, and when each action began and ended."""

    feet: tuple[list[Footprint], list[Footprint]] = field(default_factory=lambda: ([], []))
    sittings: list[Sitting] = field(default_factory=list)
    spans: list[tuple[float, float]] = field(default_factory=list)


class Walker:
    """Follows actions step by step. Lengths are in metres."""

    def __init__(self, building: Building, start: Point, heading: float, leg: float, foot: float) -> None:
        self._building, self._leg, self._foot = building, leg, foot
        self._place, self._heading = np.array(start, float), heading
        self._time, self._side = 0.0, 0
        self._plan = Plan()
        for side, prints in enumerate(self._plan.feet):
            position = self._soles(self._place, np.array(heading), side)[0]
            prints.append(Footprint(-2.0, -1.0, position, heading + _TOE_OUT * (1 - 2 * side)))

    def follow(self, actions: Iterable[Action], seconds: float = np.inf) -> Plan:
        """Carry out actions until they end or the time is up."""
        for action in actions:
            began = self._time
            match action:
                case Walk(points, speed):
                    self._walk(np.array(points, float), speed)
                case Turn(heading):
                    self._turn(heading)
                case Stand(duration):
                    self._time += duration
                case Sit(seat, duration):
                    self._sit(seat, duration)
            self._plan.spans.append((began, self._time))
            if self._time >= seconds:
                break
        return self._plan

    def _sit(self, seat: Seat, seconds: float) -> None:
        forward = np.array([np.cos(seat.heading), np.sin(seat.heading)])
        self._walk(np.array([seat.edge[:2] + _FEET_BEFORE_SEAT * forward]), speed=0.9)
        self._turn(seat.heading)
        seated = self._time + 0.3 + SIT_DOWN_SECONDS
        self._plan.sittings.append(Sitting(seated, seated + seconds, seat))
        self._time = seated + seconds + SIT_DOWN_SECONDS + 0.3

    def _turn(self, heading: float) -> None:
        angle = (heading - self._heading + np.pi) % (2 * np.pi) - np.pi
        self._side = int(angle < 0)  # the foot on the inside of the turn leads
        for goal in np.linspace(self._heading, self._heading + angle, 1 + int(np.ceil(abs(angle) / 1.1)))[1:]:
            self._step(self._place, goal, 0.5)
            self._step(self._place, goal, 0.5)

    def _walk(self, points: np.ndarray, speed: float) -> None:
        path = _rounded_path(np.vstack([self._place, points]))
        if len(path) < 3:
            return
        dx, dy = np.gradient(path, axis=0).T
        headings = np.unwrap(np.arctan2(dy, dx))
        if np.cos(headings[0] - self._heading) < np.cos(_LARGEST_TURN):
            self._turn(headings[0])
        headings += 2 * np.pi * np.round((self._heading - headings[0]) / (2 * np.pi))
        soles = [self._soles(path, headings, side) for side in (0, 1)]
        stride = self._leg * 0.68 * np.sqrt(speed)
        at, last = 0, len(path) - 1
        while at < last:
            reach = int(stride * (0.65 if at == 0 else 1.0) / _SPACING)
            positions, level = soles[self._side]
            at = self._next_stop(positions, level, headings, at, min(at + reach, last))
            climbing = abs(positions[at, 2] - self._plan.feet[self._side][-1].position[2]) > 0.05
            self._step(path[at], headings[at], stride / speed * (1.35 if climbing else 1.0))
        self._step(path[last], headings[last], 0.55)

    def _next_stop(self, soles: np.ndarray, level: np.ndarray, headings: np.ndarray, at: int, farthest: int) -> int:
        """The farthest sample at which the foot stands on one surface, without too sharp a turn or too high a step."""
        ahead = np.arange(at + 1, farthest + 1)
        rise = np.abs(soles[ahead, 2] - self._plan.feet[1 - self._side][-1].position[2])
        possible = level[ahead] & (rise < _LARGEST_RISE)
        if not possible.any():
            raise ValueError(f"there is no room for a foot beyond {soles[at].round(2)}")
        gentle = np.abs(headings[ahead] - headings[at]) < _LARGEST_TURN
        own_rise = np.abs(soles[ahead, 2] - self._plan.feet[self._side][-1].position[2])
        gentle &= (np.maximum(rise, own_rise) < 0.05) | ((ahead - at) * _SPACING < 0.4)
        return int(ahead[possible & gentle][-1] if (possible & gentle).any() else ahead[possible][0])

    def _soles(self, places: np.ndarray, headings: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Where one foot stands when the person is at these places, and whether heel and toe are level there."""
        forward = np.stack([np.cos(headings), np.sin(headings)], -1)
        middle = places + forward[..., ::-1] * [-1, 1] * _STANCE_WIDTH * (0.5 - side)
        heel, toe = (self._building.ground(middle + end * (self._foot / 2 + 0.02) * forward) for end in (-1, 1))
        return np.concatenate([middle, heel[..., None]], -1), (heel == toe) & np.isfinite(heel)

    def _step(self, place: np.ndarray, heading: float, seconds: float) -> None:
        side, landed = self._side, self._time + seconds
        position = self._soles(place, np.array(heading), side)[0]
        toe_out = _TOE_OUT * (1 - 2 * side)
        self._plan.feet[side].append(Footprint(landed - _SWING_SHARE * seconds, landed, position, heading + toe_out))
        self._place, self._heading, self._time, self._side = place, heading, landed, 1 - side


def _rounded_path(points: np.ndarray) -> np.ndarray:
    """Evenly spaced samples (N,2) from the first point to the last."""
    path = _evenly_spaced(points)
    margin = int(4 * _CORNER / _SPACING)
    if len(path) < 3:
        return path
    extended = np.pad(path, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return _evenly_spaced(gaussian_filter1d(extended, _CORNER / _SPACING, axis=0)[margin:-margin])


def _evenly_spaced(points: np.ndarray) -> np.ndarray:
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    at = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 1)
    return np.stack([np.interp(at, along, column) for column in points.T], -1)
