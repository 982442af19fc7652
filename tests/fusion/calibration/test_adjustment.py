"""What keeps wrong fixes from the clock's search, the runs and the adjustment."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import hps_fg
from hps_fg.body.skeleton import HEAD
from hps_fg.core.trajectory import exp_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.calibration.alignment import Aligner
from hps_fg.fusion.calibration.candidates import find_candidates
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.pairs import pair_fixes
from hps_fg.fusion.odometry.record import HEAD_CAMERA, Repairs
from hps_fg.fusion.odometry.suit import suit_odometry
from hps_fg.fusion.screening.placements import widened
from hps_fg.fusion.screening.selection import select
from tests.fusion.graph.test_what_holds import moved
from tests.fusion.screening.test_hostile_takes import elsewhere, without
from tests.takes import simulated


@pytest.fixture(scope="module")
def take():
    return simulated(0, 20.0, 0.0)


@pytest.fixture(scope="module")
def odometry(take):
    return suit_odometry(hps_fg.read_suit(take.suit), Repairs(), HEAD, HEAD_CAMERA, "the suit")


@pytest.fixture(scope="module")
def candidate(take, odometry):
    return find_candidates(odometry, ClockSearch(odometry), take.fixes, None)[0]


@pytest.fixture(scope="module")
def fit(take, odometry, candidate):
    return Aligner(odometry, take.fixes, [candidate]).fit


def stepped(fit, fixes):
    fit = deepcopy(fit)
    fit.step(fixes)
    return fit.path


def pull(fit, take, shifts):
    return np.abs(stepped(fit, moved(take, shifts)).positions - stepped(fit, take.fixes).positions).max()


def test_a_run_of_far_fixes_hardly_pulls_the_path(fit, take):
    assert pull(fit, take, np.outer(np.arange(len(take.fixes)) // 60 == 4, [5.0, 0, 0])) < 0.1


def test_spikes_of_fixes_near_the_path_hardly_pull_it(fit, take):
    assert pull(fit, take, np.outer(np.arange(len(take.fixes)) % 4 == 0, [0.1, 0, 0])) < 0.003


def test_the_path_starts_level_and_stays_so_under_tilted_fixes(fit, take):
    tilted = replace(take.fixes, poses=take.fixes.poses.moved(exp_rotation(np.array([0.03, 0, 0])), np.zeros(3)))
    assert np.arccos(stepped(fit, tilted).rotations[:, 2, 2].min()) < 0.005


def test_too_few_fixes_to_adjust_are_refused(take, odometry, candidate):
    few = replace(candidate.selection, chosen=np.arange(len(take.fixes)) % 200 == 0)
    with pytest.raises(UntrustworthyError, match="only 3 of"):
        Aligner(odometry, take.fixes, [replace(candidate, selection=few)])


def test_pairs_of_fixes_span_no_leap(take):
    fixes, _ = elsewhere(take, (8, 12, [9, 0, 0]))
    assert pair_fixes(fixes, 2000, 2.0).distances.max() < 3


def test_wild_fixes_without_company_are_in_no_pair(take):
    wild = np.arange(len(take.fixes)) % 7 == 3
    pairs = pair_fixes(moved(take, turns=np.outer(wild, [0, 0, 1.5])), 2000, 2.0)
    assert len(pairs) > 1000 and not np.isin(pairs.first.times, take.fixes.poses.times[wild]).any()


def selection(fit, fixes):
    return select(fit.odometry, replace(fit.calibration, noise=widened(fit.calibration.noise)), fixes)


def test_runs_join_across_a_pause(fit, take):
    assert len(selection(fit, without(take, 8, 10)).chain.runs) == 1


def test_a_look_alike_run_counts_only_if_it_moves_as_the_suit_does(fit, take):
    fixes, rows = elsewhere(take, (7, 12, [0, 6, 0]))
    assert len(selection(fit, fixes).lookalikes) == 1
    fixes.poses.positions[rows, 1] += 0.3 * (fixes.poses.times[rows] - fixes.poses.times[rows][0])
    found = selection(fit, fixes)
    assert found.rivals[rows].all() and not found.lookalikes
