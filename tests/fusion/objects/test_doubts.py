"""A panel on a rail and a hand that goes from point to point, so that each doubt can be raised alone."""

from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.calibration import Clock
from hps_fg.core.movable import Movable
from hps_fg.core.records import Interaction, Scan
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.errors import InputError
from hps_fg.fusion.objects.hands import Hands
from hps_fg.fusion.objects.timeline import timeline_of
from hps_fg.fusion.objects.tracks import doubts_about, notes_on

TIMES = np.arange(300) / 30
START, END = [0.5, 0, 1], [1.5, 0, 1]


def path(times, *points):
    places = interpolate(np.array(times, float), np.array(points, float), TIMES)
    return Trajectory(TIMES, np.tile(np.eye(3), (len(TIMES), 1, 1)), places)


PANEL = Movable(
    "panel",
    Scan(np.mgrid[0:1:0.02, 0:1, 0:2:0.02].reshape(3, -1).T),
    "sliding",
    axis=np.eye(3)[0],
    sightings=path([3, 7], [0, 0, 0], [1, 0, 0])[np.abs(TIMES - 5) > 2],
)


def hands(middle=(1, 0, 1), end=END):
    """The left one is on the panel from 3 to 7 s."""
    away = np.array([0, -1, 0])
    palms = path([2, 3, 5, 7, 8], START + away, START, middle, end, end + away), path([0, 9], [0, -2, 1], [0, -2, 1])
    return Hands(palms, palms, palms[1], 0 * TIMES)


def proposed(hands):
    return [each.hands for each in timeline_of(PANEL, Clock(0.0), hands).interactions]


def test_a_proposed_hand_keeps_its_spot_and_follows_the_freedom():
    assert proposed(hands()) == [(0,)]
    assert proposed(hands(middle=(1, -0.3, 1.2), end=[1.5, 0, 1.4])) == [()]
    assert proposed(hands(middle=(1, -0.5, 1))) == [()]


def test_a_hand_that_slips_is_a_doubt():
    held = replace(PANEL, interactions=(Interaction(3.0, 7.0, (0,)),))
    assert not list(doubts_about(timeline_of(held, Clock(0.0), hands())))
    (span,) = doubts_about(timeline_of(held, Clock(0.0), hands(middle=(1, 0, 1.5))))
    assert "a hand slips" in span.reason


def test_masks_that_were_not_used_get_a_warning():
    timeline = timeline_of(replace(PANEL, sightings=None, masks="masks"), Clock(0.0), hands())
    assert "need --video and --map" in next(notes_on(timeline, hands()))


def test_times_and_sightings_outside_the_take_are_refused():
    with pytest.raises(InputError, match="interaction 1: 7 to 30 s is past"):
        timeline_of(replace(PANEL, interactions=(Interaction(7.0, 30.0, (0,)),)), Clock(0.0), hands())
    with pytest.raises(InputError, match="sightings all lie outside"):
        timeline_of(PANEL, Clock(1000.0), hands())
