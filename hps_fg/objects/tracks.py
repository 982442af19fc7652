"""The graph's answer for an object: its track, where the palms belong, and what to tell the user."""

from collections.abc import Iterator

import numpy as np

from hps_fg.objects.graph import ObjectGraph
from hps_fg.objects.hands import Hands
from hps_fg.objects.itinerary import Itinerary
from hps_fg.objects.proposals import touches
from hps_fg.objects.rests import LEAST_MOVE, rests_in_turn
from hps_fg.records import HAND_NAMES, Span
from hps_fg.refinement.terms import Hold
from hps_fg.result import ObjectTrack
from hps_fg.smoothing import keys
from hps_fg.smoothing.estimate import Solution, corrected
from hps_fg.trajectory import Trajectory

_WORST_CLOSURE = 0.4  # metres between where the hands leave an object and where it is sighted


def object_track(graph: ObjectGraph, solution: Solution, times: np.ndarray, keep_to_freedom: bool) -> ObjectTrack:
    itinerary, freedom = graph.itinerary, graph.itinerary.freedom
    frames = solution.poses_of(keys.HEAD, times[0]).times
    # A rest's pose holds right up to the move, which begins between two frames.
    borders = np.array([time for move in itinerary.moves for time in (move.start, move.end)])
    anchors = np.unique(np.r_[frames[np.abs(frames[:, None] - borders).min(axis=1, initial=1) > 2e-3], borders])
    anchors = anchors[np.isin(graph.keys_at(anchors), solution.poses.keys)]
    chosen = graph.keys_at(anchors)
    matrices = solution.poses.of(chosen.tolist())
    poses = corrected(
        graph.guess_at(np.union1d(times, anchors)),
        Trajectory(anchors, matrices[:, :3, :3], matrices[:, :3, 3]),
        np.empty(0),
    ).at(times)
    covariances = solution.point_covariances(graph.kind, freedom.probes.mean(axis=0), keys.elapsed_of(chosen))
    sigmas = np.interp(times, anchors, np.sqrt(np.trace(covariances, axis1=1, axis2=2)))
    displacement = freedom.displacements(freedom.allowed(poses) if keep_to_freedom else poses)
    thing = itinerary.thing
    return ObjectTrack(thing.name, thing.model, displacement, sigmas, itinerary.interactions, not thing.interactions)


def holds_on(itinerary: Itinerary, track: ObjectTrack) -> Iterator[Hold]:
    poses = itinerary.freedom.poses(track.displacement)
    for move in itinerary.moves:
        for grip, spot in zip(move.grips, move.spots, strict=True):
            held = poses[(poses.times >= grip.start) & (poses.times <= grip.end)]
            if len(held):
                yield Hold(grip.hand, held.times, held.attach(np.eye(3), spot).positions)


def doubts_about(itinerary: Itinerary) -> Iterator[Span]:
    name = itinerary.thing.name
    for move in itinerary.moves:
        miss = itinerary.freedom.apart(move.followed[-1:], move.guess[-1:])[0]
        if not move.grips:
            yield Span(move.start, move.end, f"'{name}' moved, but no hand explains how; add the interaction")
        elif miss > _WORST_CLOSURE:
            yield Span(
                move.start, move.end, f"the hands leave '{name}' {miss:.1f} m from where it is sighted afterwards"
            )


def notes_on(itinerary: Itinerary, hands: Hands) -> Iterator[str]:
    thing, freedom = itinerary.thing, itinerary.freedom
    for each in () if thing.interactions else itinerary.interactions:
        if each.hands:
            used = " and ".join(HAND_NAMES[hand] for hand in each.hands)
            yield f"Proposed for '{thing.name}': {each.start:.1f} to {each.end:.1f} s, {used} hand. Check objects/proposed.json."
    starts, ends = (
        [-np.inf, *(move.end for move in itinerary.moves)],
        [*(move.start for move in itinerary.moves), np.inf],
    )
    for start, end, rest in zip(starts, ends, itinerary.rests, strict=True):
        if rest is None:
            yield f"'{thing.name}' was not sighted after {start:.1f} s, so its place there comes from the hands alone."
            continue
        seen = itinerary.sightings[(itinerary.sightings.times > start) & (itinerary.sightings.times < end)]
        for other in rests_in_turn(freedom, seen):
            if len(other.times) >= 5 and freedom.apart(other.pose, rest.pose)[0] > 2 * LEAST_MOVE:
                yield f"'{thing.name}' is sighted elsewhere from {other.times[0]:.1f} s on. Is an interaction missing?"
    last, since = itinerary.rests[-1], max(starts[-1] + 1, itinerary.sightings.times.max(initial=0))
    if not thing.interactions and last and (touched := touches(itinerary.shape, last.pose, hands, since)) is not None:
        yield f"A hand is on '{thing.name}' at {touched:.1f} s, and it is not sighted later. If it moved, add the interaction."
