"""Check that cameras, keypoints and layout belong together, and find the people in the take."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.studio import Footage, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.multiview import calibration_check as check
from hps_fg.multiview.body.proportions import size_and_oddness
from hps_fg.multiview.layouts import Layout, candidate_layouts
from hps_fg.multiview.people import join_tracks
from hps_fg.multiview.tracking import Crowd, Figures, find_figures, link_tracks

LEAST_CONFIDENCE = 0.1
_ODDEST_HUMAN = 0.25
_HUMAN_SIZES = (0.45, 1.45)  # of an adult's
_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}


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
    left_out = check.lonely_cameras(footage, crowd, figures)
    check.check_majority(footage, left_out)
    best = _choose_layout(footage, figures)
    unit = _unit(footage, figures, best)
    rig = footage.rig.scaled(_UNITS[unit])
    while True:
        crowd = Crowd(rig.centres, crowd.rays, crowd.weights * ~left_out[:, None, None])
        if best != layout or unit != "metres" or left_out.any():
            figures = find_figures(crowd, best.mirror)
            check.check_majority(footage, left_out | check.lonely_cameras(footage, crowd, figures))
        people = join_tracks(link_tracks(figures, footage.times), crowd, footage.times, best)
        astray = check.astray_cameras(rig, crowd, people[0], best)
        if not astray.any():
            break
        left_out |= astray
        check.check_majority(footage, left_out)
    check.check_fit(footage, crowd, people[0], best, suspect=bool(left_out.any()))
    warnings = [
        f"Camera {name} was left out: its keypoints do not fit the other cameras'. {check.CURE}"
        for name in np.array(rig.names)[left_out]
    ]
    if unit != "metres":
        warnings.append(f"By the person's size, {rig.source} is in {unit}. All outputs are in metres.")
    return Survey(rig, best, crowd, people, tuple(warnings))


def _crowd(footage: Footage) -> Crowd:
    rig, keypoints = footage.rig, footage.keypoints
    if len(rig) < 2:
        raise InputError(f"{rig.source}: has one camera, but a 3D pose needs at least two. Add another view.")
    rays = np.stack([rig.rays(view, keypoints[:, view, ..., :2]).astype(np.float32) for view in range(len(rig))], 1)
    seen = (keypoints[..., 2] >= LEAST_CONFIDENCE) & np.isfinite(rays).all(-1)
    return Crowd(rig.centres, np.nan_to_num(rays), np.where(seen, np.minimum(keypoints[..., 2], 1), 0))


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
        "Check that it is for the keypoints' image size, and that its translations are in metres."
    )
