from dataclasses import replace

import numpy as np
import pytest

from hps_fg.fusion.objects.freedom import freedom_of
from hps_fg.fusion.objects.rests import dbscan, sighted_rest
from hps_fg.simulation.objects.errands import ERRANDS
from tests.fusion.objects.takes import changed, errand, fuse
from tools.benchmark.objects import proposal_misses


@pytest.mark.parametrize("kind", ERRANDS)
def test_interactions_are_found_with_their_hands(kind):
    take = errand(kind)
    result = fuse(take, changed(take, interactions=()))
    for thing, track in zip(take.objects, result.objects, strict=True):
        assert max(proposal_misses(thing, track)) < 0.5
        assert track.proposed and len(track.interactions) == len(thing.interactions)
        assert any(f"Proposed for '{thing.name}'" in warning for warning in result.warnings)


def test_a_change_that_no_hand_explains_and_a_touch_that_no_sighting_shows_are_reported():
    take = errand("sliding")
    door, drawer = changed(take, interactions=())
    elsewhere = replace(door, name="other", model=replace(door.model, points=door.model.points + np.array([-9, 0, 0])))
    off_the_rail = drawer.sightings.moved(np.eye(3), np.array([0, 0, 1.0]))
    result = fuse(take, [elsewhere, replace(drawer, sightings=off_the_rail)])
    assert any("No sightings of 'drawer' agree" in warning for warning in result.warnings)
    assert [each.hands for each in result.objects[0].interactions] == [()]
    assert result.objects[0].displacement.positions[-1] == pytest.approx([1.2, 0, 0], abs=0.02)
    assert any("no hand explains" in span.reason for span in result.untrusted)
    assert not result.objects[1].interactions
    assert any("A hand is on 'drawer' at 29" in warning for warning in result.warnings)


def test_wrong_sightings_do_not_move_a_rest():
    (crate,) = errand("free").objects
    freedom, moved_at = freedom_of(crate), errand("free").truth.clock.camera_times(crate.interactions[0].start)
    seen = freedom.poses(crate.sightings[crate.sightings.times < moved_at])
    assert freedom.apart(seen, freedom.scanned()).mean() > 0.1
    assert freedom.apart(sighted_rest(freedom, seen, 0, moved_at).pose, freedom.scanned()) < 0.02


def test_dbscan_joins_chains_of_core_points_and_their_borders():
    points = np.array([0, 0.9, 1.8, 2.7, 5, 10, 10.1, 10.2, 20, 20.5])[:, None]
    labels = dbscan(points, radius=1.0, least=3)
    assert len(set(labels[:4])) == len(set(labels[5:8])) == 1
    assert 0 <= labels[0] != labels[5] >= 0
    assert labels[[4, 8, 9]].tolist() == [-1] * 3
