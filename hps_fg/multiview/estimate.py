"""From footage to one person's joints: the order of the multi-view stages."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.studio import Footage, Imus, Rig
from hps_fg.errors import InputError
from hps_fg.multiview.aim import correct_aim
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.coverage import known_joints
from hps_fg.multiview.heatmaps.pictorial import pictorial_start
from hps_fg.multiview.imu_fit import RELIABLE, ImuFit, fit_imus, upright_rotation
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.people import follow, prominence
from hps_fg.multiview.rays import Sightings, triangulate, unswap_towards
from hps_fg.multiview.smoother import smooth_joints
from hps_fg.multiview.survey import Survey, survey
from hps_fg.runtime.progress import Progress, silent

_MOST_WEARERS = 5  # people who are tried against the IMUs


@dataclass(frozen=True)
class PersonEstimate:
    """One person in the calibration's frame, in metres."""

    times: np.ndarray  # (T,)
    joints: np.ndarray  # (T,K,3), NaN where unknown
    sightings: Sightings
    turns: np.ndarray  # (V,3,3) by which the cameras' aim was corrected
    imus: ImuFit | None
    upright: np.ndarray  # (3,3) from a world with Z up to the calibration's
    survey: Survey
    person: int  # the row of the survey's people
    warnings: tuple[str, ...]

    @property
    def layout(self) -> Layout:
        return self.survey.layout

    @property
    def rig(self) -> Rig:
        return self.survey.rig


def estimate_joints(
    footage: Footage,
    imus: Imus | None = None,
    person: int | None = None,
    limb_lengths: dict[str, float] | None = None,
    progress: Progress = silent,
) -> PersonEstimate:
    """Follow the `person` counted from 1, or else the wearer of the IMUs, or else the most prominent one."""
    progress("finding people", 0.0)
    found, times = survey(footage), footage.times
    layout, step = found.layout, float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    row, doubts = _choose_person(found, times, imus, person)
    sightings, turns = correct_aim(follow(found.people[row], found.crowd, times, layout))
    start = triangulate(sightings)
    upright, lengths = upright_rotation(start, layout, found.rig), bone_lengths(start, layout, limb_lengths or {})
    fit = fit_imus(imus, times, start, layout, upright) if imus else None
    progress("finding people", 1.0)
    if footage.heatmaps is not None:
        sightings, start = pictorial_start(
            found.rig.turned(turns), footage.heatmaps, sightings, start, layout, lengths, fit, progress
        )
    progress("smoothing", 0.0)
    joints = smooth_joints(sightings, start, layout, lengths, step, fit)
    sightings = unswap_towards(sightings, layout, joints)
    joints[~known_joints(sightings, joints, layout, lengths, step, fit)] = np.nan
    progress("smoothing", 1.0)
    return PersonEstimate(times, joints, sightings, turns, fit, upright, found, row, (*found.warnings, *doubts))


def _choose_person(found: Survey, times: np.ndarray, imus: Imus | None, person: int | None) -> tuple[int, list[str]]:
    people = found.people
    if person is not None:
        if not 1 <= person <= len(people):
            raise InputError(f"--person {person}: the cameras agree on {len(people)} people. Give 1 to {len(people)}.")
        return person - 1, []
    if len(people) == 1:
        return 0, []
    if imus is not None:
        agreements = []
        for figures in people[:_MOST_WEARERS]:
            points = triangulate(follow(figures, found.crowd, times, found.layout))
            fit = fit_imus(imus, times, points, found.layout, upright_rotation(points, found.layout, found.rig))
            agreements.append(np.sqrt(len(figures)) * fit.reliability[figures.frames].mean() ** 4)
        if max(agreements) > RELIABLE and np.sort(agreements)[-2] < 0.8 * max(agreements):
            return int(np.argmax(agreements)), []
    if prominence(people[1], found.crowd) < 0.6 * prominence(people[0], found.crowd):
        return 0, []
    return 0, ["A second person is about as prominent as the one followed. To follow that one, use --person 2."]
