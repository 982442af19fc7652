"""The lengths of a person's bones, and whether they are a human's."""

import numpy as np

from hps_fg.core.studio import LIMBS, SIDES
from hps_fg.errors import InputError
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import length, masked_median

# Distances in metres between an adult's keypoints. They only recognise a layout and a unit, and never shape a pose.
_TYPICAL = {
    ends: {"upper_arm": 0.28, "forearm": 0.25, "thigh": 0.42, "shin": 0.41}[limb.partition("_")[2]]
    for limb, ends in LIMBS.items()
} | {
    ("left_hip", "right_hip"): 0.2,
    ("left_shoulder", "right_shoulder"): 0.35,
    ("left_hip", "left_shoulder"): 0.51,
    ("right_hip", "right_shoulder"): 0.51,
}


def median_lengths(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The usual distance (B,) between pairs (B,2) of joints (T,K,3); NaN for a pair never seen together."""
    return masked_median(length(points[:, pairs[:, 0]] - points[:, pairs[:, 1]]).T)


def relative_lengths(points: np.ndarray, layout: Layout) -> np.ndarray:
    """The limbs and the trunk of poses (T,K,3), as multiples of an adult's."""
    return median_lengths(points, np.array([layout.ids(*ends) for ends in _TYPICAL])) / list(_TYPICAL.values())


def size_and_oddness(points: np.ndarray, layout: Layout) -> tuple[float, float]:
    """The body's size, 1 for an adult in metres, and the mean log ratio by which its parts differ from that size."""
    ratios = relative_lengths(points, layout)
    logs = np.log(ratios[ratios > 0])
    if len(logs) < 3:
        return np.nan, np.inf
    return float(np.exp(np.median(logs))), float(np.abs(logs - np.median(logs)).mean())


def bone_lengths(points: np.ndarray, layout: Layout, given: dict[str, float]) -> np.ndarray:
    """A length for each of the layout's bones: given, else measured, else that of the other side, else NaN."""
    lengths = median_lengths(points, layout.bones)
    lengths = np.where(np.isnan(lengths), median_lengths(points, layout.mirror[layout.bones]), lengths)
    for name, value in given.items():
        limbs = tuple(limb for limb in (name, *(f"{side}_{name}" for side in SIDES)) if limb in LIMBS)
        if not limbs or not 0.05 < value < 1:
            raise InputError(
                f"--limb-lengths {name}={value:g}: give upper_arm, forearm, thigh or shin, with or without left_ or "
                "right_ before it, and a length in metres."
            )
        lengths[layout.limb_bones(limbs)] = value
    return lengths
