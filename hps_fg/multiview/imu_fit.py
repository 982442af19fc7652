"""Each IMU's heading offset, mounting and reliability, found against the limbs that the cameras see."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.spatial.transform import Rotation

from hps_fg.body.geometry import unit
from hps_fg.core.studio import LIMBS, Imus, Rig
from hps_fg.core.trajectory import interpolate_rotations, rotate, yaw_rotation
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import dot, length, masked_median

RELIABLE = 0.5  # the least reliability at which a reading is used
_USELESS = np.radians(18)  # the usual error of a sensor whose reliability is one half
_DRIFT_TIME = 10.0  # seconds over which a heading is taken as constant
_LONGEST_DROPOUT = 0.25  # seconds
_LEAST_FRAMES = 10
_HEADINGS = np.radians(np.arange(-180, 180, 0.5))
_ALONG = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class ImuFit:
    """W sensors in T camera frames."""

    limbs: tuple[str, ...]
    directions: np.ndarray  # (T,W,3) of the limbs in the calibration's frame
    reliability: np.ndarray  # (T,W) from 0 to 1
    errors: np.ndarray  # (W,) the median angle from the limb as seen; NaN where it was never seen
    headings: np.ndarray  # (W,) the turn about the vertical from the sensor's world to the calibration's


def upright_rotation(points: np.ndarray, layout: Layout, rig: Rig) -> np.ndarray:
    """The rotation from a world with Z up to the calibration's, judged by how the person and the cameras stand."""
    trunk = points[:, layout.ids("left_shoulder", "right_shoulder")] - points[:, layout.ids("left_hip", "right_hip")]
    up = unit(np.nan_to_num(masked_median(unit(trunk).reshape(-1, 3).T)))
    guess = unit(up - rig.rotations[:, 1].mean(0))
    axis = np.abs(guess).argmax()
    world_is_a_camera = any(np.allclose(rotation, np.eye(3), atol=1e-3) for rotation in rig.rotations)
    if not world_is_a_camera and abs(guess[axis]) > np.cos(np.radians(30)):
        up = np.eye(3)[axis] * np.sign(guess[axis])
    return Rotation.align_vectors([up if up.any() else guess], [[0, 0, 1]])[0].as_matrix()


def fit_imus(imus: Imus, times: np.ndarray, points: np.ndarray, layout: Layout, upright: np.ndarray) -> ImuFit:
    """Fit to joints (T,K,3) that are NaN where the cameras do not fix them."""
    rotations, present = resample_imus(imus, times)
    ends = np.array([layout.ids(*LIMBS[limb]) for limb in imus.limbs])
    seen = unit(points[:, ends[:, 1]] - points[:, ends[:, 0]])
    usable = present & np.isfinite(seen).all(2)
    usable &= usable.sum(0) >= _LEAST_FRAMES
    seen, weights, axes = np.nan_to_num(seen), usable.astype(float), np.tile(_ALONG, (len(ends), 1))
    for _ in range(6):
        headings, axes = _headings_and_axes(rotations, seen @ upright, weights, axes)
        level = rotate(yaw_rotation(headings), rotate(rotations, axes))
        weights = usable / (1 + (length(level - seen @ upright) / _USELESS) ** 2) ** 2
        upright = _retilted(upright, level, seen, weights)
    rate = (len(times) - 1) / max(times[-1] - times[0], 1e-9)
    directions = rotate(yaw_rotation(_drift(level, seen @ upright, weights, rate)), level) @ upright.T
    angles = np.where(usable, np.arccos(dot(directions, seen).clip(-1, 1)), np.nan)
    errors = masked_median(angles.T)
    reliability = present * np.stack([_reliability(column, rate) for column in angles.T], 1)
    common = _common_heading(headings[errors < _USELESS])
    if common is not None:
        unseen = np.isnan(errors)
        headings[unseen], reliability[:, unseen] = common, present[:, unseen]
        directions[:, unseen] = rotations[..., 0][:, unseen] @ (upright @ yaw_rotation(common)).T
    return ImuFit(imus.limbs, directions, reliability, errors, headings)


def resample_imus(imus: Imus, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotations (T,W,3,3) at the cameras' times, and where (T,W) a reading is near."""
    rotations = np.tile(np.eye(3), (len(times), len(imus.limbs), 1, 1))
    present = np.zeros(rotations.shape[:2], bool)
    for sensor, readings in enumerate(imus.rotations.swapaxes(0, 1)):
        valid = np.isfinite(readings).all((1, 2))
        if valid.any():
            stamps = imus.times[valid]
            rotations[:, sensor] = interpolate_rotations(stamps, readings[valid], times)
            nearest = np.rint(np.interp(times, stamps, np.arange(len(stamps)))).astype(int)
            present[:, sensor] = np.abs(stamps[nearest] - times) <= _LONGEST_DROPOUT / 2
    return rotations, present


def _headings_and_axes(
    rotations: np.ndarray, seen: np.ndarray, weights: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each heading the best limb axis in the sensor has a closed form, so the search is global.

    The pull towards the last axes settles what a limb that hardly turns leaves open.
    """
    moments = np.einsum("twij,twk->wijk", rotations, seen * weights[..., None])
    sums = np.einsum("hki,wijk->whj", yaw_rotation(_HEADINGS), moments)
    sums += (0.2 * weights.sum(0) + 1e-9)[:, None, None] * axes[:, None]
    best = length(sums).argmax(1)
    return _HEADINGS[best], unit(sums[np.arange(len(best)), best])


def _retilted(upright: np.ndarray, level: np.ndarray, seen: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Correct the vertical by the limbs' slopes, which no heading changes."""
    up, prior = upright[:, 2], 0.02 * weights.sum() + 1e-9
    matrix = np.einsum("tw,twi,twj->ij", weights, seen, seen) + prior * np.eye(3)
    better = np.linalg.solve(matrix, np.einsum("tw,twi->i", weights * level[..., 2], seen) + prior * up)
    return Rotation.align_vectors([unit(better)], [up])[0].as_matrix() @ upright


def _drift(level: np.ndarray, seen: np.ndarray, weights: np.ndarray, rate: float) -> np.ndarray:
    """The slow turn (T,W) about the vertical that is left."""
    products = weights * (seen[..., 0] + 1j * seen[..., 1]) * (level[..., 0] - 1j * level[..., 1])
    return np.angle(gaussian_filter1d(products, min(_DRIFT_TIME * rate, len(products)), axis=0) + 0.005)


def _reliability(angles: np.ndarray, rate: float) -> np.ndarray:
    """From the sensor's usual error, and from that of the second around each frame."""
    seen = np.flatnonzero(np.isfinite(angles))
    if not len(seen):
        return np.zeros(len(angles))
    local = median_filter(angles[seen], size=min(int(rate), len(seen)) | 1, mode="reflect")
    worst = np.maximum(np.interp(np.arange(len(angles)), seen, local), np.median(angles[seen]))
    return 1 / (1 + (worst / _USELESS) ** 4)


def _common_heading(headings: np.ndarray) -> float | None:
    """The heading that the sensors share, as those of one suit do."""
    mean = np.exp(1j * headings).sum()
    return float(np.angle(mean)) if len(headings) >= 3 and abs(mean) > 0.96 * len(headings) else None
