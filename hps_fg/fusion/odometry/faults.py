"""What goes wrong in a recording now and then: each kind of fault, with its cost and its plausible size.

Screening, the adjustment and the live gate all pay for faults from this one table.
"""

from dataclasses import dataclass, replace

import numpy as np

_Sigmas = tuple[float, float, float]
_NONE = (0.0, 0.0, 0.0)
_TAIL = 4.0  # degrees of freedom of Student's t


@dataclass(frozen=True)
class Fault:
    """A step in some of the quantities that otherwise drift slowly or not at all."""

    name: str
    cost: float  # the log odds against one between two runs of fixes
    seconds: float  # how long one of the usual size takes
    position: _Sigmas = _NONE  # metres along the world's axes
    turn: _Sigmas = _NONE  # radians about them
    mount: float = 0.0  # radians about each of the head's axes
    lever: float = 0.0  # metres along each
    clock: float = 0.0  # seconds

    def reach(self, seconds: np.ndarray) -> np.ndarray:
        """The share of its usual size that it can attain in a given time."""
        return np.minimum(seconds / self.seconds, 1.0)


SLIP = Fault("slip", 2.5, 0.5, position=(0.3, 0.3, 0.0))
HEIGHT = Fault("height", 3.5, 3.0, position=(0.0, 0.0, 3.0))
HEADING = Fault("heading", 2.0, 2.0, turn=(0.0, 0.0, 0.3))
MOUNT = Fault("mount", 3.5, 0.5, mount=0.15, lever=0.015)
CLOCK = Fault("clock", 6.0, 0.25, clock=0.1)  # larger steps are found by the search for the clock
OFF_HEAD_COST = 6.0  # of taking the camera off, and again of putting it back


def faults_of(level: bool) -> tuple[Fault, ...]:
    """Odometry that does not know the vertical slips and turns in any direction."""
    if level:
        return SLIP, HEIGHT, HEADING, MOUNT, CLOCK
    return replace(SLIP, position=(0.3, 0.3, 0.3)), replace(HEADING, turn=(0.3, 0.3, 0.3)), MOUNT, CLOCK


def misfit_cost(squared: np.ndarray, axes: int) -> np.ndarray:
    """The negative log likelihood of a squared misfit in variances, against none at all. Its tails are heavy."""
    return (_TAIL + axes) / 2 * np.log1p(squared / _TAIL)


@dataclass(frozen=True)
class Mend:
    """A fault that was found: when, and by how much the odometry, the mount or the clock was wrong."""

    kind: str
    start: float
    end: float
    shift: np.ndarray  # (3,) metres, (3,) radians for a heading or a mount, or (1,) seconds
    turn: float = 0.0  # radians, of a jump
