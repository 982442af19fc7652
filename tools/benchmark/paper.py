"""The HPS paper's Tables 1 to 3 for a folder of takes, with its methods and ours, and the speed of each.

python -m tools.benchmark.paper [--slow-seconds 60] [--takes FOLDER ...] [--methods NAME ...]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from hps_fg.baselines.options import METHODS
from hps_fg.evaluation.tables import text_table
from hps_fg.jobs.sweep.study import OURS
from tools.benchmark.paper_runs import TakeRuns, run_take, warm_up

TAKES = Path(__file__).resolve().parents[3] / "shared" / "takes"
LEAST_SPEED_UP = 30


def print_tables(takes: list[TakeRuns], methods: list[str]) -> None:
    def table(title: str, rows: list[tuple[str, list[float]]], digits: int = 2) -> None:
        cells = [[name, *(f"{value:.{digits}f}" for value in values)] for name, values in rows]
        print(f"\n{title}\n{text_table(['', *methods], cells)}")

    for title, key in (
        ("Table 1. Camera error", "camera"),
        ("Table 2. Error of knees, ankles, elbows and wrists", "limbs"),
    ):
        rows = [
            (f"{take.name}, from {metres:.0f} m", [getattr(take.runs[method], key)[piece] for method in methods])
            for take in takes
            for piece, metres in enumerate(take.travelled)
        ]
        means = [(f"{take.name}, mean", [np.mean(getattr(take.runs[m], key)) for m in methods]) for take in takes]
        table(f"{title} (cm), by the distance travelled before", rows + means)
    for title, key in (
        ("Table 3a. Distance to the surface (cm)", "surface"),
        ("Table 3b. Foot sliding (cm a frame)", "sliding"),
    ):
        table(title, [(take.name, [getattr(take.runs[method], key) for method in methods]) for take in takes], 3)
    speeds = [(take.name, [take.runs[method].speed for method in methods]) for take in takes]
    table("Speed (seconds of take for each CPU second, on one thread)", speeds)


def verdicts(takes: list[TakeRuns]) -> bool:
    """Print how ours compares with HPS, and tell whether it is more accurate and fast enough on every take."""
    print()
    met = []
    for take in takes:
        ours, theirs = take.runs[OURS], take.runs["hps"]
        ratios = [np.mean(theirs.camera) / np.mean(ours.camera), np.mean(theirs.limbs) / np.mean(ours.limbs)]
        speed_up = ours.speed / theirs.speed
        met.append(min(ratios) > 1 and speed_up >= LEAST_SPEED_UP)
        print(
            f"{take.name} ({take.compared:.1f} s compared): HPS has {ratios[0]:.1f} times our camera error, "
            f"{ratios[1]:.1f} times our limb error, and takes {speed_up:.0f} times as long: "
            + ("met" if met[-1] else "MISSED")
        )
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--slow-seconds", type=float, default=60, help="of each take, on which all methods are compared"
    )
    parser.add_argument(
        "--takes", type=Path, nargs="+", default=sorted(file.parent for file in TAKES.glob("*/truth.npz"))
    )
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS, help="besides hps and ours")
    arguments = parser.parse_args()
    if not arguments.takes:
        parser.error("give the folders of some takes with --takes; `hps-fg demo` writes one")
    methods = [*(method for method in METHODS if method in (*arguments.methods, "hps")), OURS]
    warm_up()
    takes = [run_take(folder, methods, arguments.slow_seconds) for folder in arguments.takes]
    print_tables(takes, methods)
    sys.exit(0 if verdicts(takes) else 1)


if __name__ == "__main__":
    main()
