"""How closely and how fast the embedded body follows suit files.

python -m tools.benchmark.retargeting SUIT_FILE...
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.retarget import limb_error, retarget
from hps_fg.body.skeleton import HEAD
from hps_fg.core.trajectory import rotate
from hps_fg.formats.suits import read_suit


def measure(path: Path) -> str:
    start = time.process_time()
    suit = read_suit(path)
    read = time.process_time()
    motion = retarget(suit, embedded_body())
    done = time.process_time()
    head = suit.trajectory(HEAD)
    lever = rotate(head.rotations.swapaxes(1, 2), motion.trajectory(HEAD).positions - head.positions)
    play = np.linalg.norm(lever - lever.mean(0), axis=1).mean()
    figures = f"{1000 * limb_error(motion, suit):.1f} | {1000 * play:.1f} | {read - start:.2f} | {done - read:.2f}"
    return f"| {path.parent.name}/{path.name} | {len(suit):,} | {figures} |"


def main() -> None:
    paths = sys.argv[1:] or sys.exit(__doc__)
    print("| file | frames | limbs, mm | head, mm | read, CPU s | retarget, CPU s |\n|---|---|---|---|---|---|")
    for path in paths:
        print(measure(Path(path)))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    main()
