"""The HOPS paper's sections 4.2 and 4.3: an object's anchors, and its way between them by the hands.

The paper has vertical hinges and dragged objects. Extended here: a hinge turns about any axis, a sliding object
takes the hand's travel along its rail, a carried one also rises and tilts with the hands, and hands may change.
"""

from dataclasses import dataclass

import numpy as np

from hps_fg.baselines.hops_bending import bend
from hps_fg.body.geometry import swing
from hps_fg.core.trajectory import Trajectory, exp_rotation, log_rotation, nearest_rotation, rotate
from hps_fg.fusion.objects.freedom import Freedom
from hps_fg.fusion.objects.grips import Handling
from hps_fg.fusion.objects.rests import dbscan
from hps_fg.fusion.objects.shape import Shape

_RADIUS, _LEAST_NEIGHBOURS = 0.07, 3  # DBSCAN's, which the paper leaves open
_RIGIDITY = 1.0


@dataclass(frozen=True)
class Dragged:
    track: Trajectory  # the object's frame
    offset: np.ndarray  # (3,) by which the root moves so that the hands start in contact
    contacts: np.ndarray  # (T,G,3) where the palm of each grip belongs


def anchor(freedom: Freedom, sightings: Trajectory) -> Trajectory | None:
    """The mean of the largest cluster among the positions sighted in one rest."""
    centre = freedom.probes.mean(axis=0)
    places = sightings.attach(np.eye(3), centre).positions
    labels = dbscan(places, _RADIUS, min(_LEAST_NEIGHBOURS, len(places)))
    if not np.any(labels >= 0):
        return None
    chosen = labels == np.bincount(labels[labels >= 0]).argmax()
    rotation = nearest_rotation(sightings.rotations[chosen].sum(axis=0, keepdims=True))
    return freedom.allowed(Trajectory(np.zeros(1), rotation, places[chosen].mean(axis=0) - rotation @ centre))


def drag(
    freedom: Freedom,
    shape: Shape,
    handling: Handling,
    palms: list[Trajectory],
    before: Trajectory,
    after: Trajectory | None,
) -> Dragged:
    """`palms` are those of the handling's grips, at its frames."""
    times, hands = palms[0].times, np.stack([palm.positions for palm in palms], axis=1)
    firsts = np.searchsorted(times, [grip.start for grip in handling.grips])
    opening = hands[0, firsts == firsts.min()]
    offset = (before.attach(np.eye(3), shape.nearest(before.within(opening))).positions - opening).mean(axis=0)
    offset[2] = 0
    hands = hands + offset
    track = _by_hands(freedom, handling, times, hands, before)
    spots = shape.nearest(track[firsts].within(hands[firsts, np.arange(len(firsts))]))
    if after is not None:
        for number, grip in enumerate(handling.grips):
            carried = track.attach(np.eye(3), spots[number]).positions
            # Before a hand comes and after it goes, the object stands in for it.
            held = np.searchsorted(times, times.clip(grip.start, grip.end))
            path = carried + (hands[:, number] - carried)[held]
            ends = before.joined(after).attach(np.eye(3), spots[number]).positions
            hands[:, number] = path + bend(times, path, np.array([0, len(times) - 1]), ends, _RIGIDITY)[0]
        track = _ending_at(freedom, _by_hands(freedom, handling, times, hands, before), after, spots.mean(axis=0))
    return Dragged(track, offset, track.positions[:, None] + rotate(track.rotations[:, None], spots))


def _by_hands(
    freedom: Freedom, handling: Handling, times: np.ndarray, hands: np.ndarray, start: Trajectory
) -> Trajectory:
    track = start.at(times[:1])
    for rows, grips in handling.stretches(times):
        last = track[-1:].at(times[rows])
        moved = last.moved(*_hands_motion(freedom, hands[rows][:, grips])) if grips else last
        track = track.joined(moved[1:])
    return track


def _hands_motion(freedom: Freedom, hands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rigid motion of the world that one or two hands (T,H,3) give an object since their first frame."""
    axis, lead = freedom.rotation[:, 2], hands[:, -1]
    along = np.outer(axis, axis)
    across = np.eye(3) - along
    if freedom.motion == "hinge":
        arms = (hands.mean(axis=1) - freedom.origin) @ across
        turns = _turns_about(axis, arms)
        return turns, freedom.origin - turns @ freedom.origin
    if freedom.motion == "sliding":
        return np.eye(3), (lead - lead[0]) @ along
    between = lead - hands[:, 0]
    if freedom.motion == "planar":
        turns = _turns_about(axis, between @ across)
        return turns, (lead - turns @ lead[0]) @ across
    turns = _turns_about(axis, between @ across)
    turns = swing(turns @ between[0], between) @ turns
    return turns, lead - turns @ lead[0]


def _turns_about(axis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """From the first of vectors (T,3) across the axis to each; no turn at all if they are zero."""
    return exp_rotation(np.outer(np.arctan2(np.cross(vectors[0], vectors) @ axis, vectors @ vectors[0]), axis))


def _ending_at(freedom: Freedom, track: Trajectory, end: Trajectory, spot: np.ndarray) -> Trajectory:
    """What the hands cannot tell, such as the turn about a single one, is interpolated."""
    held, goal = (each.attach(np.eye(3), spot) for each in (track, end))
    share = ((track.times - track.times[0]) / np.ptp(track.times))[:, None]
    turns = exp_rotation(share * log_rotation(goal.rotations @ held.rotations[-1].T))
    ended = Trajectory(
        track.times, turns @ held.rotations, held.positions + share * (goal.positions - held.positions[-1])
    )
    return freedom.allowed(ended.attach(np.eye(3), -spot))
