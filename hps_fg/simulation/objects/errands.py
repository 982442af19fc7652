"""Scripts in which a person moves things about the office: one for each kind of motion, and one for the demo."""

from dataclasses import dataclass

import numpy as np

from hps_fg.simulation.building import Box, Point
from hps_fg.simulation.objects.handling import Grasp, HandlingAction
from hps_fg.simulation.objects.props import CHEST, CRATE, DOOR, DRAWER, LID, SLIDING_DOOR, TABLE
from hps_fg.simulation.office import office
from hps_fg.simulation.script import Action, Sit, Stand, Turn, Walk

_LEFT, _RIGHT = 0, 1
_EAST, _WEST = 0.0, np.pi
_FRONT, _TOP = (0, -1, 0), (0, 0, 1)


@dataclass(frozen=True)
class Errand:
    start: Point
    heading: float
    steps: tuple[Action | HandlingAction, ...]
    furniture: tuple[Box, ...] = ()  # besides the office's own


def _walk(*points: Point, speed: float = 1.15) -> Walk:
    return Walk(points, speed)


_THROUGH_DOOR = (
    _walk((11.6, 1.0), (12.7, 1.1), (12.7, 2.12)),
    HandlingAction(
        DOOR,
        (Grasp(_RIGHT, (12.88, 2.57, 1.15), _FRONT, (0, 0.45)), Grasp(_LEFT, (12.7, 2.57, 1.15), _FRONT, (0.35, 1))),
        (_walk((12.6, 3.2), speed=0.45),),
        np.radians(88),
    ),
)
_PUSH_TABLE = (
    _walk((13.5, 3.4), (13.5, 4.2)),
    HandlingAction(
        TABLE,
        (Grasp(_LEFT, (13.28, 4.66, 0.9), _TOP), Grasp(_RIGHT, (13.72, 4.66, 0.9), _TOP)),
        (_walk((13.5, 4.6), (13.35, 5.0), (13.0, 5.3), (12.5, 5.4), speed=0.45),),
    ),
)
_AT_CHEST = _walk((11.6, 5.4), (11.6, 6.46))
_LOOK_BACK = (_walk((12.6, 5.0)), Turn(2.0), Stand(2.0))
_LEAVE_WESTWARDS = _walk((11.0, 4.6), (8.0, 4.6), (7.5, 3.4), (7.5, 1.4))

ERRANDS = {
    "hinge": Errand(
        (5.0, 1.2),
        _EAST,
        (
            *_THROUGH_DOOR,
            _walk((13.4, 4.6)),
            Turn(-2.2),
            Stand(2.0),
            _AT_CHEST,
            HandlingAction(LID, (Grasp(_RIGHT, (11.75, 6.86, 1.025), _FRONT),), (Stand(1.2),), LID.limits[1]),
            Stand(3.0),
            HandlingAction(
                LID,
                (Grasp(_LEFT, (11.42, 6.86, 1.025), _FRONT), Grasp(_RIGHT, (11.78, 6.86, 1.025), _FRONT)),
                (Stand(1.0),),
                -0.8,
            ),
            *_LOOK_BACK,
        ),
        (CHEST,),
    ),
    "planar": Errand(
        (7.0, 1.2),
        _EAST,
        (
            _walk((11.6, 1.0), (12.5, 1.3), (12.5, 3.0)),
            *_PUSH_TABLE,
            Stand(2.0),
            HandlingAction(
                TABLE, (Grasp(_RIGHT, (13.6, 4.66, 0.9), _TOP),), (_walk((12.1, 5.45), (11.5, 5.3), speed=0.45),)
            ),
            Stand(1.0),
            _walk((13.0, 4.4)),
            Turn(_WEST),
            Stand(2.0),
            _walk((12.5, 3.2), (12.5, 1.2), (10.0, 1.2)),
        ),
    ),
    "sliding": Errand(
        (6.0, 1.2),
        _EAST,
        (
            _walk((10.4, 1.2), (11.0, 1.95), (11.85, 1.95)),
            HandlingAction(
                SLIDING_DOOR, (Grasp(_LEFT, (12.1, 2.38, 1.15), _FRONT),), (_walk((13.05, 1.95), speed=0.5),), 1.2
            ),
            _walk((12.5, 0.9)),
            Turn(0.9),
            Stand(2.0),
            _walk((12.5, 3.4), (11.6, 5.2), (11.6, 6.33)),
            HandlingAction(DRAWER, (Grasp(_RIGHT, (11.7, 6.86, 0.94), _FRONT),), (Stand(1.0),), DRAWER.limits[1]),
            Stand(3.0),
            HandlingAction(DRAWER, (Grasp(_LEFT, (11.5, 6.86, 0.94), _FRONT),), (Stand(0.8),), -0.22),
            *_LOOK_BACK,
        ),
        (CHEST,),
    ),
    "free": Errand(
        (13.0, 1.2),
        _WEST,
        (
            _walk((8.2, 1.1), (7.5, 1.6), (7.5, 6.3)),
            HandlingAction(
                CRATE,
                (Grasp(_LEFT, (7.3, 6.72, 0.93), (-1, 0, 0)), Grasp(_RIGHT, (7.7, 6.72, 0.93), (1, 0, 0))),
                (Stand(0.5), _walk((8.6, 4.7), (11.0, 4.6), (11.6, 5.4), (11.6, 6.5), speed=0.9), Stand(0.5)),
                CHEST.high[2] - 0.74,
            ),
            *_LOOK_BACK,
            _LEAVE_WESTWARDS,
        ),
        (CHEST,),
    ),
}

DEMO = Errand(
    (7.0, 1.2),
    _EAST,
    (
        Stand(0.5),
        *_THROUGH_DOOR,
        *_PUSH_TABLE,
        _walk((13.6, 4.4)),
        Turn(_WEST),
        Stand(1.0),
        _walk((12.7, 3.6), (12.55, 1.3), (16.2, 1.2), (16.4, 3.75), (22.0, 3.75), (22.2, 6.0)),
        Sit(office().seats[2], 2.5),
        _walk((22.1, 5.4)),
    ),
)
