"""Add a factor of your own to the graph: here, a mark on the floor that the person is known to have stood on.

python examples/own_factor.py out/demo/take 0 2 X Y
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import gtsam
import numpy as np

import hps_fg


def fuse_with_mark(take: Path, start: float, end: float, x: float, y: float) -> hps_fg.Result:
    over_the_mark = gtsam.noiseModel.Diagonal.Sigmas(np.array([0.005, 0.005, 100.0]))  # any height

    def on_the_mark(frames: hps_fg.GraphFrames) -> Iterator[gtsam.NonlinearFactor]:
        for time, key in zip(frames.times, frames.root_keys, strict=True):
            if start <= time <= end:
                yield gtsam.GPSFactor(key, np.array([x, y, 0.0]), over_the_mark)

    return hps_fg.fuse(take / "suit.bvh", take / "fixes.tum", take / "scan.ply", extra_factors=on_the_mark)


if __name__ == "__main__":
    start, end, x, y = map(float, sys.argv[2:6])
    root = fuse_with_mark(Path(sys.argv[1]), start, end, x, y).root
    print(*root.at(np.array([(start + end) / 2])).positions[0].round(3))
