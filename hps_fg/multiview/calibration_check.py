"""Whether a calibration fits the keypoints.

Cameras that all point at one person nearly agree on a pose even when their calibrations are exchanged, so finding a
person is no proof: every camera must see that person where the others put them.
"""

from typing import NoReturn

import numpy as np

from hps_fg.body.suit import spread_rows
from hps_fg.core.studio import Footage, Rig
from hps_fg.core.trajectory import log_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.multiview.aim import correct_aim
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import length, masked_median, triangulate, unswap
from hps_fg.multiview.tracking import Crowd, Figures, centre_and_size

CURE = (
    "Check that the calibration is this take's, that its cameras are in the order of the keypoint files, "
    "that it is for the same image size, that the streams start together, and that the detector finds the person."
)
_ASTRAY = 0.1  # metres between the person and a camera's nearest detection
_POOR, _HOPELESS = 0.03, 0.06  # metres of median miss; a good detector's is under 0.02
_LARGE_TURN = np.radians(0.8)


def lonely_cameras(footage: Footage, crowd: Crowd, figures: Figures) -> np.ndarray:
    """The cameras (V,) that see someone while the others agree on a person, yet hardly ever share in one."""
    occupied = crowd.weights.max((2, 3)) > 0
    shared = (occupied.sum(1) >= 2).sum()
    if not shared:
        raise UntrustworthyError(
            f"{footage.source}: in no frame do two cameras see a person, and a 3D pose needs at least two cameras. "
            "Check the detector's output."
        )
    matched = np.zeros_like(occupied)
    np.logical_or.at(matched, figures.frames, figures.members >= 0)
    agreed = matched.sum(1) > 0
    if agreed.sum() < 0.1 * shared:
        _refuse(footage, f"the cameras' rays meet in a person in only {agreed.sum()} of {shared} frames")
    return matched.sum(0) < 0.25 * occupied[agreed].sum(0)


def astray_cameras(rig: Rig, crowd: Crowd, person: Figures, layout: Layout) -> np.ndarray:
    """The cameras (V,) that have the person in their image and detect someone, but hardly ever at that place."""
    sample = person[spread_rows(len(person))]
    misses, centres = (
        crowd.misses(sample.frames, sample.points, layout.mirror).min(2),
        centre_and_size(sample.points)[0],
    )
    astray = np.zeros(len(rig), bool)
    for view, lens in enumerate(rig.lenses):
        shares = rig.project(view, centres) / [lens.width, lens.height]
        due = np.isfinite(misses[:, view]) & (np.abs(shares - 0.5) < 0.5).all(1)
        astray[view] = due.sum() > 0.5 * len(sample) and (misses[due, view] < _ASTRAY).mean() < 0.25
    return astray


def check_majority(footage: Footage, left_out: np.ndarray) -> None:
    if 2 * left_out.sum() >= np.count_nonzero(footage.keypoints[..., 2].any((0, 2, 3))):
        names = " and ".join(np.array(footage.rig.names)[left_out])
        _refuse(footage, f"the rays of {names} miss the person that the others see")


def check_fit(footage: Footage, crowd: Crowd, person: Figures, layout: Layout, suspect: bool) -> None:
    """A poor fit passes as a poor detector only while nothing else points to the calibration."""
    sample = person[spread_rows(len(person))]
    sightings, turns = correct_aim(unswap(crowd.sightings(sample.frames, sample.members), layout))
    miss = float(masked_median(sightings.free_misses(triangulate(sightings)).ravel()))
    if miss > (_POOR if suspect or length(log_rotation(turns)).max() > _LARGE_TURN else _HOPELESS):
        _refuse(footage, f"the rays miss the joints by {100 * miss:.0f} cm (median)")


def _refuse(footage: Footage, cause: str) -> NoReturn:
    raise UntrustworthyError(
        f"{footage.rig.source}: the calibration does not fit the keypoints in {footage.source}: {cause}. {CURE}"
    )
