"""Fixed cameras as evidence for a suit: where the wearer's head is whenever they pass."""

import re
from collections.abc import Iterable

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, JOINT_NAMES, LIMB_JOINTS, SHOULDERS
from hps_fg.core.records import Fixes, SeenJoints
from hps_fg.core.studio import Footage
from hps_fg.core.trajectory import rotate, yaw_rotation
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.coverage import count_views, known_joints
from hps_fg.multiview.imu_fit import upright_rotation
from hps_fg.multiview.people import follow
from hps_fg.multiview.rays import dot, length, masked_median, triangulate
from hps_fg.multiview.smoother import smooth_joints
from hps_fg.multiview.suit_clock import Match, Pass, match_suit
from hps_fg.multiview.survey import Survey, survey

_START_NOTE = "Their first frame is at {} s on the suit's clock."
_SHORTEST_PASS = 1.0  # seconds
_LEAST_JOINTS = 6
_USUAL_MISS = 0.04  # metres between a keypoint and the suit's joint; the width of the kernel
_WORST_FIT = 0.1  # metres of median miss, beyond which a frame gives no fix
_BIAS = 0.01  # metres: what the detector's and the body's joints differ by on the whole, which no count averages out
_KEYPOINT_SIGMA = 0.02  # metres on each axis
_INDEPENDENT_JOINTS = 0.3  # the share of the joints that count as independent, since a limb's move together


def sight_wearer(motion: Motion, footage: Footage, offset: float | None = None) -> tuple[Fixes, SeenJoints]:
    """Poses of the body's head joint, and its limbs' joints, in the calibration's frame and on the suit's clock.

    `motion` is the suit's, in its own frame. The clock offset is found from the motion: anywhere, or near `offset`,
    the suit's time at the cameras' first frame.
    """
    found = survey(footage)
    passes = _passes(found, footage)
    suit = Pass(motion.times, body_keypoints(motion, found.layout))
    match = _trusted(match_suit(suit, passes, found.layout, offset), footage)
    times, points = _wearer(match, motion)
    posed = motion.at(times)
    head = posed.trajectory(HEAD)
    turns, shifts, covariances, good = _fit_rigidly(body_keypoints(posed, found.layout), points, head.positions)
    if not good.any():
        raise UntrustworthyError(
            f"{footage.source}: the person who moves like the suit does not have its pose. Check --layout and the suit."
        )
    note = (
        f"The fixed cameras saw the wearer in {good.sum()} frames of {len(match.passes)} passes. "
        + _START_NOTE.format(f"{match.offset:.3f}")
    )
    notes = (*footage.notes, *found.warnings, note, _clocks_note(found))
    fixes = Fixes(head.moved(turns, shifts)[good], covariances[good], source=footage.source, notes=notes)
    # Detectors and bodies disagree about where the hips and the neck are, but hardly about the limbs.
    joints = tuple(joint for joint in (*LIMB_JOINTS, *SHOULDERS) if JOINT_NAMES[joint] in found.layout.joints)
    limbs = points[:, [found.layout.joints.index(JOINT_NAMES[joint]) for joint in joints]]
    return fixes, SeenJoints(
        times, joints, np.where(good[:, None, None], limbs, np.nan), _KEYPOINT_SIGMA, footage.source
    )


def noted_camera_start(notes: Iterable[str]) -> float | None:
    """The suit's time at the fixed cameras' first frame, from the notes that a stored result keeps."""
    found = re.search(_START_NOTE.format(r"(-?\d+\.\d+)"), "\n".join(notes))
    return float(found[1]) if found else None


def _clocks_note(found: Survey) -> str:
    starts = zip(found.rig.names, found.setup.clocks.offsets, found.setup.used, strict=True)
    return f"The fixed cameras start at {', '.join(f'{at:+.3f} s ({name})' for name, at, used in starts if used)}."


def _passes(found: Survey, footage: Footage) -> list[Pass]:
    """Everyone's, since only the motion tells the wearer from a bystander."""
    passes = []
    for person, members in zip(found.people, found.members, strict=True):
        for start, end in person.visits:
            if end - start >= _SHORTEST_PASS:
                passes.append(_smoothed(members, found, (found.times >= start) & (found.times <= end)))
    if not passes:
        raise UntrustworthyError(f"{footage.source}: two cameras see no one for a whole second. Record longer passes.")
    if upright_rotation(np.concatenate([one.points for one in passes]), found.layout, found.rig)[2, 2] < 0.95:
        raise InputError(f"{found.rig.source}: people do not stand along +Z. Turn the calibration so that Z is up.")
    return passes


def _smoothed(members: np.ndarray, found: Survey, frames: np.ndarray) -> Pass:
    layout, step = found.layout, found.setup.clocks.step(0)
    sightings = follow(members[frames], found.crowd[frames], layout)
    start = triangulate(sightings)
    lengths = bone_lengths(start, layout, {})
    joints = smooth_joints(sightings, start, layout, lengths, step)[0]
    joints[~known_joints(count_views(sightings, joints), layout, lengths, step, None)] = np.nan
    return Pass(found.times[frames], joints)


def _trusted(match: Match | None, footage: Footage) -> Match:
    if match is None:
        raise UntrustworthyError(
            f"{footage.source}: no one there moves like the suit, at any clock offset. Check that both are one take, "
            "that --keypoints-fps is right, and that the wearer moves while in view."
        )
    if match.rival is not None:
        raise UntrustworthyError(
            f"{footage.source}: the suit fits about equally if the cameras started at {match.offset:.2f} s or at "
            f"{match.rival:.2f} s, since the motion in view repeats. Give --keypoints-offset, or record a wave."
        )
    return match


def _wearer(match: Match, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """Suit times (N,) and keypoints (N,K,3)."""
    times, order = np.unique(np.concatenate([one.times for one in match.passes]), return_index=True)
    times = match.offset + (1 + match.drift) * times
    points = np.concatenate([one.points for one in match.passes])[order]
    usable = (times >= motion.times[0]) & (times <= motion.times[-1])
    usable &= np.isfinite(points).all(2).sum(1) >= _LEAST_JOINTS
    return times[usable], points[usable]


def _fit_rigidly(
    body: np.ndarray, seen: np.ndarray, head: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each frame's turn about Z and shift of the body's keypoints, the head's covariance, and whether the fit holds.

    The suit knows the vertical better than a dozen keypoints do, so the body is not tilted.
    """
    known = np.isfinite(seen).all(2)
    seen, weights = np.nan_to_num(seen), known.astype(float)
    for _ in range(6):
        shares = weights / weights.sum(1, keepdims=True)
        centre, target = (np.einsum("tk,tki->ti", shares, points) for points in (body, seen))
        own, other = (body - centre[:, None]) @ [1, 1j, 0], (seen - target[:, None]) @ [1, 1j, 0]
        turns = yaw_rotation(np.angle(dot(shares, other * own.conj())))
        shifts = target - rotate(turns, centre)
        misses = length(rotate(turns[:, None], body) + shifts[:, None] - seen)
        weights = known / (1 + (misses / _USUAL_MISS) ** 2)
    usual = masked_median(np.where(known, misses, np.nan))
    variance = usual**2 / 2.4 / (_INDEPENDENT_JOINTS * known.sum(1))  # a 3D miss's median is 1.54 sigma
    swing = np.cross([0, 0, 1], rotate(turns, head - centre)) / np.sqrt(dot(shares, np.abs(own) ** 2))[:, None]
    covariances = variance[:, None, None] * (np.eye(3) + swing[:, :, None] * swing[:, None]) + _BIAS**2 * np.eye(3)
    return turns, shifts, covariances, usual < _WORST_FIT
