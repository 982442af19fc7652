"""Simulated takes with mishaps and 0 to 70 % wrong fixes: does any end with a gross error that it does not flag?

Run: python -m tools.benchmark.hostile [FIRST_SEED]
"""

import sys
from dataclasses import dataclass

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.result import Result
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.fusion.take import Take
from hps_fg.pipeline import fuse_take
from hps_fg.runtime.parallel import run_jobs
from hps_fg.settings import Settings
from hps_fg.simulation.fix_model import WRONG_KINDS
from hps_fg.simulation.mishaps import MISHAPS
from hps_fg.simulation.take import SimulatedTake, simulate_take

TAKES, MOST_WRONG, GROSS, GOOD = 100, 0.7, 0.3, 0.05


@dataclass(frozen=True)
class Verdict:
    wrong_share: float
    faultless: bool
    mean: float  # metres: the limbs' error, flagged or not
    unflagged: float  # the worst error of the limbs or the camera outside the flagged spans
    flagged: float  # the share of the take


def hostile_take(seed: int) -> tuple[SimulatedTake, bool]:
    """The take, and whether its scan is given: half have none to help. Every tenth has no fault at all."""
    rng, faulty = np.random.default_rng([seed, 7]), seed % 10 > 0
    take = simulate_take(
        seed,
        (90, 120, 150)[seed % 3],
        faulty * MOST_WRONG * (seed % TAKES) / (TAKES - 1),
        wrong_kinds=("lookalike",) if seed % 4 == 3 else WRONG_KINDS,
        blind_share=faulty * rng.choice([0, 0.1, 0.2]),
        mishaps=tuple(rng.choice(MISHAPS, faulty * rng.integers(1, 4), replace=False).tolist()),
        longest_lookalike=60.0,
    )
    return take, seed // 4 % 2 == 1


def errors_of(take: SimulatedTake, result: Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame: the limbs' error, the camera's, and whether it is flagged."""
    times, truth = result.camera.times, take.truth
    limbs = np.linalg.norm(result.motion.joints() - truth.motion.at(times).joints(), axis=2)[:, LIMB_JOINTS]
    flagged = np.zeros(len(times), bool)
    for span in result.untrusted:
        flagged |= (times >= span.start) & (times <= span.end)
    return (
        limbs.mean(axis=1),
        np.linalg.norm(result.camera.positions - truth.camera.at(times).positions, axis=1),
        flagged,
    )


def judge(seed: int) -> Verdict:
    take, scanned = hostile_take(seed)
    result = fuse_take(Take(take.suit, take.fixes, take.scan if scanned else None, embedded_body()), Settings())
    limbs, camera, flagged = errors_of(take, result)
    wrong, unflagged = float(np.mean(take.truth.fix_kinds != "")), np.maximum(limbs, camera)[~flagged].max(initial=0)
    return Verdict(wrong, not take.truth.mishaps, float(limbs.mean()), float(unflagged), float(flagged.mean()))


def main() -> None:
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    verdicts = []
    for outcome in run_jobs(judge, range(first, first + TAKES)):
        if outcome.error or outcome.value.unflagged > GROSS or outcome.value.mean > GOOD:
            print(f"seed {first + outcome.index}: {outcome.error or outcome.value}", flush=True)
        verdicts += [] if outcome.error else [outcome.value]
    print("wrong fixes  takes  limbs, median  limbs under 5 cm  worst not flagged  time flagged")
    for low, high in ((0, 0.25), (0.25, 0.5), (0.5, 0.71)):
        some = [each for each in verdicts if low <= each.wrong_share < high]
        means, worst = np.array([each.mean for each in some]), max(each.unflagged for each in some)
        print(
            f"{low:4.0%}-{min(high, MOST_WRONG):4.0%} {len(some):8d} {100 * np.median(means):11.1f} cm "
            f"{np.sum(means < GOOD):17d} {100 * worst:15.0f} cm {np.mean([each.flagged for each in some]):13.0%}"
        )
    print(f"{sum(each.mean < GOOD for each in verdicts)} of {TAKES} takes have a mean error under {100 * GOOD:.0f} cm.")
    print(f"{sum(each.unflagged > GROSS for each in verdicts)} have an unflagged error over {100 * GROSS:.0f} cm.")
    print(f"{sum(each.flagged > 0 for each in verdicts if each.faultless)} of those with no fault have a flag.")


if __name__ == "__main__":
    main()
