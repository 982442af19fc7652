"""The lengths of a person's bones, and whether they are a human's."""

from dataclasses import dataclass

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
ODDEST_HUMAN = 0.25
HUMAN_SIZES = (0.45, 1.45)  # of an adult's

_PARTS = [[0, 1], [2, 3], [4, 5], [6, 7], [8, 8], [9, 9], [10, 11]]  # the rows of _TYPICAL, left with right
_READING = 0.02  # metres by which one measurement of a part is off
_VISIT = 0.004  # metres by which a detector's bias changes a part from one visit to the next
_AMONG_PEOPLE = 0.05**2 + 0.03**2 * np.eye(len(_PARTS))  # the covariance of the parts' log lengths


@dataclass(frozen=True)
class Build:
    """The log lengths of a person's limbs and trunk, by which they are known again."""

    logs: np.ndarray
    precisions: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, layout: Layout, readings: float) -> "Build":
        """From poses (T,K,3) that are worth so many independent readings."""
        pairs = np.array([layout.ids(*ends) for ends in _TYPICAL])
        shares = np.isfinite(points[:, pairs]).all((2, 3)).mean(0)[_PARTS]
        logs = np.nan_to_num(np.log(np.maximum(relative_lengths(points, layout), 0.1)))[_PARTS]
        variances = _VISIT**2 + _READING**2 / np.maximum(readings * shares.mean(1), 1e-6)
        typical = np.array(list(_TYPICAL.values()))[_PARTS].mean(1)
        return cls((logs * shares).sum(1) / np.maximum(shares.sum(1), 1e-9), typical**2 / variances)

    def pooled(self, *others: "Build") -> "Build":
        precisions = np.array([build.precisions for build in (self, *others)])
        return Build(np.average([build.logs for build in (self, *others)], 0, precisions), precisions.sum(0))

    def likeness(self, others: list["Build"]) -> np.ndarray:
        """The log likelihood ratio of each being this person, against being anyone. The tails are Student's."""
        gaps = np.array([other.logs for other in others]) - self.logs
        noise = (1 / np.array([other.precisions for other in others]) + 1 / self.precisions)[..., None] * np.eye(
            len(_PARTS)
        )

        def cost(covariances: np.ndarray) -> np.ndarray:
            squares = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(1)
            return (np.linalg.slogdet(covariances)[1] + (10 + len(_PARTS)) * np.log1p(squares / 10)) / 2

        return cost(noise + 2 * _AMONG_PEOPLE) - cost(noise)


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


def is_human(points: np.ndarray, layout: Layout) -> bool:
    size, oddness = size_and_oddness(points, layout)
    return oddness < ODDEST_HUMAN and HUMAN_SIZES[0] < size < HUMAN_SIZES[1]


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
