"""Whether a hinge is given wrongly: other limits, another axis or another edge explain what it cannot."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from hps_fg.core.movable import Movable
from hps_fg.core.trajectory import Trajectory, log_rotation
from hps_fg.errors import InputError
from hps_fg.fusion.objects.freedom import Freedom, freedom_of
from hps_fg.fusion.objects.grips import Handling
from hps_fg.fusion.objects.hands import Hands, follow
from hps_fg.fusion.objects.rests import LEAST_MOVE
from hps_fg.fusion.objects.shape import Shape

_ON_ITS_SPOT = 0.15  # metres within which a gripping palm keeps to one spot of the surface
_CLEARLY_BETTER = 2
_LEAST_SIGHTINGS = 10
_NO_LIMITS = (-np.inf, np.inf)


def check_hinge(thing: Movable, pose: Trajectory, handling: Handling, hands: Hands) -> None:
    """Refuse a hinge on which the object cannot follow the hands from `pose`, if it can on another."""
    if thing.motion != "hinge" or not handling.grips:
        return
    given = freedom_of(thing)
    shape, start = Shape(thing.model, given), given.displacements(pose)

    def moved(hinge: Movable) -> Trajectory:
        freedom = freedom_of(hinge)
        return freedom.displacements(follow(freedom, freedom.allowed(freedom.poses(start)), handling, hands))

    def miss(displacements: Trajectory) -> float:
        poses, worst = given.poses(displacements), 0.0
        for grip in handling.grips:
            palms = poses.at(grip.samples()).within(hands.guessed[grip.hand].at(grip.samples()).positions)
            stray = np.linalg.norm(palms - np.median(palms, axis=0), axis=1).max()
            worst = max(worst, stray, float(np.median(shape.distances(palms))))
        return worst

    if (own := miss(moved(thing))) < _ON_ITS_SPOT:
        return
    # Drift bends the palm's arc, so sightings that bear the hinge out leave only its limits in doubt.
    borne_out = thing.sightings and _explained(given, thing.sightings).sum() >= max(
        _LEAST_SIGHTINGS, 0.1 * len(thing.sightings)
    )
    for hinges in islice(_other_hinges(thing), 1 if borne_out else None):
        best = min(hinges, key=lambda hinge: miss(moved(hinge)))
        if miss(moved(best)) < min(_ON_ITS_SPOT, own / _CLEARLY_BETTER):
            when = f"from {handling.start:.1f} to {handling.end:.1f} s the hands move it"
            raise InputError(f'{thing.place}, "hinge": {when} {_difference(thing, best, moved(best))}')


def notes_on_hinge(thing: Movable) -> Iterator[str]:
    """A warning if the sightings show the object moved on another hinge, and hardly ever on its own."""
    if thing.motion != "hinge" or not thing.sightings:
        return
    seen = thing.sightings[:: 1 + len(thing.sightings) // 500]
    least = max(_LEAST_SIGHTINGS, 0.1 * len(seen), 5 * _explained(freedom_of(thing), seen).sum())
    for hinges in _other_hinges(thing):
        best = max(hinges, key=lambda hinge: _explained(freedom_of(hinge), seen).sum())
        if (rows := _explained(freedom_of(best), seen)).sum() >= least:
            difference = _difference(thing, best, seen[rows])
            yield f"The hinge of '{thing.name}' does not fit: its sightings move it {difference}"
            return


def _explained(freedom: Freedom, displacements: Trajectory) -> np.ndarray:
    """Which sightings are poses that the object can take, other than the scanned one."""
    poses = freedom.poses(displacements)
    possible = freedom.apart(poses, freedom.allowed(poses)) < LEAST_MOVE
    return possible & (freedom.apart(poses, freedom.scanned()) > 2 * LEAST_MOVE)


def _other_hinges(thing: Movable) -> Iterator[list[Movable]]:
    """Ever larger mistakes: the limits; the axis; the point too, which is then on another edge of the model."""
    free = replace(thing, limits=_NO_LIMITS)
    yield [free]
    points = thing.model.points[:: 1 + len(thing.model.points) // 2000].astype(float)
    centre = points.mean(axis=0)
    own_axes = np.linalg.eigh(np.cov(points.T, bias=True))[1].T
    yield [replace(free, axis=axis) for axis in (*np.eye(3), *own_axes)]
    extents = (points - centre) @ own_axes.T
    corners = centre + np.array(list(product(*zip(extents.min(0), extents.max(0), strict=True)))) @ own_axes
    yield [replace(free, axis=axis, pivot=corner) for axis in (thing.axis, *own_axes) for corner in corners]


def _difference(given: Movable, found: Movable, displacements: Trajectory) -> str:
    assert found.pivot is not None
    if found.pivot is not given.pivot:
        return f'about a line along {_listed(found.axis)} through {_listed(found.pivot)}. Mend its "point" and "axis".'
    if found.axis is not given.axis:
        return f'about {_listed(found.axis)}, not {_listed(given.axis)}. Mend its "axis".'
    angles = np.degrees(log_rotation(displacements.rotations) @ given.axis)
    widest = angles[np.abs(angles).argmax()]
    return (
        f'to {widest:.0f} degrees, beyond its "limits" of {_listed(np.degrees(given.limits))}. '
        'Mend them: they count anticlockwise about the "axis", seen from its tip.'
    )


def _listed(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value + 0:.10g}' for value in np.round(values, 2))}]"
