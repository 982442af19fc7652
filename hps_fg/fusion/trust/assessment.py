"""How far a fused path can be trusted: the fate of each fix, the gaps, and the doubtful spans."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hps_fg.core.records import Span
from hps_fg.core.track import FixTable, Track
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, camera_covariance
from hps_fg.fusion.graph.placement import fused_poses
from hps_fg.fusion.graph.suit_factors import kernel_of
from hps_fg.fusion.screening import outliers
from hps_fg.settings import Settings

LEAST_GAP = 2.0  # seconds without a used fix
UNTRUSTED_SIGMA = 0.10  # metres along the worst axis
_LONGEST_DROPOUT = 0.5  # seconds
_ASTRAY = 0.25  # metres
_NO_WEIGHT = 0.02
_ODD_SCALE, _ODD_LEVER, _VAGUE_LEVER = 0.08, 0.25, 0.03


def assess(
    take: AlignedTake, solution: Solution, times: np.ndarray, settings: Settings, doubts: Iterable[Span] = ()
) -> Track:
    """The camera at the given times, with the evidence for it."""
    calibration, head = take.alignment.calibration, fused_poses(take, solution, keys.HEAD, take.odometry.head)
    camera = head.attach(calibration.mount_rotation, calibration.lever_arm).at(times)
    covariance = camera_covariance(solution, calibration, times - times[0])
    table = _fix_table(take, camera, settings)
    sigmas = np.sqrt(np.linalg.eigvalsh(covariance)[:, -1])
    vague = _spans_where(times, sigmas > UNTRUSTED_SIGMA, "no fix is near enough in time to hold the drift")
    astray = np.linalg.norm(head.positions - take.guide(head.times).positions, axis=1) > np.maximum(
        _ASTRAY, 3 * np.interp(head.times, times, sigmas)
    )
    vague += _spans_where(head.times, astray, "the graph leaves the path that the screened fixes give")
    dropouts = _gaps_in(take.odometry.head.times, _LONGEST_DROPOUT, "nothing was recorded")
    untrusted = _tidied([*take.alignment.doubts, *doubts, *vague, *dropouts], times[0], times[-1])
    gaps = _gaps_in(np.r_[times[0], table.times[table.used], times[-1]], LEAST_GAP, "no usable fix")
    warnings = (*take.fixes.notes, *take.alignment.warnings, *_warnings(take))
    return Track(
        camera,
        covariance,
        _suit_path(take, camera),
        table,
        calibration,
        gaps,
        untrusted,
        warnings,
        {},
        settings.model_dump(),
    )


def _fix_table(take: AlignedTake, camera: Trajectory, settings: Settings) -> FixTable:
    poses, calibration = take.fixes.poses, take.alignment.calibration
    times, verdicts = calibration.clock.suit_times(poses.times), take.verdicts(settings)
    distances, angles = outliers.residuals(poses, camera.at(times))
    misfits = np.hypot(distances / calibration.noise.position.total, angles / calibration.noise.angle.total)
    weights = kernel_of(settings.graph.fix).weights(misfits / outliers.spreads(take.fixes))
    weights *= (verdicts == outliers.USED) & settings.graph.fix.enabled
    muted = "the robust kernel gave it no weight" if settings.graph.fix.enabled else "graph.fix is switched off"
    reasons = np.where((verdicts == outliers.USED) & (weights < _NO_WEIGHT), muted, outliers.REASONS[verdicts])
    distances[verdicts == outliers.OUTSIDE] = angles[verdicts == outliers.OUTSIDE] = np.nan
    return FixTable(poses.times, times, poses.positions, distances, angles, weights, reasons)


def _suit_path(take: AlignedTake, camera: Trajectory) -> np.ndarray:
    calibration = take.alignment.calibration
    head = take.odometry.head.at(camera.times)
    head = replace(head, positions=calibration.scale * head.positions).moved(
        take.alignment.path.rotations[0], np.zeros(3)
    )
    own = head.attach(calibration.mount_rotation, calibration.lever_arm).positions
    return own - own[0] + camera.positions[0]


def _warnings(take: AlignedTake) -> Iterable[str]:
    calibration, prior, jumps = take.alignment.calibration, take.odometry.prior, take.odometry.breaks.times
    if abs(calibration.scale - 1) > _ODD_SCALE:
        yield f"By the fixes, lengths are {calibration.scale:.2f} times those in {take.odometry.source}. Check that."
    if prior.level and np.linalg.norm(calibration.lever_arm - prior.lever_arm) > _ODD_LEVER:
        yield (
            f"The camera comes out {np.linalg.norm(calibration.lever_arm):.2f} m from the head. Check that it was "
            "worn on the head, and that the fixes and the scan are at the same height."
        )
    if prior.level and (sigma := np.sqrt(np.trace(calibration.lever_covariance))) > _VAGUE_LEVER:
        yield (
            f"The head turns too little to show where the camera sits, so the body may be {100 * sigma:.0f} cm off. "
            "Turn round once, and look up and down, when you record."
        )
    if len(jumps):
        listed = ", ".join(f"{time:.1f}" for time in np.unique(jumps.round(1))[:8])
        yield f"{take.odometry.source} jumps at {listed} s{' and later' * (len(jumps) > 8)}; the fixes bridge that."
    for time, seconds in (loss for loss in calibration.clock.losses if loss[1] > 0.005):
        yield f"{take.odometry.source} lacks {seconds:.2f} s at {time:.1f} s; its times leave that out."


def _gaps_in(times: np.ndarray, least: float, reason: str) -> tuple[Span, ...]:
    return tuple(
        Span(float(times[row]), float(times[row + 1]), reason) for row in np.flatnonzero(np.diff(times) > least)
    )


def _spans_where(times: np.ndarray, flags: np.ndarray, reason: str) -> list[Span]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    return [Span(times[start], times[end - 1], reason) for start, end in edges]


def _tidied(spans: list[Span], first: float, last: float) -> tuple[Span, ...]:
    """Spans cut to the take, in order, with those that overlap for the same reason joined."""
    tidy: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.reason, span.start)):
        start, end = float(max(span.start, first)), float(min(span.end, last))
        if tidy and tidy[-1].reason == span.reason and start <= tidy[-1].end:
            start, end = tidy[-1].start, max(end, tidy.pop().end)
        tidy.append(Span(start, end, span.reason))
    return tuple(sorted(tidy, key=lambda span: span.start))
