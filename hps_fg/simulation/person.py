"""A random person on a tour of the office."""

from itertools import chain, islice

import numpy as np

from hps_fg.body.model import ShapedBody, embedded_body
from hps_fg.body.motion import Motion
from hps_fg.simulation.building import Building
from hps_fg.simulation.gait import perform, plan_steps
from hps_fg.simulation.office import office
from hps_fg.simulation.script import Stand, tour

_STARTS = ("middle", "east", "middle corridor", "east corridor")


def random_body(rng: np.random.Generator) -> ShapedBody:
    return embedded_body().shaped(np.clip(rng.normal(0, 0.5, 10), -0.9, 0.9))


def simulate_motion(
    seed: int, seconds: float, fps: float = 30.0, building: Building | None = None, wait: float = 0.0
) -> Motion:
    """A random person's tour of the office, or of the office with additions. Early on, they may stand and `wait`."""
    building = building or office()
    shape, route, manner = np.random.default_rng([seed, 0]).spawn(3)
    body, start = random_body(shape), _STARTS[route.integers(len(_STARTS))]
    actions = tour(building, start, route)
    script = chain([Stand(0.5)], islice(actions, 3), [Stand(wait)] * (wait > 0), actions)
    plan = plan_steps(building, body, building.places[start], route.uniform(-np.pi, np.pi), script, seconds + 2)
    return perform(plan, body, np.arange(round(seconds * fps)) / fps, manner)
