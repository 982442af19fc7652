"""Check that cameras, keypoints and layout belong together, and find the people in the take."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.suit import spread_rows
from hps_fg.core.studio import Footage, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.multiview.body.proportions import HUMAN_SIZES, ODDEST_HUMAN, size_and_oddness
from hps_fg.multiview.cameras import agreement
from hps_fg.multiview.cameras.adjustment import Setup, adjust
from hps_fg.multiview.cameras.clocks import Clocks
from hps_fg.multiview.cameras.synchronise import lively_detections, synchronise
from hps_fg.multiview.layouts import Layout, candidate_layouts
from hps_fg.multiview.people import Person, assign, find_people
from hps_fg.multiview.tracking import Crowd, Figures, find_figures

LEAST_CONFIDENCE = 0.1
_MOMENTS = 120
_NOTABLE_TURN, _NOTABLE_SHIFT, _NOTABLE_RATE = 0.5, 3.0, 0.01  # degrees, centimetres, and a share
_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}


@dataclass(frozen=True)
class Survey:
    """A take in metres and on the first camera's clock, with its layout known."""

    setup: Setup
    layout: Layout
    times: np.ndarray
    crowd: Crowd
    people: list[Person]  # the most prominent first
    members: np.ndarray  # (people,T,V) each one's detection, or -1
    warnings: tuple[str, ...]

    @property
    def rig(self) -> Rig:
        return self.setup.rig

    def recorded_rows(self, person: int) -> np.ndarray:
        """Where (T,V) a person's nearest detections stand among all that a camera recorded, frame by frame."""
        frames = np.stack([self.setup.clocks.frames(view, self.times) for view in range(len(self.rig))], 1)
        return np.rint(np.nan_to_num(frames)).astype(int) * self.crowd.rays.shape[2] + self.members[person]


def survey(footage: Footage, offsets: np.ndarray | None = None) -> Survey:
    """Raises where the cameras cannot give a 3D pose. `offsets` (V,) are the cameras' starts, if they are known."""
    count = footage.keypoints.shape[3]
    layout = candidate_layouts(count, footage.layout, footage.source)[0]
    setup = _as_read(footage, _crowd(footage, layout), offsets)
    setup, moments = _synchronised(setup, search=offsets is None)
    crowd = setup.crowd(moments)
    figures = find_figures(crowd, layout.mirror)
    used = ~agreement.lonely_cameras(footage, crowd, figures)
    layout = _choose_layout(footage, figures)
    unit = _unit(footage, figures, layout)
    rig = footage.rig.scaled(_UNITS[unit])
    setup, warnings = agreement.reconcile(footage, replace(setup, read=rig, rig=rig, used=used), moments, layout)
    if not setup.clocks.shown[setup.used].all():  # a camera that was badly aimed could not show its clock before
        setup = adjust(_synchronised(setup, search=True)[0], moments, layout)
    setup = agreement.keep_in_step(agreement.settle_clocks(setup, moments, layout), moments, layout)
    agreement.check_fit(footage, setup, moments, layout)
    setup = replace(setup, clocks=setup.clocks.of_first_camera())
    times = footage.times[: len(setup.clocks.own_times[0])]
    warnings += _camera_doubts(setup)
    crowd = setup.crowd(times)
    people = find_people(crowd, times, layout, setup.rig)
    if not people:
        raise UntrustworthyError(f"{footage.source}: no two cameras agree on a person. Check the detector's output.")
    if unit != "metres":
        warnings.append(f"By the person's size, {rig.source} is in {unit}. All outputs are in metres.")
    return Survey(setup, layout, times, crowd, people, assign(people, crowd, times, layout), tuple(warnings))


def _camera_doubts(setup: Setup) -> list[str]:
    clocks, names, found = setup.clocks, np.array(setup.rig.names), []
    for view in np.flatnonzero(setup.used):
        turn, shift = np.degrees(setup.corrections[0][view]), 100 * setup.corrections[1][view]
        if turn > _NOTABLE_TURN or shift > _NOTABLE_SHIFT:
            found.append(
                f"The calibration of {names[view]} disagrees with the others', and was refined: turned by {turn:.1f} "
                f"degrees and moved by {shift:.1f} cm. Calibrate it again for the next take."
            )
        if abs(clocks.rates[view] - 1) > _NOTABLE_RATE:
            found.append(
                f"By the motion, {names[view]} runs at {1 / clocks.rates[view]:.4g} times its stated rate. "
                "--camera-fps takes a rate for each camera."
            )
    for doubted, outcome in (
        (~clocks.shown & ~clocks.free, "so none was assumed"),
        (~clocks.shown & clocks.free, "so it is a guess among several that fit"),
    ):
        if (doubted & setup.used).any():
            found.append(
                f"The motion does not show the clock offset of {', '.join(names[doubted & setup.used])}, {outcome}. "
                "Let someone jump or wave once in view, or give --camera-offsets."
            )
    return found


def _as_read(footage: Footage, recorded: Crowd, offsets: np.ndarray | None) -> Setup:
    rig = footage.rig
    own_times = footage.own_times or (footage.times[: len(footage.keypoints)],) * len(rig)
    clocks = Clocks.given(own_times, np.zeros(len(rig)) if offsets is None else offsets - offsets[0])
    return Setup(rig, recorded, rig, clocks, np.ones(len(rig), bool))


def _synchronised(setup: Setup, search: bool) -> tuple[Setup, np.ndarray]:
    """With rough clocks. Also gives the moments at which to compare the cameras, where people move if they do."""
    recorded, clocks, views = setup.corrected(setup.recorded), setup.clocks, range(len(setup.rig))
    voters = [lively_detections(recorded, clocks, view) for view in views]
    if search:
        clocks = synchronise(recorded, clocks, voters)
    step = clocks.step(0)
    moments = step * np.unique(np.rint(np.concatenate([clocks.times(v)[voters[v].frames] for v in views]) / step))
    return replace(setup, clocks=clocks), moments[spread_rows(len(moments), _MOMENTS)]


def _crowd(footage: Footage, layout: Layout) -> Crowd:
    rig, keypoints = footage.rig, footage.keypoints[:, :, :, list(layout.columns)]
    if len(rig) < 2:
        raise InputError(f"{rig.source}: has one camera, but a 3D pose needs at least two. Add another view.")
    rays = np.stack([rig.rays(view, keypoints[:, view, ..., :2]).astype(np.float32) for view in range(len(rig))], 1)
    seen = (keypoints[..., 2] >= LEAST_CONFIDENCE) & np.isfinite(rays).all(-1)
    return Crowd(
        rig.centres, np.nan_to_num(rays), np.where(seen, np.minimum(keypoints[..., 2], 1), 0).astype(np.float32)
    )


def _choose_layout(footage: Footage, figures: Figures) -> Layout:
    count = footage.keypoints.shape[3]
    fitting = candidate_layouts(count, None, footage.source)
    oddness = {layout: size_and_oddness(figures.points, layout)[1] for layout in fitting}
    best = min(fitting, key=lambda layout: oddness[layout])
    chosen = candidate_layouts(count, footage.layout, footage.source)[0] if footage.layout else best
    if oddness[chosen] < ODDEST_HUMAN:
        return chosen
    problem = f"{footage.source}: read with the layout {chosen.name}, the limbs do not have a human's proportions."
    if oddness[best] < ODDEST_HUMAN:
        raise InputError(f"{problem} With the layout {best.name} they do. Use --layout {best.name}.")
    raise UntrustworthyError(
        f"{problem} Either the joints are in the order of another layout, or the calibration does not fit them."
    )


def _unit(footage: Footage, figures: Figures, layout: Layout) -> str:
    size, _ = size_and_oddness(figures.points, layout)
    for unit, metres in _UNITS.items():
        if HUMAN_SIZES[0] < size * metres < HUMAN_SIZES[1]:
            return unit
    raise UntrustworthyError(
        f"{footage.rig.source}: by this calibration the person is about {1.75 * size:.3g} m tall. "
        "Check that it is for the keypoints' image size, and that its translations are in metres."
    )
