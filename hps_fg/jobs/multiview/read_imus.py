"""Limb IMUs from a path, on the cameras' clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body.geometry import frame
from hps_fg.body.skeleton import FORWARD, JOINT_NAMES
from hps_fg.body.suit import SuitRecording
from hps_fg.core.studio import LIMBS, Imus
from hps_fg.errors import InputError
from hps_fg.formats.cameras.total_capture import read_total_capture_imus
from hps_fg.formats.suits import read_suit
from hps_fg.formats.suits.imu_csv import read_imu_csv

_LEAST_SLACK, _SLACK_SHARE = 0.1, 0.002  # by which the streams' ends may differ: seconds, and a share of the take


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


def on_camera_clock(imus: Imus, times: np.ndarray, offset: float | None) -> Imus:
    """With an `offset`, the IMUs' time at the cameras' first frame, the IMUs need only cover the cameras' take."""
    slack = max(_LEAST_SLACK, _SLACK_SHARE * times[-1])
    if offset is not None:
        if not -slack <= offset <= imus.times[-1] - times[-1] + slack:
            raise InputError(
                f"{imus.source}: lasts {imus.times[-1]:.2f} s, so with --imu-offset {offset:g} it does not cover the "
                f"cameras' {times[-1]:.2f} s. Check the offset and --camera-fps."
            )
        return replace(imus, times=imus.times - offset)
    if abs(imus.times[-1] - times[-1]) > slack:
        raise InputError(
            f"{imus.source}: the streams have different lengths: the IMUs last {imus.times[-1]:.2f} s, and the "
            f"cameras' {len(times)} frames {times[-1]:.2f} s. If both cover the same moments, give --camera-fps "
            f"{(len(times) - 1) / max(imus.times[-1], 1e-9):.4g}. If the IMUs ran longer, give --imu-offset."
        )
    return imus
