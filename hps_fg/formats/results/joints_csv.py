"""A motion as tables with one row for each frame: of its joints' positions, and of their angles."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hps_fg.body.joint_angles import joint_angles
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import CONTACT_NAMES, JOINT_NAMES
from hps_fg.core.chunks import chunks
from hps_fg.formats.common.atomic import atomic_file


def write_joints_csv(path: Path, motion: Motion, trusted: np.ndarray | None = None) -> None:
    """Write times, joint positions in metres with Z up, contacts and, where given, whether a frame can be trusted."""
    names = [f"{joint}_{axis}" for joint in JOINT_NAMES for axis in "xyz"]
    _write(path, motion, trusted, names, "%.4f", lambda part: part.joints().reshape(len(part), -1))


def write_angles_csv(path: Path, motion: Motion, trusted: np.ndarray | None = None) -> None:
    """The same with joint angles in degrees."""
    names = list(joint_angles(motion[:1]))
    _write(path, motion, trusted, names, "%.2f", lambda part: np.degrees(list(joint_angles(part).values())).T)


def _write(
    path: Path,
    motion: Motion,
    trusted: np.ndarray | None,
    names: list[str],
    form: str,
    columns: Callable[[Motion], np.ndarray],
) -> None:
    flags = {f"{name}_contact": column for name, column in zip(CONTACT_NAMES, motion.contacts.T, strict=True)}
    if trusted is not None:
        flags["trusted"] = trusted
    row = ",".join(["%.6f"] + [form] * len(names) + ["%d"] * len(flags)) + "\n"
    with atomic_file(path) as scratch, scratch.open("w") as file:
        file.write(",".join(["time", *names, *flags]) + "\n")
        for rows in chunks(len(motion)):
            part = motion[rows]
            values = np.column_stack([part.times, columns(part), *(column[rows] for column in flags.values())])
            file.write(row * len(part) % tuple(values.ravel().tolist()))
