"""How all terms' residuals change with a small correction of a posture, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from hps_fg.fusion.articulation.posture import BodyPoints, Posture
from hps_fg.fusion.articulation.terms import Term


@dataclass(frozen=True)
class Linearisation:
    """Each of E entries adds to one residual what one segment's shift and turn in one frame do to it."""

    misses: np.ndarray  # (R,)
    bones: np.ndarray  # (3,24,T)
    residuals: np.ndarray  # (E,)
    places: np.ndarray  # (E,) segment times T, plus frame
    wrenches: np.ndarray  # (6,E)


def linearise(posture: Posture, terms: list[Term]) -> Linearisation:
    starts = list(zip(terms, np.cumsum([0, *(term.misses.size for term in terms)]), strict=False))
    parts = [_entries(posture, term, term.points, start, 1) for term, start in starts]
    parts += [_entries(posture, term, term.anchors, start, -1) for term, start in starts if term.anchors is not None]
    residuals, places, wrenches = map(np.concatenate, zip(*parts, strict=True))
    misses = np.concatenate([term.misses.ravel() for term in terms])
    misses, bones, wrenches = (np.ascontiguousarray(each, np.float32) for each in (misses, posture.bones.T, wrenches.T))
    return Linearisation(misses, bones, residuals, places, wrenches)


def _entries(posture: Posture, term: Term, points: BodyPoints, start: int, sign: int) -> tuple[np.ndarray, ...]:
    arms = points.positions - posture.joints[points.frames, points.segments]
    wrenches = sign * np.concatenate([term.directions, np.cross(arms[:, None], term.directions)], axis=2)
    places = np.repeat(points.segments * len(posture.joints) + points.frames, term.misses.shape[1])
    return start + np.arange(term.misses.size), places, wrenches.reshape(-1, 6)
