"""The limbs' error before and after the work on the articulation, on simulated takes.

Run: python -m tools.benchmark.limbs [FIRST_SEED [SEEDS]]
"""

import sys

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.fusion.take import Take
from hps_fg.pipeline import fuse_take
from hps_fg.settings import Settings
from hps_fg.simulation.suit_model import SuitFaults
from hps_fg.simulation.take import simulate_take

_SPHERE_95 = 2.796  # sigmas


def limb_errors(seed: int, faults: SuitFaults, hands: bool) -> tuple[float, float, float]:
    """Centimetres without the stage and with it, and then the percentage of joints within their 95 % bounds."""
    made = simulate_take(seed, 60.0, suit_faults=faults, scan_points=200_000, hands=hands)
    take = Take(made.suit, made.fixes, made.scan, embedded_body(), wrists=made.wrists)
    results = [fuse_take(take, Settings().changed({"refinement.enabled": enabled})) for enabled in (False, True)]
    before, after = (
        np.linalg.norm(each.motion.joints() - made.truth.motion.joints(), axis=2)[:, LIMB_JOINTS] for each in results
    )
    assert results[1].joint_sigmas is not None
    inside = np.mean(after < _SPHERE_95 * results[1].joint_sigmas[:, LIMB_JOINTS])
    return 100 * before.mean(), 100 * after.mean(), 100 * float(inside)


def main(first: int = 2000, count: int = 10) -> None:
    seeds = range(first, first + count)
    bad = [SuitFaults(np.radians(degrees), bone_error=0.035) for degrees in np.linspace(3, 5, count)]
    cases = {
        "3 to 5 degrees, with wrists": (bad, True),
        "3 to 5 degrees, without": (bad, False),
        "1 degree, without": ([SuitFaults()] * count, False),
        "perfect segments, without": ([SuitFaults(0.0, 0.0)] * count, False),
    }
    for name, (suits, hands) in cases.items():
        before, after, inside = np.array([limb_errors(*each, hands) for each in zip(seeds, suits, strict=True)]).T
        print(
            f"{name}: {before.mean():.2f} cm before, {after.mean():.2f} cm after, worse on {np.sum(after > before)} "
            f"of {count}, inside {inside.mean():.0f} %",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
