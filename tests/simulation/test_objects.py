import numpy as np
import pytest

from hps_fg.fusion.objects.hands import palms_of
from hps_fg.simulation.objects.errands import DEMO, ERRANDS
from hps_fg.simulation.objects.handling import HandlingAction
from hps_fg.simulation.objects.take import demo_take
from tests.fusion.objects.takes import errand, handled, placed


def depths(points, boxes):
    ends = np.array([(box.low, box.high) for box in boxes])
    return np.minimum(points[..., None, :] - ends[:, 0], ends[:, 1] - points[..., None, :]).min(-1).max(-1)


@pytest.mark.parametrize("kind", [*ERRANDS, "demo"])
def test_palms_stay_on_their_spots_and_the_rest_of_the_body_stays_out(kind):
    take, script = (demo_take(), DEMO) if kind == "demo" else (errand(kind), ERRANDS[kind])
    motion, props = take.truth.motion, {s.prop.name: s.prop for s in script.steps if isinstance(s, HandlingAction)}
    skin = motion[::6].vertices(np.flatnonzero(motion.body.weights[:, 20:].sum(1) < 0.1)[::3])
    for thing in take.objects:
        track, boxes = take.true_objects[thing.name].displacement, props[thing.name].boxes
        assert depths((skin - track.positions[::6, None]) @ track.rotations[::6], boxes).max() < 0.015
        for each in thing.interactions:
            for hand in each.hands:
                rows = (motion.times >= each.start) & (motion.times <= each.end)
                spots = track.within(palms_of(motion)[hand].positions)[rows]
                assert np.ptp(spots, axis=0).max() < 0.003
                assert np.abs(depths(spots, boxes)).max() < 0.003


def test_objects_rest_and_are_seen_only_between_interactions():
    take = errand("hinge")
    for thing in take.objects:
        true, moving = take.true_objects[thing.name], handled(take, thing)
        steps = np.abs(np.diff(placed(true.displacement, true.probes), axis=0)).max(axis=(1, 2))
        assert steps[~moving[1:] & ~moving[:-1]].max() < 1e-9 < 0.005 < steps.max()
        seen_at, fixed_at = (take.truth.clock.suit_times(each.times) for each in (thing.sightings, take.fixes.poses))
        assert not np.interp(np.r_[seen_at, fixed_at], take.suit.times, moving).any()
        misses = placed(thing.sightings, true.probes) - placed(true.displacement.at(seen_at), true.probes)
        assert 0.15 < np.mean(np.linalg.norm(misses.mean(axis=1), axis=1) > 0.1) < 0.35


def test_the_demo_shows_everything_briefly():
    take = demo_take()
    assert take.suit.times[-1] < 75
    assert [thing.name for thing in take.objects] == ["door", "table"]
    assert set(take.truth.fix_kinds) == {"", "wild", "lookalike"}
    assert take.truth.motion.contacts[:, 4].any() and np.ptp(take.truth.motion.trans[:, 2]) > 1
