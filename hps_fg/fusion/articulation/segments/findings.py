"""What the self-calibration tells the user: how sure each joint is, and which segments were badly calibrated."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import unit
from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.result import SegmentError
from hps_fg.core.chunks import chunks
from hps_fg.core.records import SeenJoints
from hps_fg.core.trajectory import interpolate
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.fit import SegmentFit
from hps_fg.fusion.articulation.segments.slopes import BodySlopes

_RATE = 1.5
_BAD_TURN, _BAD_LENGTH, _SURE = np.radians(3), 0.04, 2.0  # radians, a share, and sigmas
_NAMES = {"hip": "thigh", "knee": "shin", "shoulder": "upper_arm", "elbow": "forearm"}


def joint_sigmas(
    motion: Motion, fit: SegmentFit, carrier: int, camera_covariance: np.ndarray, seen: Sequence[SeenJoints]
) -> np.ndarray:
    """Metres on each axis (T,24): the camera's error, and that of the fixed and slow errors on the way from it."""
    sampled = motion[:: max(1, round(motion.frame_rate / _RATE))]
    fixed, slow = np.empty((2, len(sampled), len(bones.JOINT_NAMES)))
    for rows in chunks(len(sampled), 256):
        body = BodySlopes(sampled[rows], fit.betas)
        frames = np.arange(len(body.joints))
        camera = body.camera_slopes(frames, carrier)
        for joint in range(fixed.shape[1]):
            slopes = body.joint_slopes(frames, joint) - camera
            slopes[:, :2, at.HEADING] = (body.joints[:, joint] - body.joints[:, carrier])[:, [1, 0]] * [-1, 1]
            fixed[rows, joint] = np.sum(slopes @ fit.covariance * slopes, axis=(1, 2)) / 3
            slow[rows, joint] = fit.slow_error**2 * np.sum(slopes[..., at.TURNS] ** 2, axis=(1, 2)) / 3
    variances = interpolate(sampled.times, fixed + slow, motion.times)
    for each in seen:
        shares = gaussian_filter1d(np.isfinite(each.at(motion.times)[..., 0]) * 1.0, 0.3 * motion.frame_rate, axis=0)
        variances[:, each.joints] = 1 / (1 / variances[:, each.joints] + shares / each.sigma**2)
    variances += np.trace(camera_covariance, axis1=1, axis2=2)[:, None] / 3
    return np.sqrt(variances, out=variances)


def bad_segments(fit: SegmentFit, body: ShapedBody) -> tuple[SegmentError, ...]:
    """Those whose direction or length was surely far off. A turn about the bone itself moves no joint."""
    sigmas, found = np.sqrt(np.diag(fit.covariance)), []
    for segment in at.TURNED:
        child = bones.SPINE[0] if segment == bones.PELVIS else bones.PARENTS.index(segment)
        bone, columns = unit(body.joints[child] - body.joints[segment]), at.turn_of(segment)
        turn = fit.constants[columns] - bone * (bone @ fit.constants[columns])
        angle, sigma = np.linalg.norm(turn), np.sqrt(unit(turn) @ fit.covariance[columns, columns] @ unit(turn))
        column = at.LENGTHS.start + at.SPANS.index((segment, child)) if (segment, child) in at.SPANS else None
        length = 0.0 if column is None or not fit.betas.any() else -fit.constants[column]
        wrong_length = column is not None and abs(length) > max(_BAD_LENGTH, _SURE * sigmas[column])
        if wrong_length or angle > max(_BAD_TURN, _SURE * sigma):
            side, _, joint = bones.JOINT_NAMES[segment].rpartition("_")
            found.append(SegmentError(f"{side}_{_NAMES.get(joint, joint)}".lstrip("_"), float(angle), float(length)))
    return tuple(found)


def describe(segments: Sequence[SegmentError], source: str) -> tuple[str, ...]:
    """A sentence for the summary, if there is anything to say."""
    parts = [
        f"{each.name.replace('_', ' ')} ({np.degrees(each.turn):.1f} degrees"
        + (
            f", {abs(each.length):.0%} too {'long' if each.length > 0 else 'short'})"
            if abs(each.length) > _BAD_LENGTH
            else ")"
        )
        for each in segments
    ]
    return (f"These segments were badly calibrated in {source}, and were corrected: {', '.join(parts)}.",) * bool(parts)
