"""Which parts of the body the limbs' stages hold to the scan, and which they leave alone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hps_fg.body.regions import PART_NAMES, body_regions
from hps_fg.body.skeleton import ELBOWS, KNEES, WRISTS
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import exp_rotation
from hps_fg.fusion.articulation import terms
from hps_fg.fusion.articulation.posture import Posture
from hps_fg.fusion.articulation.resting import find_rests
from hps_fg.fusion.articulation.segments import anatomy, evidence, unknowns
from hps_fg.fusion.articulation.segments.slopes import BodySlopes
from hps_fg.scene.surface import Scene
from tests.body.people import standing

LEFT_HAND = PART_NAMES.index("left_hand")
SQUARE = np.mgrid[-1:1:0.02, -1:1:0.02, 0:1].reshape(3, -1).T


def floor_at(height):
    return Scene(Scan(SQUARE + np.array([0, 0, height])))


def posture_of(motion):
    return Posture(motion, motion.kinematics()[0], np.zeros((len(motion), 25, 3)))


def planted():
    motion = standing()
    motion.contacts[:, :4] = True
    return motion


def test_a_contact_far_from_the_ground_is_not_pulled_there():
    near, far = (terms.contact_term(posture_of(planted()), floor_at(-depth)) for depth in (0.02, 0.12))
    assert (len(near.misses), len(far.misses)) == (120, 0)


def test_soles_far_from_the_ground_are_no_evidence():
    samples = BodySlopes(motion := planted(), unknowns.shape_directions(motion.body))
    samples.rate = 30
    near, far = (next(evidence.sole_rows(samples, floor_at(-depth), 0.007)) for depth in (0.1, 0.18))
    assert (len(near.misses), len(far.misses)) == (60, 0)


def hand_rests(motion, height):
    """How likely the hand is to rest on a table at this height above its lowest point."""
    lowest = motion.vertices(body_regions(motion.body).parts[LEFT_HAND])[0, :, 2].min()
    rests = find_rests(motion, floor_at(lowest + height))
    return rests.chances(rests.heights, 0.02)[rests.parts == LEFT_HAND].max(initial=0)


def test_only_a_still_hand_rests_on_a_table():
    still = standing()
    waving = replace(still, trans=still.trans - np.outer(still.times, [0.3, 0, 0]))
    assert hand_rests(still, -0.005) > 0.5 and hand_rests(waving, -0.005) == 0


def test_a_table_over_the_whole_limb_bears_nothing():
    assert hand_rests(standing(), 0.005) > 0.5 and hand_rests(standing(), 0.06) == 0


def test_a_hand_that_is_through_a_slanted_surface_is_never_pushed_further():
    motion, pushes = standing(3), []
    for depth in np.arange(-0.02, 0.16, 0.01):
        wall = 0.3 * SQUARE @ exp_rotation(np.array([0, -0.5, 0])) + motion.joints()[0, WRISTS[0]] + [depth, 0, 0]
        term = terms.penetration_term(posture_of(motion), Scene(Scan(wall)))
        pushes += list(term.directions[:, 0, 0])
    assert len(pushes) > 0 and max(pushes) < 0


@pytest.mark.parametrize(("swing", "count"), [(0.05, 0), (0.5, 8)])
def test_a_hinge_that_hardly_bends_shows_no_axis(swing, count):
    motion = standing()
    bends = swing * (1 + np.sin(9 * motion.times))[:, None]
    motion.poses[:, KNEES, 0], motion.poses[:, ELBOWS, 1] = bends, bends * [-1, 1]
    samples = SimpleNamespace(motion=motion, rotations=motion.kinematics()[0])
    assert len(list(anatomy.hinge_rows(samples))) == count
