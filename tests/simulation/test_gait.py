import numpy as np
import pytest

from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import PELVIS, WRISTS
from hps_fg.simulation.building import scan_building
from hps_fg.simulation.gait import perform, plan_steps
from hps_fg.simulation.limbs import reach_for
from hps_fg.simulation.office import office
from hps_fg.simulation.person import random_body, simulate_motion
from hps_fg.simulation.script import Stand, Turn, Walk


def depth_in(building, points):
    return np.max([np.minimum(points - box.low, box.high - points).min(-1) for box in building.boxes], axis=0)


@pytest.fixture(scope="module", params=[0, 1, 2])
def motion(request):
    return simulate_motion(request.param, 90)


def test_a_tour_climbs_and_sits(motion):
    assert np.ptp(motion.joints()[:, PELVIS, 2]) > 1.2
    seat = motion[motion.contacts[:, 4]].vertices(body_regions(motion.body).contacts[4])
    assert len(seat) > 60
    assert np.abs(depth_in(office(), seat.mean(1))).max() < 0.001


def test_planted_soles_rest_on_the_ground(motion):
    ids, planted = body_regions(motion.body).contacts[:4], motion.contacts[:, :4]
    soles = motion.vertices(ids.ravel()).reshape(-1, 4, ids.shape[1], 3).mean(2)
    heights = np.abs(soles[..., 2] - office().ground(soles[..., :2]))[planted]
    slides = np.linalg.norm(np.diff(soles, axis=0), axis=2)[planted[1:] & planted[:-1]]
    assert heights.max() < 0.004 and heights.mean() < 0.0005
    assert slides.max() < 0.003 and slides.mean() < 0.0005


def test_the_body_moves_smoothly_and_keeps_out_of_the_building(motion):
    assert np.linalg.norm(np.diff(motion.joints(), 2, axis=0), axis=2).max() < 0.08
    assert depth_in(office(), motion.vertices(body_regions(motion.body).cover)).max() < 0.025


def test_a_script_ends_where_it_says_and_a_hand_can_reach():
    rng = np.random.default_rng(0)
    body = random_body(rng)
    plan = plan_steps(office(), body, (2, 1.2), 0.0, [Walk(((7.5, 1.2), (7.5, 4.6))), Turn(np.pi), Stand(2)])
    motion = perform(plan, body, np.arange(0, plan.spans[-1][1], 1 / 60), rng)
    pelvis = motion.trajectory(PELVIS)
    assert pelvis.positions[-1, :2] == pytest.approx([7.5, 4.6], abs=0.06)
    assert pelvis.rotations[-1, :, 2] == pytest.approx([-1, 0, 0], abs=0.02)

    goal, shares = pelvis.positions[-1] + [-0.3, 0.2, 0.2], np.clip(motion.times - plan.spans[-1][0], 0, 1)
    reached = reach_for(motion, 1, np.tile(goal, (len(motion), 1)), shares).joints()
    assert reached[-1, WRISTS[1]] == pytest.approx(goal, abs=1e-6)
    assert reached[shares == 0] == pytest.approx(motion.joints()[shares == 0])


def test_a_scan_shows_only_surfaces_that_face_the_air():
    building = office()
    for face in building.rectangles():
        middle, normal = face.origin + (face.u + face.v) / 2, np.cross(face.u, face.v)
        step = 0.001 * normal / np.linalg.norm(normal)
        assert depth_in(building, middle + step) < 0 < depth_in(building, middle - step)
    points = scan_building(building, np.random.default_rng(0), 5000, noise=0.003).points
    assert len(points) == 5000
    assert depth_in(building, points).std() == pytest.approx(0.003, rel=0.1)
