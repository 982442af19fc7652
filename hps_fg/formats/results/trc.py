"""A motion's joints as markers in a TRC file, for OpenSim: metres, Y up."""

from pathlib import Path

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import JOINT_NAMES, Z_UP_FROM_Y_UP
from hps_fg.core.chunks import chunks
from hps_fg.formats.common.atomic import atomic_file

MARKERS = tuple(
    name.replace("left_", "l_").replace("right_", "r_").title().replace("_", "")
    for name in (*JOINT_NAMES, "left_heel", "right_heel")
)


def write_trc(path: Path, motion: Motion) -> None:
    """The frames must be evenly spaced."""
    rate, heels = f"{motion.frame_rate:.6f}", body_regions(motion.body).contacts[[0, 2]].ravel()
    facts = {"DataRate": rate, "CameraRate": rate, "NumFrames": len(motion), "NumMarkers": len(MARKERS), "Units": "m"}
    facts |= {"OrigDataRate": rate, "OrigDataStartFrame": 1, "OrigNumFrames": len(motion)}
    header = [
        ["PathFileType", "4", "(X/Y/Z)", "_".join(path.name.split())],
        list(facts),
        list(map(str, facts.values())),
        ["Frame#", "Time", *(cell for name in MARKERS for cell in (name, "", ""))],
        ["", "", *(f"{axis}{number}" for number in range(1, len(MARKERS) + 1) for axis in "XYZ")],
        [],
    ]
    with atomic_file(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines("\t".join(cells) + "\n" for cells in header)
        for rows in chunks(len(motion)):
            part = motion[rows]
            markers = np.hstack([part.joints(), part.vertices(heels).reshape(len(part), 2, -1, 3).mean(2)])
            numbers = rows.start + 1 + np.arange(len(part))
            values = np.column_stack([numbers, part.times, (markers @ Z_UP_FROM_Y_UP).reshape(len(part), -1)])
            np.savetxt(file, values, ["%d", "%.6f", *["%.5f"] * (3 * len(MARKERS))], "\t")
