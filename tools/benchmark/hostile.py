"""Simulated takes with 0 to 70 % wrong fixes: does any end with a gross error that it does not flag?

Run: python -m tools.benchmark.hostile [FIRST_SEED]
"""

import sys

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.fusion.take import Take
from hps_fg.pipeline import fuse_take
from hps_fg.runtime.parallel import run_jobs
from hps_fg.settings import Settings
from hps_fg.simulation.fix_model import WRONG_KINDS
from hps_fg.simulation.suit_model import SuitFaults
from hps_fg.simulation.take import simulate_take

TAKES, MOST_WRONG, GROSS = 50, 0.7, 0.5


def judge(seed: int) -> tuple[float, float, float, float]:
    """The share of wrong fixes, the mean limb error, the worst error not flagged, and the share flagged."""
    wrong = MOST_WRONG * (seed % TAKES) / (TAKES - 1)
    take = simulate_take(
        seed,
        (60, 90, 120)[seed % 3],
        wrong,
        wrong_kinds=("lookalike",) if seed % 4 == 3 else WRONG_KINDS,
        blind_share=0.2 * (seed % 2),
        suit_faults=SuitFaults(jumps=int(seed % 4 == 1), dropouts=int(seed % 5 == 2)),
    )
    # Half of the takes have no scan to help.
    result = fuse_take(Take(take.suit, take.fixes, take.scan if seed // 4 % 2 else None, embedded_body()), Settings())
    times, truth = result.camera.times, take.truth
    limbs = np.linalg.norm(result.motion.joints() - truth.motion.at(times).joints(), axis=2)[:, LIMB_JOINTS].mean(
        axis=1
    )
    errors = np.maximum(limbs, np.linalg.norm(result.camera.positions - truth.camera.at(times).positions, axis=1))
    flagged = np.zeros(len(times), bool)
    for span in result.untrusted:
        flagged |= (times >= span.start) & (times <= span.end)
    return wrong, float(limbs.mean()), float(errors[~flagged].max(initial=0)), float(flagged.mean())


def main() -> None:
    first = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    outcomes = list(run_jobs(judge, range(first, first + TAKES)))
    for failure in (outcome for outcome in outcomes if outcome.error):
        print(f"seed {first + failure.index}: exit {failure.exit_code}: {failure.error}")
    wrong, limbs, unflagged, flagged = np.array([outcome.value for outcome in outcomes if not outcome.error]).T
    print("wrong fixes  takes  limbs, median  limbs over 50 cm  worst not flagged  time flagged")
    for low, high in ((0, 0.25), (0.25, 0.5), (0.5, 0.71)):
        rows = (wrong >= low) & (wrong < high)
        print(
            f"{low:4.0%}-{min(high, MOST_WRONG):4.0%} {rows.sum():8d} {100 * np.median(limbs[rows]):11.1f} cm "
            f"{np.sum(limbs[rows] > GROSS):17d} {100 * unflagged[rows].max():15.0f} cm {flagged[rows].mean():13.0%}"
        )
    print(f"{np.sum(unflagged > GROSS)} of {TAKES} takes have an error over {100 * GROSS:.0f} cm that is not flagged.")


if __name__ == "__main__":
    main()
