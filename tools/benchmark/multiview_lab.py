"""Several people before cameras that are out of step: identities, clocks, errors, uncertainty and cost."""

import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hps_fg.multiview.estimate import PersonEstimate, estimate_people
from hps_fg.multiview.rays import length, masked_median
from hps_fg.simulation.fixed_cameras.lab import FPS, Lab, simulate_lab

SEEDS = range(8000, 8010)  # not used in development
_RATES = (FPS, FPS, 29.97, 25.0)  # from which each camera but the first draws its own
_ANOTHER = 0.25  # metres of median joint distance within which a pose is that of one true person


@dataclass(frozen=True)
class Score:
    people: int
    swapped: int  # found people who are two true ones, and true people who are two found ones
    offset_error: float  # the worst camera's, in frames, at either end of the take
    error: float  # metres
    ideal_error: float
    coverage: float  # joints known, as a share of those known with perfect sync and identities
    errors: np.ndarray
    sigmas: np.ndarray
    views: np.ndarray


def random_clocks(seed: int, cameras: int = 5) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, 3])
    return np.r_[0, rng.uniform(-15, 15, cameras - 1) / FPS], np.r_[FPS, rng.choice(_RATES, cameras - 1)]


def identities(estimates: list[PersonEstimate], truth: list[np.ndarray]) -> np.ndarray:
    """In how many frames (found, true) each found person is each true one."""
    distances = np.array([[masked_median(length(one.joints - points)) for points in truth] for one in estimates])
    return (distances < _ANOTHER).sum(2)


def score(lab: Lab, offsets: np.ndarray, rates: np.ndarray) -> Score:
    estimates, truth = estimate_people(lab.film(offsets, rates)), lab.truth(lab.times)
    ideal = [estimate_people(one, camera_offsets=0 * offsets) for one in lab.film_apart()]
    ideal_errors = np.array(
        [
            np.fmin.reduce([length(one.joints - points) for one in some])
            for some, points in zip(ideal, truth, strict=True)
        ]
    )
    frames, clocks = identities(estimates, truth), estimates[0].survey.setup.clocks
    errors = np.array([length(one.joints - truth[row]) for one, row in zip(estimates, frames.argmax(1), strict=True)])
    late = [clocks.times(v) - offsets[v] - clocks.own_times[v] * FPS / rates[v] for v in range(len(offsets))]
    known = np.isfinite(errors)
    return Score(
        len(estimates),
        int(((frames > 0).sum(1) > 1).sum() + ((frames > 0).sum(0) > 1).sum()),
        FPS * max(np.abs(one).max() for one in late),
        float(errors[known].mean()),
        float(np.nanmean(ideal_errors)),
        known.sum() / np.isfinite(ideal_errors).sum(),
        errors[known],
        np.array([one.sigmas for one in estimates])[known],
        np.array([one.views for one in estimates])[known],
    )


def measure(seeds: Iterable[int] = SEEDS) -> dict[str, bool]:
    print("\nFour people, five cameras out of step, 20 s:")
    print("seed  people  swapped  clock error, frames  error, mm  ideal, mm  ratio  joints known")
    scores = []
    for seed in seeds:
        scores.append(one := score(simulate_lab(seed), *random_clocks(seed)))
        print(
            f"{seed:4}{one.people:8}{one.swapped:9}{one.offset_error:21.2f}{1000 * one.error:11.1f}"
            f"{1000 * one.ideal_error:11.1f}{one.error / one.ideal_error:7.2f}{one.coverage:14.1%}",
            flush=True,
        )
    errors, sigmas, views = (
        np.concatenate([getattr(one, name) for one in scores]) for name in ("errors", "sigmas", "views")
    )
    print("cameras that see the joint  share  RMS error, mm  RMS uncertainty, mm  within twice the uncertainty")
    for name, rows in (("0", views == 0), ("1", views == 1), ("2 or more", views > 1)):
        error, sigma = (1000 * np.sqrt(np.mean(values[rows] ** 2)) for values in (errors, sigmas))
        print(f"{name:26}{rows.mean():7.1%}{error:15.1f}{sigma:21.1f}{(errors < 2 * sigmas)[rows].mean():30.1%}")
    return {
        "the right number of people in nine scenes of ten": sum(one.people == 4 for one in scores) >= 0.9 * len(scores),
        "no identity is swapped": not any(one.swapped for one in scores),
        "each scene's error is within 10 % of the ideal": all(one.error <= 1.1 * one.ideal_error for one in scores),
    }


def measure_cost() -> dict[str, bool]:
    print("\nFrom keypoints in memory to joints, five cameras out of step:")
    seconds, rates = {}, {}
    for people, duration in ((1, 20), (4, 20), (4, 200)):
        footage = simulate_lab(SEEDS[0], people, duration).film(*random_clocks(SEEDS[0]))
        start = time.process_time()
        poses = sum(np.isfinite(one.joints).any((1, 2)).sum() for one in estimate_people(footage))
        seconds[people, duration] = spent = time.process_time() - start
        rates[people, duration] = poses / spent
        print(
            f"{people} in {duration:3} s: {poses:6} poses in {spent:5.1f} s of CPU time, {poses / spent:.0f} a second"
        )
    crowded, longer = seconds[4, 20] / seconds[1, 20], seconds[4, 200] / seconds[4, 20]
    print(f"Four people cost {crowded:.1f} times one, and ten times the frames cost {longer:.1f} times as much.")
    return {
        "four people cost at most five times one": crowded <= 5,
        "ten times the frames cost at most twelve times as much": longer <= 12,
        "at least 30 poses a second": min(rates.values()) >= 30,
    }
