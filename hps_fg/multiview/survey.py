"""Check that cameras, keypoints and layout belong together, and find the people in the take."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.footage import Footage, Rig
from hps_fg.multiview.layouts import Layout, candidate_layouts
from hps_fg.multiview.people import join_tracks
from hps_fg.multiview.proportions import size_and_oddness
from hps_fg.multiview.tracking import Crowd, Figures, find_figures, link_tracks

LEAST_CONFIDENCE = 0.1
_ODDEST_HUMAN = 0.25
_HUMAN_SIZES = (0.45, 1.45)  # of an adult's
_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}
_CALIBRATION_CURE = (
    "Check that the calibration is this take's, that its cameras are in the order of the keypoint files, "
    "that it is for the same image size, and that the streams start together."
)


@dataclass(frozen=True)
class Survey:
    """A take in metres, with its layout known."""

    rig: Rig
    layout: Layout
    crowd: Crowd
    people: list[Figures]  # the most prominent first
    warnings: tuple[str, ...]


def survey(footage: Footage) -> Survey:
    """Raises where the cameras cannot give a 3D pose, and names the cause."""
    crowd = _crowd(footage)
    layout = candidate_layouts(footage.keypoints.shape[3], footage.layout, footage.source)[0]
    figures = find_figures(crowd, layout.mirror)
    misfits = _misfit_cameras(footage, crowd, figures)
    best = _choose_layout(footage, figures)
    if best != layout or misfits.any():
        crowd = replace(crowd, weights=crowd.weights * ~misfits[:, None, None])
        figures = find_figures(crowd, best.mirror)
    unit = _unit(footage, figures, best)
    warnings = [
        f"Camera {name} was left out: its keypoints do not fit the other cameras'. {_CALIBRATION_CURE}"
        for name in np.array(footage.rig.names)[misfits]
    ]
    if unit != "metres":
        warnings.append(f"By the person's size, {footage.rig.source} is in {unit}. All outputs are in metres.")
    rig = footage.rig.scaled(_UNITS[unit])
    crowd, figures = replace(crowd, centres=rig.centres), replace(figures, points=figures.points * _UNITS[unit])
    people = join_tracks(link_tracks(figures, footage.times), crowd, footage.times, best)
    return Survey(rig, best, crowd, people, tuple(warnings))


def _crowd(footage: Footage) -> Crowd:
    rig, keypoints = footage.rig, footage.keypoints
    if len(rig) < 2:
        raise InputError(f"{rig.source}: has one camera, but a 3D pose needs at least two. Add another view.")
    rays = np.stack([rig.rays(view, keypoints[:, view, ..., :2]).astype(np.float32) for view in range(len(rig))], 1)
    seen = (keypoints[..., 2] >= LEAST_CONFIDENCE) & np.isfinite(rays).all(-1)
    return Crowd(rig.centres, np.nan_to_num(rays), np.where(seen, np.minimum(keypoints[..., 2], 1), 0))


def _misfit_cameras(footage: Footage, crowd: Crowd, figures: Figures) -> np.ndarray:
    """The cameras (V,) that see someone while the others agree on a person, yet hardly ever that person."""
    occupied = crowd.weights.any((2, 3))
    shared = (occupied.sum(1) >= 2).sum()
    if not shared:
        raise UntrustworthyError(
            f"{footage.source}: in no frame do two cameras see a person, and a 3D pose needs at least two cameras. "
            "Check the detector's output."
        )
    matched = np.zeros_like(occupied)
    np.logical_or.at(matched, figures.frames, figures.members >= 0)
    agreed = matched.any(1)
    misfits = matched.sum(0) < 0.25 * occupied[agreed].sum(0)
    if agreed.sum() < 0.1 * shared:
        cause = f"the cameras' rays meet in a person in only {agreed.sum()} of {shared} frames"
    elif 2 * misfits.sum() >= occupied.any(0).sum():
        cause = f"the rays of {' and '.join(np.array(footage.rig.names)[misfits])} miss the person that the others see"
    else:
        return misfits
    raise UntrustworthyError(
        f"{footage.rig.source}: the calibration does not fit the keypoints in {footage.source}: {cause}. "
        + _CALIBRATION_CURE
    )


def _choose_layout(footage: Footage, figures: Figures) -> Layout:
    count = footage.keypoints.shape[3]
    fitting = candidate_layouts(count, None, footage.source)
    oddness = {layout: size_and_oddness(figures.points, layout)[1] for layout in fitting}
    best = min(fitting, key=lambda layout: oddness[layout])
    chosen = candidate_layouts(count, footage.layout, footage.source)[0] if footage.layout else best
    if oddness[chosen] < _ODDEST_HUMAN:
        return chosen
    problem = f"{footage.source}: read with the layout {chosen.name}, the limbs do not have a human's proportions."
    if oddness[best] < _ODDEST_HUMAN:
        raise InputError(f"{problem} With the layout {best.name} they do. Use --layout {best.name}.")
    raise UntrustworthyError(
        f"{problem} Either the joints are in the order of another layout, or the calibration does not fit them."
    )


def _unit(footage: Footage, figures: Figures, layout: Layout) -> str:
    size, _ = size_and_oddness(figures.points, layout)
    for unit, metres in _UNITS.items():
        if _HUMAN_SIZES[0] < size * metres < _HUMAN_SIZES[1]:
            return unit
    raise UntrustworthyError(
        f"{footage.rig.source}: by this calibration the person is about {1.75 * size:.3g} m tall. "
        "Scale the cameras' translations to metres."
    )
