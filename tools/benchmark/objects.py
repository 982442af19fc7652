"""Object tracking against the HOPS paper's methods, on the errand take and on simulated takes of all four kinds.

python -m tools.benchmark.objects [--seeds 6] [--take FOLDER]
"""

import argparse
import sys
import tempfile
import time
from dataclasses import astuple, dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hps_fg.baselines.hops import HOPS_METHODS, fuse_with_hops
from hps_fg.core.movable import Movable
from hps_fg.core.track import ObjectTrack
from hps_fg.evaluation.tables import text_table
from hps_fg.jobs.fuse.run import OURS, fuse_inputs
from hps_fg.pipeline import fuse_take
from hps_fg.runtime.parallel import run_jobs
from hps_fg.settings import Settings
from hps_fg.simulation.objects.errands import ERRANDS
from hps_fg.simulation.objects.take import simulate_errand, write_object_take
from tools.benchmark.objects_cases import Case, constraint_miss, palm_misses

ERRAND = Path(__file__).resolve().parents[3] / "shared" / "takes" / "errand"
METHODS = (OURS, *HOPS_METHODS)
TITLES = ("Error of the object's points", "E_obj", "E_body", "Error of knees, ankles, elbows and wrists")


@dataclass(frozen=True)
class Figures:
    """Of one object in one take."""

    kind: str
    name: str
    errors: np.ndarray  # (methods, titles)
    palms: list[float]
    constraint: float
    proposals: list[float]


def measure(kind: str, case: Case) -> list[Figures]:
    take = case.take
    assert take.fixes is not None
    inputs = take.suit, take.fixes, take.scan, take.model
    ours = fuse_take(take, Settings())
    results = [ours, *(fuse_with_hops(method, *inputs, Settings(), take.objects) for method in HOPS_METHODS)]
    unlabelled = replace(take, objects=tuple(replace(thing, interactions=()) for thing in take.objects))
    found = fuse_take(unlabelled, Settings().changed({"refinement.enabled": False}))
    return [
        Figures(
            kind,
            thing.name,
            np.array([astuple(case.errors(result, thing)) for result in results]),
            palm_misses(ours, thing, track),
            constraint_miss(thing, track.displacement),
            proposal_misses(thing, proposed),
        )
        for thing, track, proposed in zip(take.objects, ours.objects, found.objects, strict=True)
    ]


def measure_simulated(job: tuple[str, int]) -> list[Figures]:
    kind, seed = job
    with tempfile.TemporaryDirectory() as scratch:
        write_object_take(Path(scratch), simulate_errand(ERRANDS[kind], seed))
        return measure(kind, Case(Path(scratch)))


def proposal_misses(thing: Movable, track: ObjectTrack) -> list[float]:
    """For each true interaction, the seconds by which the nearest proposal with its hands misses its start or end."""
    return [
        min(
            (
                max(abs(each.start - true.start), abs(each.end - true.end))
                for each in track.interactions
                if each.hands == true.hands
            ),
            default=np.inf,
        )
        for true in thing.interactions
    ]


def added_time(case: Case, out: Path) -> tuple[float, float]:
    """CPU seconds of all of `fuse` but its imports, without objects and with them: means of ten alternating runs."""
    seconds = np.empty((10, 2))
    for run, with_objects in np.ndindex(seconds.shape):
        start = time.process_time()
        fuse_inputs(case.inputs if with_objects else replace(case.inputs, objects=None), out, Settings())
        seconds[run, with_objects] = time.process_time() - start
    return seconds[:, 0].mean(), seconds[:, 1].mean()


def print_figures(figures: list[Figures]) -> dict[str, bool]:
    """Gives the targets, and whether each is met."""
    groups: dict[str, list[Figures]] = {}
    for each in figures:
        groups.setdefault(f"{each.kind}, {each.name}", []).append(each)
    means = {name: 100 * np.mean([each.errors for each in group], axis=0) for name, group in groups.items()}
    for column, title in enumerate(TITLES):
        rows = [[name, *(f"{value:.2f}" for value in table[:, column])] for name, table in means.items()]
        print(f"\n{title} while it is handled (cm)\n{text_table(['', *METHODS], rows)}")
    print()
    for name, group in groups.items():
        misses, wins = (
            np.concatenate([each.proposals for each in group]),
            [np.less(*each.errors[:2, 1]) for each in group],
        )
        print(
            f"{name}: less E_obj than the paper in {sum(wins)} of {len(wins)} takes; {np.sum(misses <= 0.5)} of "
            f"{len(misses)} interactions proposed, within {misses[misses <= 0.5].max(initial=0):.2f} s"
        )
    palms, constraint = np.concatenate([each.palms for each in figures]), max(each.constraint for each in figures)
    print(f"\nPalms from their grip: {1000 * palms.mean():.1f} mm, worst grip {1000 * palms.max():.1f} mm")
    print(f"Objects off their hinge, floor or rail: {1000 * constraint:.3f} mm at most")
    behind = np.array([table[0] - table[1] for table in means.values()])
    return {
        "less object error than the paper's method": bool(np.all(behind[:, :2] < 0)),
        "no more body error than the paper's method": not np.any(behind[:, 2:] > 0),
        "palms within 1 cm": bool(palms.mean() < 0.01),
        "constraints within 1 mm": constraint < 0.001,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6, help="of each simulated kind")
    parser.add_argument("--take", type=Path, default=ERRAND, help="a folder with objects.json and truth.npz")
    options = parser.parse_args()
    name, case = options.take.name, Case(options.take)
    given = measure(name, case)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):  # idle threads would spin on the clock
        without, with_objects = added_time(case, Path(scratch))
    outcomes = run_jobs(measure_simulated, list(product(ERRANDS, range(options.seeds))))
    figures = list(given)
    for outcome in sorted(outcomes, key=lambda outcome: outcome.index):
        figures += outcome.value or sys.exit(outcome.error)
    targets = print_figures(figures)
    print(f"Time on {name}: {without:.2f} CPU seconds without objects, {with_objects:.2f} with them\n")
    targets[f"proposals on {name} within 0.5 s"] = max(max(each.proposals) for each in given) <= 0.5
    targets["at most 25 % more time"] = with_objects <= 1.25 * without
    for target, met in targets.items():
        print(f"{target}: {'met' if met else 'MISSED'}")
    sys.exit(not all(targets.values()))


if __name__ == "__main__":
    main()
