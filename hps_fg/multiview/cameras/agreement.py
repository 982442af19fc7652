"""Whether each camera sees the people where the others put them, and what to do about one that does not.

Cameras that all point at one person nearly agree on a pose even when their calibrations are exchanged, or when one
filmed another trial of the same exercise. So finding a person is no proof.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from hps_fg.core.studio import Footage
from hps_fg.errors import UntrustworthyError
from hps_fg.multiview.cameras.adjustment import Setup, adjust
from hps_fg.multiview.cameras.clocks import MOTION_TIME, STILL, movement
from hps_fg.multiview.cameras.resection import resect
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import Sightings, masked_median, triangulate, unswap
from hps_fg.multiview.tracking import Crowd, Figures, centre_and_size, find_figures, in_image

_CURE = (
    "Check that all cameras filmed the same take, that the calibration is that take's and is for the same image size, "
    "that its cameras are named as the keypoint files are, and that the detector finds the people."
)
_ASTRAY = 0.1  # metres between a person and a camera's nearest detection
_POOR, _HOPELESS = 0.03, 0.06  # metres of median miss; a good detector's is under 0.02
_WORSE = 4.0  # times the other cameras' miss
_LARGE_TURN, _LARGE_SHIFT = np.radians(2), 0.1
_AS_WELL = 3.5  # times the other cameras' miss that one may have after it was free to go anywhere
_LENS_GAIN = 1.25  # by which a free lens must fit better to be blamed
_WRONG_LENS = (
    "Camera {} was left out: it sees the same motion as the others, but not through the lens of its calibration. "
    "Check the focal length and the image size there."
)
_LOOKS_AWAY = (
    "Camera {} was left out: it hardly ever detects the people whom the others see. "
    "If they are in plain view in its video, check its calibration."
)
_LEAST_MOMENTS = 5
_DOUBT = 2.5  # standard deviations of an offset
_TIED = 0.025  # seconds
_TELLING = 0.25  # the share of the moments in which a camera must see other motion to be of another recording


@dataclass(frozen=True)
class _Sample:
    """The people at some moments."""

    crowd: Crowd
    moving: np.ndarray  # (T,V,P) for each detection
    figures: Figures
    sightings: Sightings

    @classmethod
    def of(cls, setup: Setup, times: np.ndarray, layout: Layout) -> "_Sample":
        reach = max(MOTION_TIME, setup.clocks.step(0))
        before, crowd, after = (setup.crowd(times + shift) for shift in (-reach, 0, reach))
        moved = np.stack([movement(before, crowd, after, view) for view in range(len(setup.rig))], 1)
        figures = find_figures(crowd, layout.mirror)
        sightings = unswap(crowd.sightings(figures.frames, figures.members), layout)
        return cls(crowd, moved > STILL, figures, sightings)

    @cached_property
    def miss(self) -> float:
        return _usual_miss(self.sightings, triangulate(self.sightings))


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
        names = _names(footage, occupied.any(0))
        _refuse(footage, f"the rays of {names} meet in a person in only {agreed.sum()} of {shared} frames tried")
    lonely = matched.sum(0) < 0.25 * occupied[agreed].sum(0)
    _check_majority(footage, lonely)
    return lonely


def reconcile(footage: Footage, setup: Setup, times: np.ndarray, layout: Layout) -> tuple[Setup, list[str]]:
    """Refine the cameras that surely agree, then take in the others or leave them out. Also gives the warnings."""
    sure, views = setup.used & setup.clocks.shown, np.arange(len(setup.rig))
    setup = replace(setup, used=sure) if 2 * sure.sum() > len(sure) else setup
    while True:
        adjusted = adjust(setup, times, layout)
        sample = _Sample.of(adjusted, times, layout)
        misfits = np.nan_to_num([_misfit(adjusted, sample, view, layout) for view in views.tolist()]) * setup.used
        if misfits.max() <= 1:
            break
        setup = replace(setup, used=setup.used & (views != misfits.argmax()))
        _check_majority(footage, ~setup.used)
    setup, warnings, strangers = adjusted, [], np.zeros_like(setup.used)
    people = times[sample.figures.frames], triangulate(sample.sightings)
    for view in np.flatnonzero(~setup.used & _seeing(footage)).tolist():
        with_it = replace(setup, used=setup.used | (views == view))
        tried = adjust(with_it, times, layout)
        if _misfit(tried, _Sample.of(tried, times, layout), view, layout) <= 1:
            setup = tried
            continue
        found = resect(with_it, view, *people, layout)
        if found.miss < min(_AS_WELL * sample.miss, _LENS_GAIN * found.miss_with_any_lens):
            setup = adjust(found.setup, times, layout)
        elif found.miss_with_any_lens < _AS_WELL * sample.miss:
            setup = replace(setup, clocks=found.setup.clocks)
            warnings.append(_WRONG_LENS.format(setup.rig.names[view]))
        elif not _sees_other_motion(with_it, view, times, layout):
            warnings.append(_LOOKS_AWAY.format(setup.rig.names[view]))
        else:
            strangers[view] = True
    if strangers.any():
        names = _names(footage, strangers)
        raise UntrustworthyError(
            f"{footage.source}: {names} did not see what {_names(footage, setup.used)} saw, at any clock offset or "
            "camera position. Check that all files are of the same recording, that the calibration is for their image "
            f"size, and that the detector found the people. To go on without {names}, move those files away."
        )
    return setup, warnings


def settle_clocks(setup: Setup, times: np.ndarray, layout: Layout) -> Setup:
    """Keep the clocks that the joints' motion ties to another, whatever the vote said, and take back the others."""
    clocks = setup.clocks
    lively = np.median(clocks.ties[setup.used]) < _TIED  # then a loose tie that the vote backs is no chance
    measured = clocks.free & (clocks.ties < _TIED * (1 + (lively & clocks.shown)))
    if (measured == clocks.free)[setup.used].all():
        return replace(setup, clocks=replace(clocks, shown=np.where(measured, clocks.alone, clocks.shown)))
    clocks = replace(clocks, shown=measured & clocks.alone, free=measured).reset(~measured, int(measured.argmax()))
    return adjust(replace(setup, clocks=clocks), times, layout)


def keep_in_step(setup: Setup, times: np.ndarray, layout: Layout) -> Setup:
    """Many rigs are synchronised by wire. If no clock differs beyond doubt, the offsets found would only add noise."""
    clocks = setup.clocks.of_first_camera()
    late = np.array([np.abs(clocks.times(view) - own).max() for view, own in enumerate(clocks.own_times)])
    if not clocks.free.any() or not (late <= _DOUBT * clocks.sigmas + 1e-9)[setup.used].all():
        return setup
    together = replace(clocks.reset(setup.used, 0), free=np.zeros_like(clocks.free))
    return replace(adjust(replace(setup, clocks=together), times, layout), clocks=together)


def check_fit(footage: Footage, setup: Setup, times: np.ndarray, layout: Layout) -> None:
    """A poor fit passes as a poor detector only while nothing else points to the cameras."""
    miss, suspect = _Sample.of(setup, times, layout).miss, (_seeing(footage) & ~(setup.used & setup.clocks.shown)).any()
    if not miss <= (_POOR if suspect else _HOPELESS):
        _refuse(footage, f"the rays of {_names(footage, setup.used)} miss the joints by {100 * miss:.0f} cm (median)")


def _misfit(setup: Setup, sample: _Sample, view: int, layout: Layout) -> float:
    """Above 1 if a camera misses the people, or had to move far to meet them; NaN if they are not in its image."""
    (misses, usual), (turns, shifts) = _misses(setup, sample, view, layout), setup.corrections
    miss = masked_median(misses, _LEAST_MOMENTS)
    moved = max(turns[view] / _LARGE_TURN, shifts[view] / _LARGE_SHIFT)
    return float((np.fmax if moved > 1 else np.maximum)(miss / np.clip(_WORSE * usual, _ASTRAY / 2, _ASTRAY), moved))


def _misses(setup: Setup, sample: _Sample, view: int, layout: Layout) -> tuple[np.ndarray, float]:
    """How far (T,) a camera's nearest detection is from the people whom the others see, and the others' usual miss.

    It is NaN where that says nothing: the people may be hidden, and whatever else is seen may be a poster.
    """
    figures = sample.figures
    others = replace(sample.sightings, weights=sample.sightings.weights * (np.arange(len(setup.rig)) != view)[:, None])
    points = triangulate(others)
    misses = sample.crowd.misses(figures.frames, points, layout.mirror)[:, view]
    misses = (misses * _sureness(sample.crowd.weights[figures.frames, view], others)).min(1)
    due = np.isfinite(misses) & in_image(setup.rig, view, centre_and_size(points)[0])
    nearest = np.full(len(sample.crowd.rays), np.nan)
    np.fmin.at(nearest, figures.frames[due], misses[due])
    return np.where(sample.moving[:, view].any(1) | (nearest < _ASTRAY), nearest, np.nan), _usual_miss(others, points)


def _sureness(weights: np.ndarray, others: Sightings) -> np.ndarray:
    """Each detection's confidence (N,P) as a share of the other cameras'. What is guessed behind furniture may miss."""
    usual = masked_median(np.r_[others.weights[others.weights > 0], np.nan])
    return np.fmin(masked_median(np.where(weights > 0, weights, np.nan)) / usual, 1)


def _sees_other_motion(setup: Setup, view: int, times: np.ndarray, layout: Layout) -> bool:
    """Of a camera that fits nowhere. Its clock means nothing, so it is started with the others."""
    alone = np.arange(len(setup.rig)) == view
    setup = replace(setup, clocks=setup.clocks.reset(alone, int((setup.used & ~alone).argmax())))
    misses = _misses(setup, _Sample.of(setup, times, layout), view, layout)[0]
    recording = np.isfinite(setup.clocks.frames(view, times)).sum()
    return bool((misses > _ASTRAY / 2).sum() >= max(_TELLING * recording, 2 * _LEAST_MOMENTS))


def _usual_miss(sightings: Sightings, points: np.ndarray) -> float:
    return float(masked_median(np.r_[sightings.free_misses(points).ravel(), np.nan]))


def _seeing(footage: Footage) -> np.ndarray:
    return np.asarray(footage.keypoints[..., 2].any((0, 2, 3)))


def _check_majority(footage: Footage, doubted: np.ndarray) -> None:
    seeing = _seeing(footage)
    if 2 * (doubted & seeing).sum() >= seeing.sum():
        others = (
            f"the people that {_names(footage, seeing & ~doubted)} see" if (seeing & ~doubted).any() else "each other"
        )
        _refuse(footage, f"the rays of {_names(footage, doubted)} miss {others}")


def _names(footage: Footage, chosen: np.ndarray) -> str:
    *most, last = np.array(footage.rig.names)[chosen].tolist()
    return f"{', '.join(most)} and {last}" if most else last


def _refuse(footage: Footage, finding: str) -> NoReturn:
    raise UntrustworthyError(
        f"{footage.source}: at any clock offset, {finding}. Either the cameras saw different recordings, or the "
        f"calibration does not fit the keypoints ({footage.rig.source}). {_CURE}"
    )
