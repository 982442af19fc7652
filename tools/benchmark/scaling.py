"""What a long take and a dense scan cost the whole `fuse` command. All data are simulated.

Run: python -m tools.benchmark.scaling [HOURS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from hps_fg.evaluation.compare import take_scores
from hps_fg.evaluation.files import read_capture
from hps_fg.formats.scans import write_scan
from hps_fg.simulation.building import scan_building
from hps_fg.simulation.office import office
from hps_fg.simulation.take import simulate_take, write_take
from tools.benchmark.command import Cost, run_fuse

DENSE_POINTS = 20_000_000


def measure(label: str, take: Path, *more: str | Path) -> Cost:
    cost = run_fuse(take, take / "out", *more)
    limbs = take_scores(read_capture(take / "out"), read_capture(take / "truth.npz"))["limbs_cm"]
    print(
        f"{label:<30}{cost.seconds:6.1f} s {1e3 * cost.seconds / cost.frames:6.2f} ms a frame "
        f"({1e3 * sum(cost.stages.values()) / cost.frames:.2f} in the stages) "
        f"{cost.megabytes:6.0f} MB, limbs {limbs:.1f} cm",
        flush=True,
    )
    return cost


def main(hours: float = 1.0) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long, dense = (Path(scratch) / name for name in ("short", "long", "dense.ply"))
        write_take(short, simulate_take(0, 360, 0.2, blind_share=0.1))
        write_take(long, simulate_take(0, 3600 * hours, 0.2, blind_share=0.1))
        write_scan(dense, scan_building(office(), np.random.default_rng(0), DENSE_POINTS))
        minutes, scanned = (
            measure("six minutes", short),
            measure("six minutes, 20 million points", short, "--scan", dense),
        )
        whole = measure(f"{hours:g} h", long)
    ratio = whole.seconds / whole.frames / (minutes.seconds / minutes.frames)
    print(f"The long take costs {ratio:.2f} times as much a frame.")
    seconds, megabytes = scanned.seconds - minutes.seconds, scanned.megabytes - minutes.megabytes
    print(f"The dense scan adds {seconds:.1f} s and {megabytes:.0f} MB.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
