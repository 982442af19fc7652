"""What a simulated person does, as a list of actions, and a random tour of a building."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.sparse.csgraph import shortest_path

from hps_fg.simulation.building import Building, Point, Seat

_BEFORE_SEAT = 0.9  # metres from the edge, where the way to a seat ends
_STRAY = 0.08  # metres by which a way point is missed, at most


@dataclass(frozen=True)
class Walk:
    """Turn towards the first way point, pass the way points with rounded corners, and stop at the last."""

    points: tuple[Point, ...]
    speed: float = 1.15  # metres a second, straight ahead on level ground


@dataclass(frozen=True)
class Turn:
    """Turn on the spot."""

    heading: float  # radians about Z from +X


@dataclass(frozen=True)
class Stand:
    """Stand and look around."""

    seconds: float


@dataclass(frozen=True)
class Sit:
    """Go straight to a seat, turn round, sit for a time, and get up."""

    seat: Seat
    seconds: float


Action = Walk | Turn | Stand | Sit


def tour(building: Building, start: str, rng: np.random.Generator) -> Iterator[Action]:
    """Actions without end: up to the highest seat first, then from place to place, to sit or to look around."""
    names = list(building.places)
    routes = _routes(building)
    here = start
    for visit in count():
        seats = sorted(building.seats, key=lambda seat: -seat.edge[2])
        seat = None
        if seats and (visit == 0 or rng.random() < 0.25):
            seat = seats[rng.integers(len(seats)) if visit else 0]
        goal = seat.place if seat else names[rng.integers(len(names))]
        if goal == here and visit:
            continue
        points = [np.add(building.places[name], rng.uniform(-_STRAY, _STRAY, 2)) for name in routes[here, goal][1:]]
        if seat:
            points.append(seat.edge[:2] + _BEFORE_SEAT * np.array([np.cos(seat.heading), np.sin(seat.heading)]))
        if points:
            yield Walk(tuple((x, y) for x, y in points), speed=rng.uniform(1.0, 1.3))
        yield Sit(seat, rng.uniform(3, 7)) if seat else Stand(rng.uniform(1, 4))
        if seat:
            yield Walk((building.places[goal],))
        here = goal


def _routes(building: Building) -> dict[tuple[str, str], list[str]]:
    """The places on the shortest way between any two, both ends included."""
    names = list(building.places)
    lengths = np.zeros((len(names), len(names)))
    for a, b in building.links:
        lengths[names.index(a), names.index(b)] = np.linalg.norm(np.subtract(building.places[a], building.places[b]))
    _, previous = shortest_path(lengths, directed=False, return_predecessors=True)
    routes = {}
    for start, goal in np.ndindex(lengths.shape):
        route = [goal]
        while previous[start, route[-1]] >= 0:
            route.append(previous[start, route[-1]])
        routes[names[start], names[goal]] = [names[place] for place in reversed(route)]
    return routes
