"""Which of the smoother's joints rest on evidence."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from hps_fg.multiview.imu_fit import RELIABLE, ImuFit
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import OUTLIER, Sightings

LONGEST_BRIDGE = 0.5  # seconds across which a hidden joint is interpolated


def count_views(sightings: Sightings, joints: np.ndarray) -> np.ndarray:
    """How many cameras (T,K) see each joint where it was put."""
    return ((sightings.weights > 0) & (sightings.misses(joints) < 1.5 * OUTLIER)).sum(1)


def known_joints(
    views: np.ndarray, layout: Layout, lengths: np.ndarray, step: float, imus: ImuFit | None
) -> np.ndarray:
    """A mask (T,K) of joints that two views see, or that hang on such a joint by one view or an IMU, and short gaps."""
    steered = np.zeros((len(views), len(lengths)), bool)
    if imus is not None:
        steered[:, layout.limb_bones(imus.limbs)] = imus.reliability >= RELIABLE
    size = int(LONGEST_BRIDGE / step) | 1
    known = _closed(views >= 2, size)
    for _ in range(2):  # a limb has two bones
        for bone in np.flatnonzero(np.isfinite(lengths)):
            for held, hanging in (layout.bones[bone], layout.bones[bone, ::-1]):
                known[:, hanging] |= known[:, held] & (steered[:, bone] | (views[:, hanging] > 0))
    return _closed(known, size)


def _closed(mask: np.ndarray, size: int) -> np.ndarray:
    """Fill gaps shorter than `size` frames, and half as long at either end."""
    return minimum_filter1d(maximum_filter1d(mask, size, axis=0), size, axis=0)
