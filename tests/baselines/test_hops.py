from functools import cache

import numpy as np
import pytest

from hps_fg.baselines.hops import fuse_with_hops
from hps_fg.baselines.hops_bending import bend
from hps_fg.body.model import embedded_body
from hps_fg.core.trajectory import yaw_rotation
from hps_fg.errors import InputError
from hps_fg.fusion.objects.hands import palms_of
from hps_fg.settings import Settings
from tests.fusion.objects.takes import changed, errand, fused, handled, limb_errors, object_errors

TIMES = np.arange(200) / 20
PATH = np.c_[TIMES, np.sin(TIMES), 0 * TIMES]


def run(method, take, objects):
    return fuse_with_hops(method, take.suit, take.fixes, take.scan, embedded_body(), Settings(), objects)


@cache
def paper(method, kind):
    return run(method, errand(kind), errand(kind).objects)


def test_a_rigid_motion_costs_no_bending_and_a_wild_control_point_is_ignored():
    moved, rows = PATH @ yaw_rotation(0.2).T + [1, 2, 0], np.arange(0, 200, 10)
    controls = moved[rows]
    controls[7] += 5
    shifts, turns = bend(TIMES, PATH, rows, controls, rigidity=100)
    assert np.abs(PATH + shifts - moved).max() < 0.003
    assert turns == pytest.approx(0.2, abs=0.003)


def test_rigidity_decides_between_the_control_points_and_the_shape():
    rows = np.array([0, 100, 199])
    controls = PATH[rows] + np.outer([0, 0.5, 0], [0, 1, 0])
    soft, stiff = (bend(TIMES, PATH, rows, controls, rigidity) for rigidity in (0.1, 1e5))
    assert np.abs((PATH + soft[0])[rows] - controls).max() < 0.003
    assert np.ptp(stiff[1]) < 0.001 < 0.1 < np.ptp(soft[1])


def test_the_method_beats_its_baselines_and_holds_on():
    take = errand("planar")
    (table,) = take.objects
    results = [paper(method, "planar") for method in ("hops", "hops-interpolated", "hops-static")]
    errors = [object_errors(take, result.objects[0])[handled(take, table)].mean() for result in results]
    assert errors[0] < 0.04 and 3 * errors[0] < errors[1] < errors[2] / 3
    assert np.array_equal(results[1].motion.poses, results[2].motion.poses)
    rows = (take.suit.times > table.interactions[0].start) & (take.suit.times < table.interactions[0].end)
    spots = results[0].objects[0].displacement.within(palms_of(results[0].motion)[0].positions)[rows, :2]
    assert np.linalg.norm(spots - np.median(spots, axis=0), axis=1).mean() < 0.003


@pytest.mark.parametrize(("kind", "most"), [("hinge", 0.015), ("sliding", 0.015), ("planar", 0.04), ("free", 0.1)])
def test_the_method_tracks_every_kind_and_our_body_is_better(kind, most, monkeypatch):
    monkeypatch.setattr("hps_fg.baselines.hops_pose._STEPS", 10)  # the arms are another test's matter
    take, result = errand(kind), paper("hops", kind)
    for thing, track in zip(take.objects, result.objects, strict=True):
        assert object_errors(take, track)[handled(take, thing)].mean() < most
    assert limb_errors(take, fused(kind)).mean() < limb_errors(take, result).mean() < 0.1


def test_the_method_needs_its_contact_labels():
    with pytest.raises(InputError, match="object 'crate': has no interactions"):
        run("hops", errand("free"), changed(errand("free"), interactions=()))
