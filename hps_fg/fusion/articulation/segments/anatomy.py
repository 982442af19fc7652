"""What every body obeys: hinges, limits, two sides alike, and limbs that do not pass through each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import unit
from hps_fg.body.shape_fit import span_lengths
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.rows import MEMORY, Rows, Weights, at_least_zero, cauchy, evenly
from hps_fg.fusion.articulation.segments.samples import Samples


@dataclass(frozen=True)
class _Hinge:
    """In radians."""

    slant: float  # by which people's hinges are not square to the bones
    splay: float  # the sideways angle between the two bones of a straight limb
    least: float
    most: float


_KNEE, _ELBOW = _Hinge(*np.radians([1.5, 2.5, -6, 160])), _Hinge(*np.radians([4, 7, -12, 155]))
_LEAST_RANGE = np.radians(8)  # the deviation of the bend, below which the axis cannot be told
_CROSSTALK = 0.4  # the share of a joint's play that may go with its bend, and so tilt the fitted axis
_LIMIT_NOISE = np.radians(2)
_ASYMMETRY = 0.007  # metres between a person's left and right bone
# Thin enough for anyone: from a share of the bone between two joints to its end, with a radius in metres.
_THIGHS, _SHANKS, _FOREARMS = (
    [(limb[place], limb[place + 1], start, radius) for limb in limbs]
    for limbs, place, start, radius in (
        (bones.LEGS, 0, 0.5, 0.05),
        (bones.LEGS, 1, 0, 0.035),
        (bones.ARMS, 1, 0, 0.025),
    )
)
_TRUNK = [(bones.PELVIS, bones.SPINE[0], 0, 0.08), (bones.SPINE[0], bones.SPINE[1], 0, 0.08)]
# A forearm that seems to be in a thigh or in the other forearm may belong on either side of it.
_PAIRS = [_THIGHS, _SHANKS, *([arm, part] for arm in _FOREARMS for part in _TRUNK)]
_NEAR, _CLEARANCE_NOISE = 0.04, 0.01
_SIDE_BY_SIDE = 0.5  # the cosine between the way from the right leg to the left and the pelvis's left


def hinge_rows(samples: Samples) -> Iterator[Rows]:
    """The axis about which a knee or an elbow is seen to bend is square to both bones, and the bend has limits."""
    rest = samples.motion.body.joints
    for (top, middle, end), hinge in zip((*bones.LEGS, *bones.ARMS), (_KNEE, _KNEE, _ELBOW, _ELBOW), strict=True):
        relative = samples.rotations[:, top].swapaxes(1, 2) @ samples.rotations[:, middle]
        left, _, right = np.linalg.svd(relative.mean(axis=0))
        upper, lower = unit(rest[middle] - rest[top]), unit(rest[end] - rest[middle])
        bends = np.arctan2(np.cross(upper, relative @ lower) @ left[:, 0], relative @ lower @ upper)
        if bends.std() < _LEAST_RANGE:
            continue
        sign = np.sign(bends.mean())
        axes, bends = sign * np.array([left[:, 0], right[0]]), sign * bends
        play = np.sqrt(np.mean((relative @ axes[1] - axes[0]) ** 2) * 1.5)
        squares, slopes, straightening = np.sum(axes * [upper, lower], axis=1), *np.zeros((2, 2, at.COUNT))
        for row, (segment, bone) in enumerate(((top, upper), (middle, lower))):
            slopes[row, at.turn_of(segment)] = np.cross(bone, axes[row])
            straightening[:, at.turn_of(segment)] = np.outer([1, -1], axes[row]) * (2 * row - 1)
        mixing = np.array([[0.5, 0.5], [1, -1]])
        noise = np.hypot([hinge.slant, hinge.splay], [_CROSSTALK * play / bends.std(), _CROSSTALK * play])
        yield _timeless(mixing @ squares, mixing @ slopes, noise, evenly)
        least, most = np.percentile(bends, [2, 98])
        room = np.array([least - hinge.least, hinge.most - most]) + play
        yield _timeless(room, straightening, np.full(2, _LIMIT_NOISE), at_least_zero)


def symmetry_rows(samples: Samples) -> Iterator[Rows]:
    lengths, by_betas = span_lengths(samples.motion.body, at.LIMB_BONES)
    slopes = np.zeros((len(lengths), at.COUNT))
    slopes[:, at.SHAPE] = by_betas @ samples.betas
    yield _timeless(lengths[0::2] - lengths[1::2], slopes[0::2] - slopes[1::2], np.full(len(lengths) // 2, _ASYMMETRY))


def clearance_rows(samples: Samples) -> Iterator[Rows]:
    for one, other in _PAIRS:
        (first, second), frames = _closest_points(samples.joints, one, other), np.arange(len(samples))
        gaps = np.linalg.norm(first - second, axis=1) - one[3] - other[3]
        near = gaps < _NEAR
        if [one, other] in (_THIGHS, _SHANKS):  # legs that have passed through each other must not be pushed on
            near &= np.sum(unit(first - second) * samples.rotations[:, bones.PELVIS, :, 0], axis=1) > _SIDE_BY_SIDE
        frames = frames[near]
        slopes = samples.point_slopes(frames, one[0], first[frames])
        slopes -= samples.point_slopes(frames, other[0], second[frames])
        slopes = unit(first - second)[frames, None] @ slopes
        yield Rows(frames, gaps[frames, None], slopes, _CLEARANCE_NOISE, MEMORY * samples.rate, weights=at_least_zero)


def _closest_points(
    joints: np.ndarray, one: tuple[int, int, float, float], other: tuple[int, int, float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Of two bones in each frame, by projecting from each onto the other in turn."""

    def projected(points: np.ndarray, bone: tuple[int, int, float, float]) -> np.ndarray:
        start, span = joints[:, bone[0]], joints[:, bone[1]] - joints[:, bone[0]]
        shares = np.sum((points - start) * span, axis=1) / np.sum(span**2, axis=1)
        return start + shares.clip(bone[2], 1)[:, None] * span

    first = second = joints[:, other[1]]
    for _ in range(3):
        first = projected(second, one)
        second = projected(first, other)
    return first, second


def _timeless(misses: np.ndarray, slopes: np.ndarray, noise: np.ndarray, weights: Weights = cauchy) -> Rows:
    frames = np.zeros(len(misses), int)
    return Rows(frames, misses[:, None], slopes[:, None], noise[:, None], weights=weights, wanders=False)
