"""joints.npz: named 3D keypoints over time, and how well each is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import read_arrays
from hps_fg.formats.common.atomic import atomic_file

FORMAT_VERSION = 2


@dataclass(frozen=True)
class JointQuality:
    sigmas: np.ndarray  # (T,K) metres, the root of the summed variances; infinite where the joint is unknown
    views: np.ndarray  # (T,K) how many cameras see the joint


def write_joints(
    path: Path, times: np.ndarray, names: tuple[str, ...], joints: np.ndarray, quality: JointQuality
) -> None:
    """`joints` (T,K,3) are in metres, and NaN where unknown."""
    with atomic_file(path) as scratch:
        np.savez(
            scratch,
            format_version=FORMAT_VERSION,
            times=times,
            joint_names=np.array(names),
            joints=joints,
            sigmas=quality.sigmas.astype(np.float32),
            views=quality.views.astype(np.uint8),
        )


def read_joint_quality(path: Path, shape: tuple[int, ...]) -> JointQuality | None:
    """For joints of `shape` (T,K). Version 1 has none."""
    arrays = read_arrays(path, ("sigmas", "views"))
    if len(arrays) < 2:
        return None
    if any(array.shape != shape or array.dtype.kind not in "fiu" for array in arrays.values()):
        raise InputError(f"{path}: 'sigmas' and 'views' need a number for each frame and joint. Make the file again.")
    return JointQuality(**arrays)
