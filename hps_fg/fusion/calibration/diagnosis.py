"""Why fixes do not fit: other readings of their file that the suit's motion agrees with."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory, quaternions
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.fusion.calibration.candidates import Candidate
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.mount import Mount, fit_mount
from hps_fg.fusion.odometry.record import Odometry

_DIRECTION = (
    "its poses point the other way (camera from world where world from camera is expected, or the reverse). "
    "Invert each pose"
)
_ORDERS = {
    -1: "its quaternions are in the order w x y z, where this format has x y z w. Move w to the end",
    1: "its quaternions are in the order x y z w, where this format has w x y z. Move w to the front",
}
_ASSUMED_FPS = 30000 / 1001
_EXCERPT = 4000  # fixes
SURE, LEAST_AGREEMENT = 0.65, 0.33  # shares of moving pairs
LEAST_MOVING = 10
_PINNED, _CLEAR_TRAVEL = 0.01, 1.0  # metres


def check_travel(odometry: Odometry, fixes: Fixes, candidates: list[Candidate]) -> None:
    """Refuse a suit that never leaves its spot while the fixes do, which would pass for fixes in a huge unit."""
    assert odometry.pelvis is not None
    travel = np.ptp(candidates[0].selection.pieces.seen[:, :2], axis=0).max() if candidates else 0
    if np.ptp(odometry.pelvis[:, :2], axis=0).max() < _PINNED and travel > _CLEAR_TRAVEL:
        raise UntrustworthyError(
            f"{odometry.source}: was recorded in place, and has no steps that show the way that {fixes.source} "
            "travels. Export it with the root's translation, or with the legs."
        )


def check_candidates(
    odometry: Odometry, search: ClockSearch, fixes: Fixes, candidates: list[Candidate], other: Mount | None = None
) -> None:
    """Refuse fixes that do not show the odometry's motion, naming the mistake where it can be found.

    `other` is a mount that fits them in another unit or tilt.
    """
    mount = other or (candidates[0].mount if candidates else None)
    agreement = mount.agreement if mount else 0.0
    # A person who hardly moves shows nothing either way. But any two recordings match for a moment at their ends.
    still = mount is not None and mount.moving < LEAST_MOVING and _overlap(odometry, fixes, candidates[0]) > 0.7
    if agreement < SURE and not (still and search.is_still):
        cause = _better_reading(odometry, search, fixes[:_EXCERPT], agreement)
        if cause:
            raise InputError(f"{fixes.source}: by the motion in {odometry.source}, {cause}.")
    if mount and (agreement >= LEAST_AGREEMENT or still or _agrees_throughout(odometry, fixes, candidates[0])):
        return
    raise UntrustworthyError(
        f"{fixes.source}: its {len(fixes.poses)} fixes do not show the motion in {odometry.source} at any clock "
        "offset. Check that both files are of the same recording and overlap by ten seconds or more, and "
        "that the times are in seconds or --camera-fps is right."
    )


def explains_more(mount: Mount, agreement: float) -> bool:
    """Whether another reading of the fixes agrees so much better with the odometry that it must be the right one."""
    return mount.agreement > max(LEAST_AGREEMENT, 1.5 * agreement + 0.1) and mount.moving >= 2 * LEAST_MOVING


def _overlap(odometry: Odometry, fixes: Fixes, candidate: Candidate) -> float:
    """The share of the shorter recording that the other covers."""
    own, seen = odometry.head.times[[0, -1]], candidate.calibration.clock.suit_times(fixes.poses.times[[0, -1]])
    return float((min(own[1], seen[1]) - max(own[0], seen[0])) / min(np.ptp(own), np.ptp(seen)))


def _agrees_throughout(odometry: Odometry, fixes: Fixes, candidate: Candidate) -> bool:
    """Sparse fixes that are mostly wrong leave few right pairs, but unlike another recording they fit all along."""
    times = candidate.calibration.clock.suit_times(fixes.poses.times)
    covered, chosen = times[odometry.covers(times)], times[candidate.selection.chosen]
    parts = np.histogram(chosen, 8, (covered[0], covered[-1]))[0]
    spread = bool(np.mean(parts > 1) > 0.8)
    return spread and candidate.mount.agreement > 0.1 and _overlap(odometry, fixes, candidate) > 0.7


def _better_reading(odometry: Odometry, search: ClockSearch, fixes: Fixes, agreement: float) -> str | None:
    """The mistake in the file, with its cure, if undoing one makes the fixes agree far better with the suit."""
    best, cause = 0.0, None
    for mistake, poses in chain(
        _misread_rotations(fixes.poses) if fixes.has_rotations else (), _misread_times(fixes.poses)
    ):
        pairs = search.pairs(replace(fixes, poses=poses), 120)
        for clock in search.peaks(pairs)[:1] if np.ptp(poses.times) < 1e5 else []:
            # A later, less common mistake must explain clearly more.
            if explains_more(mount := fit_mount(odometry, pairs, clock), agreement) and mount.agreement > best:
                best, cause = mount.agreement + 0.1, mistake
    return cause


def _misread_rotations(fixes: Trajectory) -> Iterator[tuple[str, Trajectory]]:
    times, rotations, positions = fixes.times, fixes.rotations, fixes.positions
    yield _DIRECTION, fixes.inverse()
    for shift, order in _ORDERS.items():
        yield order, _reordered(fixes, shift)
        yield order, _reordered(fixes.inverse(), shift).inverse()
    for shift, order in _ORDERS.items():
        yield f"{order}. Also, {_DIRECTION}", _reordered(fixes, shift).inverse()
        yield f"{order}. Also, {_DIRECTION}", _reordered(fixes.inverse(), shift)
    transposed = Trajectory(times, rotations.swapaxes(1, 2), positions)
    yield "its rotations point the other way than its positions. Invert each rotation", transposed


def _misread_times(fixes: Trajectory) -> Iterator[tuple[str, Trajectory]]:
    for fps in (25, 60, 50, 24, 15, 10):
        cure = (
            f"its times fit if the camera ran at about {fps} frames a second, not 29.97. Give the exact rate with "
            "--camera-fps. If these times are in seconds, check the other file's rate (--suit-fps) instead"
        )
        yield cure, replace(fixes, times=fixes.times * _ASSUMED_FPS / fps)


def _reordered(fixes: Trajectory, shift: int) -> Trajectory:
    rotations = Rotation.from_quat(np.roll(quaternions(fixes.rotations), shift, axis=1)).as_matrix()
    return Trajectory(fixes.times, rotations, fixes.positions)
