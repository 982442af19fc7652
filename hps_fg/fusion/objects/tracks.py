"""The graph's answer for an object: its track, where the palms belong, and what to tell the user."""

from collections.abc import Iterator

import numpy as np

from hps_fg.core.records import HAND_NAMES, Span
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.articulation.terms import Hold
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, corrected
from hps_fg.fusion.objects.graph import ObjectGraph
from hps_fg.fusion.objects.grips import handlings_in, rest_periods
from hps_fg.fusion.objects.hands import Hands
from hps_fg.fusion.objects.hinge_check import notes_on_hinge
from hps_fg.fusion.objects.proposals import first_touch
from hps_fg.fusion.objects.rests import LEAST_MOVE, rests_in_turn
from hps_fg.fusion.objects.timeline import ObjectTimeline

_WORST_CLOSURE = 0.4  # metres between where the hands leave an object and where it is sighted
_WORST_STRAY = 0.15  # metres


def object_track(graph: ObjectGraph, solution: Solution, times: np.ndarray, keep_to_freedom: bool) -> ObjectTrack:
    timeline, freedom = graph.timeline, graph.timeline.freedom
    frames = solution.poses_of(keys.HEAD, times[0]).times
    # A rest's pose holds right up to the move, which begins between two frames.
    borders = np.array([time for move in timeline.moves for time in (move.start, move.end)])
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
    thing = timeline.thing
    return ObjectTrack(thing.name, thing.model, displacement, sigmas, timeline.interactions, not thing.interactions)


def holds_on(timeline: ObjectTimeline, track: ObjectTrack) -> Iterator[Hold]:
    poses = timeline.freedom.poses(track.displacement)
    for move in timeline.moves:
        for grip, spot in zip(move.grips, move.spots, strict=True):
            held = poses[(poses.times >= grip.start) & (poses.times <= grip.end)]
            if len(held):
                yield Hold(grip.hand, held.times, held.attach(np.eye(3), spot.point).positions)


def doubts_about(timeline: ObjectTimeline) -> Iterator[Span]:
    name = timeline.thing.name
    for move in timeline.moves:
        miss = timeline.freedom.apart(move.followed[-1:], move.guess[-1:])[0]
        if not move.grips:
            reason = f"'{name}' moved, but no hand explains how; add the interaction"
        elif miss > _WORST_CLOSURE:
            reason = f"the hands leave '{name}' {miss:.1f} m from where it is sighted afterwards"
        elif move.stray > _WORST_STRAY:
            reason = f"a hand slips on '{name}' by {move.stray:.1f} m; check the times and the hands"
        else:
            continue
        yield Span(move.start, move.end, reason)


def notes_on(timeline: ObjectTimeline, hands: Hands) -> Iterator[str]:
    thing = timeline.thing
    yield from (*thing.notes, *notes_on_hinge(thing))
    if thing.masks and thing.sightings is None:
        yield f"The masks of '{thing.name}' were not used, since they need --video and --map."
    if len(timeline.sightings) and not rests_in_turn(timeline.freedom, timeline.sightings):
        yield f"No sightings of '{thing.name}' agree on a pose that it can take. Check that they are displacements."
    if not thing.interactions:
        yield from _notes_on_proposals(timeline, hands)
    periods = rest_periods(handlings_in(timeline.interactions))
    for (start, end), rest in zip(periods, timeline.rests, strict=True):
        if rest is None:
            when = f"from {start:.1f} to {end:.1f} s" if np.isfinite(end) else f"after {start:.1f} s"
            yield f"'{thing.name}' was not sighted {when}, so its place there comes from the hands alone."
            continue
        seen = timeline.sightings[(timeline.sightings.times > start) & (timeline.sightings.times < end)]
        for other in rests_in_turn(timeline.freedom, seen):
            if len(other.times) >= 5 and timeline.freedom.apart(other.pose, rest.pose)[0] > 2 * LEAST_MOVE:
                yield f"'{thing.name}' is sighted elsewhere from {other.times[0]:.1f} s on. Is an interaction missing?"


def _notes_on_proposals(timeline: ObjectTimeline, hands: Hands) -> Iterator[str]:
    name = timeline.thing.name
    for each in (each for each in timeline.interactions if each.hands):
        used = "both hands" if len(each.hands) == 2 else f"{HAND_NAMES[each.hands[0]]} hand"
        yield f"Proposed for '{name}': {each.start:.1f} to {each.end:.1f} s, {used}. Check objects/proposed.json."
    for (start, end), rest in zip(rest_periods(handlings_in(timeline.interactions)), timeline.rests, strict=True):
        if rest and (time := first_touch(timeline.shape, rest.pose, hands, start + 1, end - 1)) is not None:
            yield f"A hand is on '{name}' at {time:.1f} s, but no move is sighted. If it moved, add the interaction."
