"""The HPS paper's Tables 1 to 3, with its methods and ours, and the speed of each."""

import numpy as np

from hps_fg.evaluation.tables import text_table
from hps_fg.jobs.sweep.study import OURS
from tools.benchmark.paper.runs import TakeRuns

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
