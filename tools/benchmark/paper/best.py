"""The paper's best setting and hps-fg on a whole take: the errors and the CPU time of both."""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.baselines.estimate import estimate
from hps_fg.baselines.options import TUNED
from hps_fg.baselines.placement import camera_positions
from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.retarget import retarget
from hps_fg.evaluation.tables import text_table
from hps_fg.fusion.take import Take
from hps_fg.jobs.sweep.cell_inputs import read_take
from hps_fg.pipeline import fuse_take
from hps_fg.settings import Settings
from tools.benchmark.paper.runs import Stamps, body_errors, excerpt

# The authors choose the filter by the recording, so the better one counts on each take.
_CANDIDATES = "hps-tuned", "hps-tuned-supplement"
_TIMED_SECONDS = 13  # four windows


@dataclass(frozen=True)
class Outcome:
    limbs: float  # centimetres
    camera: float
    seconds: float  # of one CPU thread


@dataclass(frozen=True)
class Comparison:
    take: str
    duration: float
    ours: Outcome
    method: str
    paper: Outcome  # its seconds are those of the paper's own way, scaled from four windows
    shortcut_seconds: float
    other_limbs: float  # with the other filter
    filtered_camera: float  # of the filtered fixes alone, which the paper's optimisation does not always improve


def compare(folder: Path) -> Comparison:
    """Both get the suit, the fixes and the scan, and nothing else. The paper is timed on its optimisation alone."""
    take = read_take(folder)
    assert take.truth.camera is not None
    duration, unknowable = take.suit.times[-1] - take.suit.times[0], _unjudged_times(folder)

    def outcome(motion: Motion, camera: np.ndarray, seconds: float) -> Outcome:
        cameras, limbs = (
            100 * errors.values[~np.isin(errors.times, unknowable)].mean()
            for errors in body_errors(motion, camera, take.truth)
        )
        return Outcome(limbs, cameras, seconds)

    began = time.process_time()
    result = fuse_take(Take(take.suit, take.fixes, take.scan, embedded_body()), Settings())
    ours = outcome(result.motion, result.camera.positions, time.process_time() - began)
    suit = retarget(take.suit, embedded_body())
    fixes = replace(take.fixes.poses, times=result.calibration.clock.suit_times(take.fixes.poses.times))
    found = {}
    for method in _CANDIDATES:
        stamps = Stamps()
        motion = estimate(method, suit, fixes, take.scan, replace(TUNED, shortcuts=True), progress=stamps.add).motion
        found[method] = outcome(motion, camera_positions(motion), stamps[-1] - stamps[0])
        print(f"{folder.name}, {method}: {found[method].limbs:.1f} cm", file=sys.stderr)
    best, other = sorted(found, key=lambda method: found[method].limbs)
    pieces, stamps = excerpt(take.truth.camera, _TIMED_SECONDS), Stamps()
    estimate(best, suit, fixes, take.scan, replace(TUNED, spans=pieces), progress=stamps.add)
    paper = replace(found[best], seconds=(stamps[-1] - stamps[0]) * duration / np.diff(pieces).sum())
    filtered = estimate("imu-cam-filtered", suit, fixes, None).motion
    alone = outcome(filtered, camera_positions(filtered), 0).camera
    return Comparison(folder.name, duration, ours, best, paper, found[best].seconds, found[other].limbs, alone)


def print_comparisons(takes: list[Comparison]) -> bool:
    """Tell whether our limbs are more accurate, in less time, on every take."""
    errors = [
        (each.paper.limbs, each.ours.limbs, each.other_limbs, each.paper.camera, each.ours.camera, each.filtered_camera)
        for each in takes
    ]
    header = "limbs: HPS", "ours", "other filter", "camera: HPS", "ours", "filtered fixes"
    rows = [[each.take, each.method, *_cells(values)] for each, values in zip(takes, errors, strict=True)]
    print(f"\nMean error over the whole take (cm)\n{text_table(['', 'best setting', *header], rows)}")
    times = [(each.duration, each.paper.seconds, each.ours.seconds, each.shortcut_seconds) for each in takes]
    speed_ups = [each.paper.seconds / each.ours.seconds for each in takes]
    header = "", "take", "HPS", "ours", "HPS with shortcuts", "HPS / ours"
    rows = [[each.take, *_cells((*row, ratio))] for each, row, ratio in zip(takes, times, speed_ups, strict=True)]
    print(f"\nCPU seconds on one thread. HPS is scaled from four windows\n{text_table(header, rows)}")
    ratios = [each.paper.limbs / each.ours.limbs for each in takes]
    met = min(ratios + speed_ups) > 1
    for what, values in (("our limb error", ratios), ("our time", speed_ups)):
        print(f"HPS has {min(values):.2f} to {max(values):.1f} times {what}, median {np.median(values):.1f}.")
    print("More accurate and faster on every take: " + ("met" if met else "MISSED"))
    return met


def _unjudged_times(folder: Path) -> np.ndarray:
    """Frames that the take's own scores leave out because no sensor could know them, such as a blind lift ride."""
    truth = np.load(folder / "truth.npz") if (folder / "truth.npz").exists() else {}
    return truth["times"][~truth["judged"]] if "judged" in truth else np.empty(0)


def _cells(values: tuple[float, ...]) -> list[str]:
    return [f"{value:.1f}" for value in values]
