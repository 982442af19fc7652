from dataclasses import replace

import numpy as np
import pytest

from hps_fg.body.suit import suit_from_motion
from hps_fg.core.records import Interaction
from hps_fg.core.trajectory import log_rotation
from hps_fg.errors import InputError
from hps_fg.fusion.objects.graph import ObjectGraph
from hps_fg.fusion.objects.hands import palms_of
from hps_fg.simulation.headset import track_wrists
from hps_fg.simulation.objects.errands import ERRANDS
from hps_fg.simulation.objects.take import simulate_errand
from hps_fg.simulation.signals import wander
from hps_fg.simulation.suit_model import SuitFaults
from tests.fusion.articulation.test_self_calibration import bent
from tests.fusion.objects.takes import (
    GRAPH_ONLY,
    changed,
    errand,
    fuse,
    fused,
    handled,
    limb_errors,
    object_errors,
    placed,
)
from tools.benchmark.objects_cases import constraint_miss, palm_misses

MOST_ERROR = {"hinge": 0.01, "sliding": 0.01, "planar": 0.03, "free": 0.03}


@pytest.mark.parametrize("kind", ERRANDS)
def test_each_kind_follows_the_hands_within_its_freedom(kind):
    take, result = errand(kind), fused(kind)
    for thing, track in zip(take.objects, result.objects, strict=True):
        errors = object_errors(take, track)
        assert errors[handled(take, thing)].mean() < MOST_ERROR[kind]
        assert errors[0] < 0.002 and errors[-1] < 0.02
        assert constraint_miss(thing, track.displacement) < 0.001
        assert max(palm_misses(result, thing, track)) < 0.01
    assert limb_errors(take, result).mean() < 0.025
    assert not result.untrusted


def test_objects_do_not_move_between_interactions():
    take = errand("hinge")
    for thing, track in zip(take.objects, fused("hinge").objects, strict=True):
        resting, steps = ~handled(take, thing), np.diff(placed(track.displacement, thing.model.points[:9]), axis=0)
        assert np.abs(steps[resting[1:] & resting[:-1]]).max() < 1e-6


def test_a_change_of_hands_leaves_no_jump_and_the_arms_ease_in():
    take, result = errand("hinge"), fused("hinge")
    first, second = take.objects[0].interactions
    assert first.hands != second.hands and second.start < first.end
    assert np.abs(np.diff(object_errors(take, result.objects[0]))).max() < 0.001
    for palm, true in zip(palms_of(result.motion), palms_of(take.truth.motion), strict=True):
        assert np.abs(np.diff(palm.positions - true.positions, 2, axis=0)).max() < 0.008


def test_without_sightings_the_object_follows_the_hands_and_says_that_it_is_less_sure():
    take = errand("planar")
    result = fuse(take, changed(take, sightings=None))
    track, (first, second) = result.objects[0], take.objects[0].interactions
    before, between, after = np.interp([first.start - 1, first.end + 1, second.end + 1], take.suit.times, track.sigmas)
    assert before < 0.005 < between < after
    assert after > 2 * fused("planar").objects[0].sigmas[-1]
    assert object_errors(take, track)[-1] < min(0.1, 3 * after)
    assert any("'table' was not sighted after" in warning for warning in result.warnings)


def test_the_grip_and_travel_of_a_sighted_object_correct_the_body_in_a_blind_stretch():
    take = simulate_errand(ERRANDS["free"], 0, SuitFaults(heading_drift=np.radians(15)), scan_points=100_000)
    (carrying,) = take.objects[0].interactions
    seen = take.truth.clock.suit_times(take.fixes.poses.times) < carrying.start
    take = replace(take, fixes=replace(take.fixes, poses=take.fixes.poses[seen]))
    alone, helped = (np.interp(carrying.end, take.suit.times, limb_errors(take, fuse(take, o))) for o in ([], None))
    assert helped < 0.07 and helped < alone / 3


def test_a_hand_that_touches_an_object_in_its_known_place_corrects_a_drifted_body(monkeypatch):
    take = simulate_errand(ERRANDS["planar"], 0, SuitFaults(heading_drift=np.radians(15)), scan_points=100_000)
    pushing = take.objects[0].interactions[-1]
    take = replace(take, fixes=take.fixes[take.truth.clock.suit_times(take.fixes.poses.times) < pushing.start - 8])
    helped = np.interp(pushing.end, take.suit.times, limb_errors(take, fuse(take)))
    monkeypatch.setattr(ObjectGraph, "_touches", lambda *_: [])
    assert helped < 0.96 * np.interp(pushing.end, take.suit.times, limb_errors(take, fuse(take)))


def test_limits_hold_against_the_hands():
    take = errand("hinge")
    lid = replace(take.objects[1], limits=(0.0, 0.9), sightings=None)
    angles = log_rotation(fuse(take, [lid]).objects[0].displacement.rotations) @ lid.axis
    assert angles.min() > -1e-9 and angles.max() == pytest.approx(0.9, abs=0.005) and angles.max() < 0.9 + 1e-9


def test_a_rail_ends_at_its_limit():
    take = errand("sliding")
    drawer = replace(take.objects[1], limits=(0.0, 0.25))
    travel = fuse(take, [drawer]).objects[0].displacement.positions @ drawer.axis
    assert 0.24 < travel.max() < 0.25 + 1e-9


def test_a_move_across_settled_windows_agrees_with_the_batch_solver():
    take, probes = errand("free"), errand("free").true_objects["crate"].probes
    windowed = fuse(take, settings=GRAPH_ONLY | {"graph.window": 4, "graph.lag": 0}).objects[0]
    lagged = fuse(take, settings=GRAPH_ONLY | {"graph.window": 4, "graph.lag": 5}).objects[0]
    batch = fuse(take, settings=GRAPH_ONLY | {"graph.solver": "batch"}).objects[0]
    for track, most in ((fuse(take).objects[0], 0.002), (lagged, 0.01)):
        assert np.abs(placed(track.displacement, probes) - placed(batch.displacement, probes)).max() < most
        assert track.sigmas == pytest.approx(batch.sigmas, rel=0.2)
    # With no lag, the move is cut up before anything is known of its end.
    assert object_errors(take, windowed)[handled(take, take.objects[0])].mean() < 0.06
    assert object_errors(take, windowed)[-1] < 0.02


def test_a_take_may_start_and_end_with_the_hands_on():
    take = errand("hinge")
    door, lid = take.objects
    first, last = np.searchsorted(take.suit.times, [door.interactions[0].start + 0.1, lid.interactions[1].end - 0.5])
    start, rows = take.suit.times[first], slice(first, last)
    suit = take.suit
    suit = replace(suit, times=suit.times[rows] - start, rotations=suit.rotations[rows], positions=suit.positions[rows])
    things = [
        replace(
            thing,
            interactions=tuple(
                Interaction(max(0, i.start - start), i.end - start, i.hands) for i in thing.interactions
            ),
        )
        for thing in take.objects
    ]
    for track in fuse(replace(take, suit=replace(suit, contacts=None)), things).objects:
        true = take.true_objects[track.name]
        assert (
            np.abs(placed(track.displacement, true.probes) - placed(true.displacement[rows], true.probes)).max() < 0.04
        )


def test_an_interaction_out_of_reach_names_the_object_and_the_entry():
    take = errand("hinge")
    door, lid = take.objects
    too_long = replace(lid, interactions=(lid.interactions[0], replace(lid.interactions[1], end=45.0)))
    with pytest.raises(InputError, match=r"object 'lid', interaction 2: at 4\d\.\d s the left hand is 0\.\d+ m from"):
        fuse(take, [too_long])
    with pytest.raises(InputError, match=r"object 'door', interaction 1: at 2\.0 s the right hand is \d\.\d+ m from"):
        fuse(take, [replace(door, interactions=(Interaction(2.0, 3.0, (1,)),))])


def test_an_interaction_cut_short_and_a_missing_one_are_not_passed_over():
    take = errand("sliding")
    door, drawer = take.objects
    short = replace(door.interactions[0], end=door.interactions[0].start + 2)
    result = fuse(take, [replace(door, interactions=(short,)), replace(drawer, interactions=drawer.interactions[:1])])
    assert any("'drawer' is sighted elsewhere" in warning for warning in result.warnings)
    (span,) = result.untrusted
    assert (span.start, span.end) == (short.start, short.end) and "the hands leave 'sliding-door' 0." in span.reason


@pytest.mark.parametrize("kind", ["hinge", "planar"])
def test_the_freedom_of_a_hinge_or_a_floor_makes_the_place_surer(kind):
    take = errand(kind)
    moving = handled(take, take.objects[0])
    held, loose = (fuse(take, settings=GRAPH_ONLY | {"graph.freedom.enabled": on}).objects[0] for on in (True, False))
    assert held.sigmas[moving].mean() < 0.93 * loose.sigmas[moving].mean()


def test_wrists_correct_the_grips_of_arms_that_wander():
    take, rng = errand("free"), np.random.default_rng(0)
    truth, (crate,) = take.truth, take.objects
    turns = np.radians(4) * wander(rng, truth.motion.times, 1.5, 3)
    suit = replace(suit_from_motion(bent(truth.motion, dict.fromkeys((16, 17, 18, 19), turns))), from_smpl=True)
    alone, seen = (
        object_errors(take, fuse(replace(take, suit=suit, wrists=wrists), settings={}).objects[0])[
            handled(take, crate)
        ].mean()
        for wrists in (None, track_wrists(truth.motion, truth.camera, truth.clock, rng))
    )
    assert seen < 0.8 * alone
