"""Feed a Smoother two seconds at a time, as a live system would.

python examples/streaming.py out/demo/take
"""

import sys
from pathlib import Path

import numpy as np

import hps_fg


def stream(take: Path) -> hps_fg.Estimate:
    suit, fixes = hps_fg.read_suit(take / "suit.bvh"), hps_fg.read_fixes(take / "fixes.tum")
    first_fixes = fixes[fixes.poses.times < fixes.poses.times[0] + 30]
    calibration = hps_fg.calibrate(suit[suit.times < 30], first_fixes, take / "scan.ply")
    smoother = hps_fg.Smoother(calibration, hps_fg.read_scan(take / "scan.ply"))
    fix_times = calibration.clock.suit_times(fixes.poses.times)
    for now in np.arange(0, suit.times[-1], 2.0):
        smoother.add(
            suit[(suit.times >= now) & (suit.times < now + 2)], fixes[(fix_times >= now) & (fix_times < now + 2)]
        )
        camera = smoother.current.camera
        print(f"{camera.times[-1]:.1f}", *camera.positions[-1].round(3))
    return smoother.finish()


if __name__ == "__main__":
    stream(Path(sys.argv[1]))
