"""How far a fused path can be trusted: the fate of each fix, the gaps, and the doubtful spans."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hps_fg.core.records import Span
from hps_fg.core.track import FixTable, Track
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.calibration.scan_check import NO_GROUND
from hps_fg.fusion.graph import keys
from hps_fg.fusion.graph.estimate import Solution, camera_covariance
from hps_fg.fusion.graph.placement import fused_poses
from hps_fg.fusion.graph.suit_factors import kernel_of
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.trust import spans
from hps_fg.fusion.trust.events import events_of
from hps_fg.settings import Settings

LEAST_GAP = 2.0  # seconds without a used fix
UNTRUSTED_SIGMA = 0.10  # metres along the worst axis
_LONGEST_DROPOUT = 0.5  # seconds
_ASTRAY = 0.25  # metres
_NO_WEIGHT = 0.02
_ASTRAY_REASON = "the graph leaves the path that the screened fixes give"
_ASTRAY_ADVICE = "Switch screening on, or use the default kernels."
_VAGUE_REASON = "no fix is near enough in time to correct the drift"
_ODD_SCALE, _ODD_STRIDE, _ODD_LEVER, _VAGUE_LEVER = 0.08, 0.03, 0.25, 0.03


def assess(
    take: AlignedTake, solution: Solution, times: np.ndarray, settings: Settings, doubts: Iterable[Span] = ()
) -> Track:
    """The camera at the given times, with the evidence for it."""
    calibration, odometry = take.alignment.calibration, take.odometry
    camera, apart = _camera(take, solution, times)
    covariance = camera_covariance(solution, calibration, settings.noise, times - times[0])
    if len(take.alignment.lookalikes) and settings.screening.enabled:
        seen = take.graph_fixes(settings).poses
        seen_times = calibration.clock.suit_times(seen.times)
        covariance += interpolate(seen_times, take.alignment.lookalikes.position_covariances(seen), times)
    suit_path = _suit_path(take, camera)
    table, has_body = _fix_table(take, camera, settings), odometry.pelvis is not None
    fix_times, by_fixes = _fix_times(take, table), events_of(take.alignment.mends, has_body)
    gaps = spans.gaps_in(np.r_[times[0], table.times[table.used], times[-1]], LEAST_GAP, "no usable fix")
    sigmas = np.sqrt(np.linalg.eigvalsh(covariance)[:, -1] - settings.noise.map_m**2)
    astray = apart > np.maximum(_ASTRAY, 3 * np.interp(odometry.head.times, times, sigmas))
    lookalikes = calibration.clock.suit_times(take.alignment.lookalikes.spans)
    # Causes come before their symptoms.
    untrusted = [
        *spans.gaps_in(odometry.head.times, _LONGEST_DROPOUT, "nothing was recorded", "Do not use these frames."),
        *(span for span in take.alignment.doubts if span.reason != NO_GROUND),
        *doubts,
        *spans.unseen_events(spans.gaps_in(fix_times, LEAST_GAP, ""), by_fixes, odometry, lookalikes),
        *spans.spans_where(odometry.head.times, astray, _ASTRAY_REASON, _ASTRAY_ADVICE),
        *spans.open_ends(odometry, fix_times, lookalikes),
        *spans.spans_where(times, sigmas > UNTRUSTED_SIGMA, _VAGUE_REASON, "Add this place to the map."),
        *take.alignment.doubts,
    ]
    return Track(
        *(camera, covariance, suit_path, table, take.calibration, gaps),
        spans.without_overlaps(untrusted, times[0], times[-1]),
        (*take.fixes.notes, *take.alignment.warnings, *_warnings(take)),
        {},
        settings.model_dump(),
        events=events_of((*odometry.repairs.mends, *take.alignment.mends), has_body),
    )


def _camera(take: AlignedTake, solution: Solution, times: np.ndarray) -> tuple[Trajectory, np.ndarray]:
    """The fused camera, and how far the head is from where calibration left it in each of the odometry's frames."""
    found, own, head = take.alignment, take.odometry.head, fused_poses(take, solution, keys.HEAD)
    guided = found.path.carry(take.odometry, found.calibration.scale, own.times, own.positions)
    apart, mounts = np.linalg.norm(head.positions - guided, axis=1), found.mounts.at(own.times)
    return head.attach(mounts.rotations, mounts.positions).at(times), apart


def _fix_times(take: AlignedTake, table: FixTable) -> np.ndarray:
    """Of the used fixes of both sources."""
    second = [] if take.second is None else take.second[0].poses.times[take.second[1].verdicts == outliers.USED]
    return np.sort(np.r_[table.times[table.used], second])


def _fix_table(take: AlignedTake, camera: Trajectory, settings: Settings) -> FixTable:
    poses, calibration = take.fixes.poses, take.alignment.calibration
    times, verdicts = calibration.clock.suit_times(poses.times), take.verdicts(settings)
    fused = camera.at(times)
    distances, angles = outliers.residuals(poses, fused)
    angles *= take.fixes.has_rotations
    scaled = outliers.residuals(poses, fused, calibration.noise.position.axes)[0]
    misfits = np.hypot(scaled / calibration.noise.position.total, angles / calibration.noise.angle.total)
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
    calibration, prior, source = take.calibration, take.odometry.prior, take.odometry.source
    if not np.array_equal(matrix := calibration.world_from_fixes[:3, :3], np.eye(3)):
        unit = float(np.linalg.norm(matrix[0]))
        yield (
            f"{take.fixes.source} is not level or not in metres. By the suit, its Z is "
            f"{np.degrees(np.arccos(np.clip(matrix[2, 2] / unit, -1, 1))):.0f} degrees off the vertical and its "
            f"unit is {unit:.4g} m. The result is level and in metres, as exactly as the suit knows the person's size."
        )
    if abs(calibration.scale - 1) > _ODD_SCALE:
        yield f"By the fixes, lengths are {calibration.scale:.2f} times those in {source}. Check that."
    if shortfall := take.odometry.repairs.shortfall:
        way = (
            "was recorded in place"
            if shortfall > 0.9
            else f"travels {abs(shortfall):.0%} {'less' if shortfall > 0 else 'more'} than its feet"
        )
        yield f"{source} {way}, so the travel is taken from the planted feet."
    if abs(calibration.stride - 1) > _ODD_STRIDE:
        yield f"By the fixes, the steps are {calibration.stride:.2f} times as long as in {source}, and were corrected."
    if prior.level and np.linalg.norm(calibration.lever_arm - prior.lever_arm) > _ODD_LEVER:
        yield (
            f"The camera seems to be {np.linalg.norm(calibration.lever_arm):.2f} m from the {calibration.worn_on}. "
            "If it was worn elsewhere, say where with --worn-on."
        )
    if prior.level and (sigma := np.sqrt(np.trace(calibration.lever_covariance))) > _VAGUE_LEVER:
        yield (
            f"The {calibration.worn_on} turns too little to show where the camera sits, so the body may be "
            f"{100 * sigma:.0f} cm off. Turn round once, and look up and down, when you record."
        )
