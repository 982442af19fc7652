"""Whether what the user says about an object fits the take."""

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.movable import Movable
from hps_fg.core.records import HAND_NAMES
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError
from hps_fg.fusion.objects.grips import Grip

_REACH = 0.5  # metres from a gripping palm to the object, allowing for drift in a blind stretch
_SIGHTED_BESIDE = 60.0  # seconds for which the camera may have run before or after the suit


def sightings_of(thing: Movable, clock: Clock, times: np.ndarray) -> Trajectory:
    """The sighted displacements on the suit's clock, whose frames are at `times`."""
    seen = thing.sightings
    if not seen:
        return Trajectory(np.empty(0), np.empty((0, 3, 3)), np.empty((0, 3)))
    at = seen.times if thing.sighted_on_suit_clock else clock.suit_times(seen.times)
    if at[0] > times[-1] + _SIGHTED_BESIDE or at[-1] < times[0] - _SIGHTED_BESIDE:
        raise InputError(
            f"{thing.place}: its sightings all lie outside the take. Give their times on the clock of the fixes, "
            'or write "sightings_clock": "suit".'
        )
    return Trajectory(at, seen.rotations, seen.positions)


def check_times(thing: Movable, times: np.ndarray) -> None:
    for number, each in enumerate(thing.interactions, 1):
        if each.start >= times[-1] - 0.01 or each.end > times[-1] + 1:
            raise InputError(
                f"{thing.place}, interaction {number}: {each.start:g} to {each.end:g} s is past the suit's last "
                f"frame at {times[-1]:.2f} s. Give seconds since the suit's first frame."
            )


def check_reach(thing: Movable, grip: Grip, times: np.ndarray, distances: np.ndarray) -> None:
    """`distances` are from the gripping palm to the object, as it follows the hands."""
    for number, each in enumerate(thing.interactions, 1):
        far = np.flatnonzero((distances > _REACH) & (times >= each.start) & (times <= each.end))
        if len(far) and grip.hand in each.hands:
            raise InputError(
                f"{thing.place}, interaction {number}: at {times[far[0]]:.1f} s the {HAND_NAMES[grip.hand]} hand is "
                f"{distances[far[0]]:.2f} m from the object. Check the times (seconds since the suit's first frame) "
                "and the hand, or leave the interactions out to have them proposed."
            )
