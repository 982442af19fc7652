"""What a multi-view run says of itself."""

from typing import Any

import numpy as np

from hps_fg.core.studio import LIMBS
from hps_fg.core.trajectory import log_rotation
from hps_fg.multiview.estimate import PersonEstimate
from hps_fg.multiview.imu_fit import RELIABLE
from hps_fg.multiview.layouts import LIMB_JOINTS
from hps_fg.multiview.rays import length, masked_median
from hps_fg.multiview.tracking import centre_and_size

FORMAT_VERSION = 1
_LARGE_TURN = 0.5  # degrees
_LARGE_MISS = 0.035  # metres; a detector alone misses by half of that


def summarise(estimate: PersonEstimate) -> dict[str, Any]:
    """Plain values in metres, seconds and degrees; None where there is none."""
    times = estimate.times
    people = [
        {
            "person": row + 1,
            "followed": row == estimate.person,
            "frames": len(person),
            "first_seen_s": _number(times[person.frames[0]]),
            "first_seen_at": [_number(value) for value in centre_and_size(person.points[0])[0]],
        }
        for row, person in enumerate(estimate.survey.people)
    ]
    return {
        "format_version": FORMAT_VERSION,
        "layout": estimate.layout.name,
        "frames": len(times),
        "frames_followed": int(np.isfinite(estimate.joints).any((1, 2)).sum()),
        "camera_fps": _number((len(times) - 1) / times[-1]) if len(times) > 1 else None,
        "up": [_number(value) for value in estimate.upright[:, 2]],
        "cameras": _cameras(estimate),
        "people": people,
        "limbs": {limb: _limb(estimate, limb) for limb in LIMBS},
        "imus": _imus(estimate),
    }


def doubts(estimate: PersonEstimate) -> list[str]:
    """Warnings about cameras that fit badly, sensors that were not believed, and what stayed unknown."""
    found = []
    for name, camera in _cameras(estimate).items():
        if (camera["median_miss_m"] or 0) > _LARGE_MISS:
            found.append(f"Camera {name} misses the joints by {camera['median_miss_m']:.3f} m. Check its calibration.")
        if camera["aim_corrected_deg"] > _LARGE_TURN:
            found.append(
                f"Camera {name} was turned by {camera['aim_corrected_deg']:.1f} degrees to fit the others. "
                "Check its calibration and its timing."
            )
    for limb, imu in _imus(estimate).items():
        if imu["used_share"] < 0.8:
            why = (
                "its limb is not seen"
                if imu["error_deg"] is None
                else "it has no reading or disagrees with the cameras"
            )
            found.append(f"The IMU on the {limb} was left out of {1 - imu['used_share']:.0%} of the frames: {why}.")
    known = np.isfinite(estimate.joints[:, estimate.layout.ids(*LIMB_JOINTS)]).all(2)
    followed = known.any(1)
    if not followed.all():
        found.append(f"The person is not seen in {(~followed).sum()} of {len(known)} frames, which motion.npz omits.")
    if hidden := [name for name, column in zip(LIMB_JOINTS, known[followed].T, strict=True) if not column.all()]:
        found.append(f"At times unseen, and so NaN in joints.npz and guessed in motion.npz: {', '.join(hidden)}.")
    return found


def _cameras(estimate: PersonEstimate) -> dict[str, dict[str, Any]]:
    seen, misses = estimate.sightings.weights > 0, estimate.sightings.misses(estimate.joints)
    return {
        name: {
            "frames": int(seen[:, view].any(1).sum()),
            "median_miss_m": _number(masked_median(np.where(seen, misses, np.nan)[:, view].ravel())),
            "aim_corrected_deg": _number(np.degrees(length(log_rotation(estimate.turns[view])))),
        }
        for view, name in enumerate(estimate.rig.names)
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
