"""Limb IMUs from a path."""

from pathlib import Path

import numpy as np

from hps_fg.body.geometry import frame
from hps_fg.body.skeleton import FORWARD, JOINT_NAMES
from hps_fg.body.suit import SuitRecording
from hps_fg.core.studio import LIMBS, Imus
from hps_fg.formats.cameras.total_capture import read_total_capture_imus
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.imu_csv import read_imu_csv


def read_imus(path: Path, joint_map: Path | None = None) -> Imus:
    """A table of orientations, Total Capture's .sensors, or any suit file."""
    if path.suffix.lower() == ".sensors":
        return read_total_capture_imus(path)
    if path.suffix.lower() in (".csv", ".tsv"):
        return read_imu_csv(path)
    return suit_imus(read_suit(path, joint_map=joint_map))


def suit_imus(suit: SuitRecording) -> Imus:
    """A suit's arm and leg segments as sensors."""
    tops, ends = np.array([[JOINT_NAMES.index(joint) for joint in pair] for pair in LIMBS.values()]).T
    rotations = suit.rotations[:, tops] @ frame(suit.offsets()[ends], FORWARD)
    return Imus(suit.times, tuple(LIMBS), rotations, suit.source, suit.notes)
