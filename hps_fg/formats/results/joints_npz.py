"""joints.npz: named 3D keypoints over time."""

from pathlib import Path

import numpy as np

from hps_fg.formats.common.atomic import atomic_file

FORMAT_VERSION = 1


def write_joints(path: Path, times: np.ndarray, names: tuple[str, ...], joints: np.ndarray) -> None:
    """`joints` (T,K,3) are in metres, and NaN where unknown."""
    with atomic_file(path) as scratch:
        np.savez(scratch, format_version=FORMAT_VERSION, times=times, joint_names=np.array(names), joints=joints)
