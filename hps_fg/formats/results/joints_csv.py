"""The joints of a motion as a table: one row for each frame, metres, Z up."""

from pathlib import Path

import numpy as np

from hps_fg.body.motion import Motion, chunks
from hps_fg.body.skeleton import CONTACT_NAMES, JOINT_NAMES
from hps_fg.formats.common.atomic import atomic_file


def write_joints_csv(path: Path, motion: Motion, trusted: np.ndarray | None = None) -> None:
    """Write times, joint positions, contacts and, where given, whether each frame can be trusted."""
    positions = [f"{joint}_{axis}" for joint in JOINT_NAMES for axis in "xyz"]
    flags = {f"{name}_contact": column for name, column in zip(CONTACT_NAMES, motion.contacts.T, strict=True)}
    if trusted is not None:
        flags["trusted"] = trusted
    row = ",".join(["%.6f"] + ["%.4f"] * len(positions) + ["%d"] * len(flags)) + "\n"
    with atomic_file(path) as scratch, scratch.open("w") as file:
        file.write(",".join(["time", *positions, *flags]) + "\n")
        for rows in chunks(len(motion)):
            part = motion[rows]
            joints = part.joints().reshape(len(part), -1)
            values = np.column_stack([part.times, joints, *(column[rows] for column in flags.values())])
            file.write(row * len(part) % tuple(values.ravel().tolist()))
