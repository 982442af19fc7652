"""From footage to people's joints: the order of the multi-view stages."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hps_fg.core.studio import Footage, Imus, Rig
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.coverage import count_views, known_joints
from hps_fg.multiview.heatmaps.pictorial import pictorial_start
from hps_fg.multiview.imu_clock import ImuClock, match_imus
from hps_fg.multiview.imu_fit import RELIABLE, ImuFit, fit_imus, upright_rotation
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.people import follow, prominence
from hps_fg.multiview.rays import Sightings, triangulate, unswap_towards
from hps_fg.multiview.smoother import smooth_joints
from hps_fg.multiview.survey import Survey, survey
from hps_fg.runtime.progress import Progress, silent

_LEAST_SLACK, _SLACK_SHARE = 0.1, 0.002  # by which equally long streams may differ: seconds, and a share of the take


@dataclass(frozen=True)
class PersonEstimate:
    """One person in the calibration's frame, in metres."""

    joints: np.ndarray  # (T,K,3), NaN where unknown
    sigmas: np.ndarray  # (T,K) the root of a joint's summed variances; infinite where it is unknown
    views: np.ndarray  # (T,K) how many cameras see the joint there
    sightings: Sightings
    imus: ImuFit | None
    imu_clock: ImuClock | None
    upright: np.ndarray  # (3,3) from a world with Z up to the calibration's
    survey: Survey
    person: int  # the row of the survey's people
    warnings: tuple[str, ...]

    @property
    def times(self) -> np.ndarray:
        return self.survey.times

    @property
    def layout(self) -> Layout:
        return self.survey.layout

    @property
    def rig(self) -> Rig:
        return self.survey.rig


def estimate_joints(
    footage: Footage, imus: Imus | None = None, person: int | None = None, limb_lengths: dict[str, float] | None = None
) -> PersonEstimate:
    """Follow the `person` counted from 1, or else the wearer of the IMUs, or else the most prominent one."""
    return estimate_people(footage, imus, person, limb_lengths)[0]


def estimate_people(
    footage: Footage,
    imus: Imus | None = None,
    person: int | Literal["all"] | None = "all",
    limb_lengths: dict[str, float] | None = None,
    camera_offsets: np.ndarray | None = None,
    imu_offset: float | None = None,
    progress: Progress = silent,
) -> list[PersonEstimate]:
    """Follow everyone, or one person. Offsets that are given are not searched for."""
    progress("finding people", 0.0)
    found = survey(footage, camera_offsets)
    count, warnings = len(found.people), list(found.warnings)
    if isinstance(person, int) and not 1 <= person <= count:
        raise InputError(f"--person {person}: the cameras agree on {count} people. Give 1 to {count}, or all.")
    upright = upright_rotation(np.concatenate([one.figures.points for one in found.people]), found.layout, found.rig)
    clock = None
    if imus is not None:
        clock = _imu_clock(imus, imu_offset, found, upright, person - 1 if isinstance(person, int) else None)
        imus = clock.on_cameras(imus)
        warnings += _imu_doubts(clock, imus, person)
    if person is None and (clock is None or clock.wearer is None) and count > 1:
        first, second = (prominence(one.figures, found.crowd) for one in found.people[:2])
        if second > 0.6 * first:
            warnings.append("A second person is about as prominent as the one followed. Use --person 2 or all.")
    default = 0 if clock is None or clock.wearer is None else clock.wearer
    rows = range(count) if person == "all" else [default if person is None else person - 1]
    progress("finding people", 1.0)
    estimates = []
    for number, row in enumerate(rows):
        progress("smoothing", number / len(rows))
        worn = imus if clock and clock.wearer == row else None
        estimate = _estimate(footage, found, row, worn, upright, limb_lengths or {}, progress)
        estimates.append(replace(estimate, imu_clock=clock, warnings=tuple(warnings)))
    progress("smoothing", 1.0)
    return estimates


def _estimate(
    footage: Footage,
    found: Survey,
    row: int,
    imus: Imus | None,
    upright: np.ndarray,
    limb_lengths: dict[str, float],
    progress: Progress,
) -> PersonEstimate:
    layout, times, step = found.layout, found.times, found.setup.clocks.step(0)
    sightings = follow(found.members[row], found.crowd, layout)
    start = triangulate(sightings)
    lengths = bone_lengths(start, layout, limb_lengths)
    fit = fit_imus(imus, times, start, layout, upright) if imus else None
    if footage.heatmaps is not None:
        rows = found.recorded_rows(row)
        sightings, start = pictorial_start(
            found.rig, footage.heatmaps, rows, sightings, start, layout, lengths, fit, progress
        )
    joints, sigmas = smooth_joints(sightings, start, layout, lengths, step, fit)
    sightings = unswap_towards(sightings, layout, joints)
    views = count_views(sightings, joints)
    unknown = ~known_joints(views, layout, lengths, step, fit)
    joints[unknown], sigmas[unknown] = np.nan, np.inf
    return PersonEstimate(joints, sigmas, views, sightings, fit, None, upright, found, row, ())


def _imu_clock(imus: Imus, offset: float | None, found: Survey, upright: np.ndarray, named: int | None) -> ImuClock:
    """Where the motion does not tell the wearer, it is whoever holds their limbs as the sensors say."""
    times, layout = found.times, found.layout
    if offset is not None and not imus.times[0] - times[-1] < offset < imus.times[-1]:
        raise InputError(
            f"{imus.source}: lasts {imus.times[-1]:.2f} s, so with --imu-offset {offset:g} it shares no moment with "
            f"the cameras' {times[-1]:.2f} s. Check the offset and --camera-fps."
        )
    people = [triangulate(follow(members, found.crowd, layout)) for members in found.members]
    clock = ImuClock(offset or 0.0, 0.0, None, True)
    if offset is None:
        clock = match_imus(imus, times, [points @ upright for points in people], layout, 0.0)
        if not clock.shown and abs(imus.times[-1] - times[-1]) > max(_LEAST_SLACK, _SLACK_SHARE * times[-1]):
            raise UntrustworthyError(
                f"{imus.source}: the IMUs last {imus.times[-1]:.2f} s and the cameras {times[-1]:.2f} s, and no one "
                "moves like the IMUs at one clock offset alone. Check that both are one take and that --camera-fps is "
                "right. If the wearer is still or repeats a motion, give --imu-offset."
            )
    if clock.wearer is not None:
        return clock
    fits = [fit_imus(clock.on_cameras(imus), times, points, layout, upright) for points in people]
    shares = np.array([fit.reliability[one.figures.frames].mean() for fit, one in zip(fits, found.people, strict=True)])
    agreements = np.sqrt([len(one.figures) for one in found.people]) * shares**4
    if len(people) == 1 or (agreements.max() > RELIABLE and np.sort(agreements)[-2] < 0.8 * agreements.max()):
        return replace(clock, wearer=int(agreements.argmax()))
    return replace(clock, wearer=named)


def _imu_doubts(clock: ImuClock, imus: Imus, person: int | str | None) -> list[str]:
    if clock.wearer is None:
        return [f"The motion does not show who wears {imus.source}, so it was not used. Name them with --person."]
    if isinstance(person, int) and clock.wearer != person - 1:
        return [f"Person {clock.wearer + 1} wears {imus.source}, so it was not used for person {person}."]
    if not clock.shown:
        return [
            f"The motion does not show the IMUs' clock offset, so {clock.offset:.3f} s was taken. "
            "If you know it, give --imu-offset."
        ]
    return []
