"""What a multi-view run says of itself."""

from typing import Any

import numpy as np

from hps_fg.core.studio import LIMBS
from hps_fg.multiview.estimate import PersonEstimate
from hps_fg.multiview.imu_fit import RELIABLE
from hps_fg.multiview.layouts import LIMB_JOINTS
from hps_fg.multiview.rays import length, masked_median
from hps_fg.multiview.survey import Survey
from hps_fg.multiview.tracking import centre_and_size

FORMAT_VERSION = 2
_LARGE_MISS = 0.035  # metres; a detector alone misses by half of that
_MOST_LISTED = 5


def summarise(estimates: list[PersonEstimate], notes: list[str]) -> dict[str, Any]:
    """Of the people who were followed: plain values in metres, seconds and degrees, and None where there is none."""
    first, followed = estimates[0], {one.person for one in estimates}
    times, cameras, clock = first.times, _cameras(estimates), first.imu_clock
    warnings = [*notes, *first.warnings]
    for name, camera in cameras.items():
        if (camera["median_miss_m"] or 0) > _LARGE_MISS:
            warnings.append(f"Camera {name} misses the joints by {camera['median_miss_m']:.3f} m. Check its lens.")
    for one in estimates:
        warnings += [f"Person {one.person + 1}: {doubt}" if len(estimates) > 1 else doubt for doubt in _doubts(one)]
    return {
        "format_version": FORMAT_VERSION,
        "layout": first.layout.name,
        "frames": len(times),
        "frames_followed": int(np.any([np.isfinite(one.joints).any((1, 2)) for one in estimates], 0).sum()),
        "camera_fps": _number((len(times) - 1) / times[-1]) if len(times) > 1 else None,
        "up": [_number(value) for value in first.upright[:, 2]],
        "cameras": cameras,
        "people": [_person(first.survey, row, row in followed) for row in range(len(first.survey.people))],
        "limbs": {limb: _limb(first, limb) for limb in LIMBS} if len(estimates) == 1 else {},
        "imus": {limb: imu for one in estimates for limb, imu in _imus(one).items()},
        "imu_clock": clock
        and {
            "wearer": None if clock.wearer is None else clock.wearer + 1,
            "offset_s": _number(clock.offset),
            "drift_ppm": round(1e6 * clock.drift),
            "offset_shown": clock.shown,
        },
        "warnings": warnings,
    }


def tables(summary: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """The summary's clocks and people in words, by heading."""
    clocks = [(name, _camera_text(camera, summary["camera_fps"])) for name, camera in summary["cameras"].items()]
    if (clock := summary["imu_clock"]) and clock["wearer"]:
        clocks.append(
            ("IMUs", f"at {clock['offset_s']:.3f} s when the first camera starts; on person {clock['wearer']}")
        )
    people = [
        (f"Person {one['person']}", _listed([f"{start:.1f} to {end:.1f} s" for start, end in one["visits_s"]]))
        for one in summary["people"]
    ]
    return {"Clocks": clocks, "People in view": people}


def _camera_text(camera: dict[str, Any], first_fps: float | None) -> str:
    if not camera["used"]:
        return "left out"
    sigma = f" ± {camera['offset_sigma_s']:.3f}" if camera["offset_sigma_s"] else ""
    start = f"starts at {camera['offset_s']:+.3f}{sigma} s ({camera['offset_frames']:+.2f} frames)"
    rate = f", {camera['fps']:.2f} frames/s" if camera["fps"] and first_fps else ""
    return start + rate + ("" if camera["offset_shown"] else "; the motion does not show it")


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + (f" and {len(items) - _MOST_LISTED} more" if items[_MOST_LISTED:] else "")


def _person(found: Survey, row: int, followed: bool) -> dict[str, Any]:
    person = found.people[row]
    return {
        "person": row + 1,
        "followed": followed,
        "frames": len(person.figures),
        "first_seen_s": _number(person.visits[0][0]),
        "first_seen_at": [_number(value) for value in centre_and_size(person.figures.points[0])[0]],
        "visits_s": [[_number(start), _number(end)] for start, end in person.visits],
    }


def _doubts(estimate: PersonEstimate) -> list[str]:
    """Warnings about doubtful identities, sensors that were not believed, and what stayed unknown."""
    found = []
    if mistakable := estimate.survey.people[estimate.person].mistakable:
        which = _listed([f"at {time:.1f} s may be person {other + 1}" for time, other in mistakable])
        found.append(f"Whoever comes into view {which}, who is of a similar build. Check the video.")
    for limb, imu in _imus(estimate).items():
        if imu["used_share"] < 0.8:
            why = "it has no reading or disagrees with the cameras" if imu["error_deg"] else "its limb is not seen"
            found.append(f"The IMU on the {limb} was left out of {1 - imu['used_share']:.0%} of the frames: {why}.")
    limbs = estimate.layout.ids(*LIMB_JOINTS)
    known = np.isfinite(estimate.joints[:, limbs]).all(2)
    followed = known[:, [LIMB_JOINTS.index("left_shoulder"), LIMB_JOINTS.index("right_shoulder")]].all(1)
    if not followed.any():
        return [*found, "In no frame do the cameras locate both shoulders, so there is no motion.npz."]
    if not followed.all():
        found.append(f"The person is not seen in {(~followed).sum()} of {len(known)} frames, which motion.npz omits.")
    if hidden := [name for name, column in zip(LIMB_JOINTS, known[followed].T, strict=True) if not column.all()]:
        found.append(
            f"Joints that are at times unseen are NaN in joints.npz and guessed in motion.npz: {', '.join(hidden)}."
        )
    return found


def _cameras(estimates: list[PersonEstimate]) -> dict[str, dict[str, Any]]:
    setup = estimates[0].survey.setup
    clocks, (turns, shifts) = setup.clocks, setup.corrections
    seen = np.array([one.sightings.weights > 0 for one in estimates])
    misses = np.where(seen, [one.sightings.misses(one.joints) for one in estimates], np.nan)
    return {
        name: {
            "used": bool(setup.used[view]),
            "frames": int(seen[:, :, view].any((0, 2)).sum()),
            "offset_s": _number(clocks.offsets[view]),
            "offset_frames": _number(clocks.offsets[view] / clocks.step(0)),
            "offset_sigma_s": _number(clocks.sigmas[view]),
            "offset_shown": bool(clocks.shown[view]),
            "fps": _number(1 / (clocks.rates[view] * clocks.step(view))) if len(clocks.own_times[view]) > 1 else None,
            "median_miss_m": _number(masked_median(misses[:, :, view].ravel())),
            "aim_corrected_deg": _number(np.degrees(turns[view])),
            "moved_m": _number(shifts[view]),
        }
        for view, name in enumerate(setup.rig.names)
    }


def _limb(estimate: PersonEstimate, limb: str) -> dict[str, float | None]:
    top, end = estimate.layout.ids(*LIMBS[limb])
    lengths = length(estimate.joints[:, end] - estimate.joints[:, top])
    lengths = lengths[np.isfinite(lengths)] if np.isfinite(lengths).any() else lengths
    return {"length_m": _number(lengths.mean()), "range_m": _number(np.ptp(lengths))}


def _imus(estimate: PersonEstimate) -> dict[str, dict[str, Any]]:
    if (fit := estimate.imus) is None:
        return {}
    return {
        limb: {
            "heading_deg": _number(np.degrees(fit.headings[sensor])),
            "error_deg": _number(np.degrees(fit.errors[sensor])),
            "reliability": _number(fit.reliability[:, sensor].mean()),
            "used_share": _number((fit.reliability[:, sensor] >= RELIABLE).mean()),
        }
        for sensor, limb in enumerate(fit.limbs)
    }


def _number(value: Any) -> float | None:
    return round(float(value), 4) if np.isfinite(value) else None
