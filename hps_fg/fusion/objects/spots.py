"""Where on an object a hand holds it."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.geometry import unit
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.objects.grips import Grip
from hps_fg.fusion.objects.hands import Hands
from hps_fg.fusion.objects.shape import Shape

_PLACING = 0.01  # metres by which a palm is misplaced even among fixes


@dataclass(frozen=True)
class Spot:
    """In the object's frame."""

    point: np.ndarray  # (3,) on the surface
    gap: np.ndarray  # (3,) from there to the palm, as calibration placed it
    variance: float  # of the point along the surface, since the body had drifted when it took hold


def spot_of(grip: Grip, shape: Shape, track: Trajectory, hands: Hands) -> Spot:
    """The surface under the palm, judged most from the frames in which the body has drifted least."""
    held = track.at(grip.samples())
    variances = np.interp(held.times, hands.times, hands.drift_variances)
    palm, body = (
        np.average(held.within(part.at(held.times).positions), 0, (_PLACING**2 + variances) ** -2)
        for part in (hands.guessed[grip.hand], hands.trunk)
    )
    point = shape.spot_under(palm, unit(body - palm))
    return Spot(point, palm - point, float(variances.min()))
