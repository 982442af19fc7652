"""Calibration from the data alone: the order of its steps, and when to give up."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration, ErrorModel, Noise
from hps_fg.core.records import Fixes, Span
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.calibration.adjustment import Adjustment, CoarsePath
from hps_fg.fusion.calibration.candidates import (
    Candidate,
    Selection,
    find_candidates,
    first_path,
    places_differ,
    select,
)
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.diagnosis import check_candidates
from hps_fg.fusion.calibration.noise import fit_noise
from hps_fg.fusion.odometry import Odometry
from hps_fg.fusion.screening import outliers
from hps_fg.scene.surface import Scene

AMBIGUOUS_CLOCK = "the motion repeats, so another clock offset fits as well; give --clock-offset"
_FIT_RATE = 10.0  # fixes a second in the adjustment; more would only repeat their slow errors
_LEAST_FIXES = 5
_LEAST_SHARE = 0.12  # of the fixes that could have been used
_UNSURE_CLOCK = 0.05


@dataclass(frozen=True)
class Alignment:
    """A calibration, with what was learnt on the way to it."""

    calibration: Calibration
    path: CoarsePath
    verdicts: np.ndarray  # (N,) indices into outliers.REASONS
    doubts: tuple[Span, ...]
    warnings: tuple[str, ...]


def align(odometry: Odometry, fixes: Fixes, clock_hint: float | None = None) -> Alignment:
    """Find the clock, the mount, the size and the noise, and tell the right fixes from the wrong."""
    search = ClockSearch(odometry)
    candidates = find_candidates(odometry, search, fixes.poses, clock_hint)
    check_candidates(odometry, search, fixes, candidates)
    alignment = align_from(odometry, fixes, candidates[0])
    if any(_as_good(candidates[0].selection, other.selection) for other in candidates[1:]):
        return replace(alignment, doubts=(Span(-np.inf, np.inf, AMBIGUOUS_CLOCK), *alignment.doubts))
    return alignment


def align_from(odometry: Odometry, fixes: Fixes, candidate: Candidate) -> Alignment:
    """Improve a first guess. The chain is chosen again once the noise is known, with gates to match."""
    calibration, selection = candidate.calibration, candidate.selection
    fit = Adjustment(odometry, calibration, first_path(odometry, calibration.scale, selection.pieces))
    _improve(fit, odometry, fixes, selection.chosen, widths=(30, 8))
    gated = replace(fit.calibration, noise=_widened(fit.calibration.noise))
    selection = select(odometry, gated, fixes.poses) or selection
    fit.path = first_path(odometry, gated.scale, selection.pieces)
    _improve(fit, odometry, fixes, selection.chosen, widths=(15, 5))
    _improve(fit, odometry, fixes, _verdicts(fit, odometry, fixes) == outliers.USED, widths=(5,))
    verdicts = _verdicts(fit, odometry, fixes)
    verdicts[selection.rivals & np.isin(verdicts, (outliers.FAR, outliers.TURNED))] = outliers.RIVAL
    _check_share(odometry, fixes, verdicts)
    unsure = ("The person moves too little to show the clock offset; give --clock-offset if you know it.",)
    warnings = unsure if fit.clock_sigma > _UNSURE_CLOCK else ()
    return Alignment(_started(fit, odometry), fit.path, verdicts, selection.chain.doubts, warnings)


def fit_to_body(alignment: Alignment, odometry: Odometry, fixes: Fixes, scene: Scene | None) -> Alignment:
    """Adjust again for how high the camera sits above the head, which the soles on the scan show best."""
    fit = Adjustment(odometry, alignment.calibration, alignment.path, pivot_sigma=0.3)
    used = alignment.verdicts == outliers.USED
    rows = outliers.thinned(fixes.poses.times, used, _FIT_RATE)
    fit.step(fixes.poses[rows], outliers.spreads(fixes)[rows], None)
    if scene is not None:
        fit.lower(_height_over_ground(fit, odometry, scene))
    _improve(fit, odometry, fixes, used, (5, 5), scene)
    return replace(alignment, calibration=_started(fit, odometry), path=fit.path)


def _height_over_ground(fit: Adjustment, odometry: Odometry, scene: Scene) -> float:
    rows = slice(None, None, 1 + len(odometry.sole_times) // 300)
    soles = fit.path.carry(odometry, fit.calibration.scale, odometry.sole_times[rows], odometry.sole_points[rows])
    ground = scene.ground(soles)
    return float(np.median(ground.distances[ground.found])) if ground.found.sum() > len(soles) / 4 else 0.0


def _improve(
    fit: Adjustment,
    odometry: Odometry,
    fixes: Fixes,
    chosen: np.ndarray,
    widths: tuple[float, ...],
    scene: Scene | None = None,
) -> None:
    rows = outliers.thinned(fixes.poses.times, chosen, _FIT_RATE)
    if len(rows) < _LEAST_FIXES:
        raise _too_few(odometry, fixes, int(chosen.sum()))
    poses = fixes.poses[rows]
    for width in widths:
        fit.step(poses, outliers.spreads(fixes)[rows], scene, width)
    poses = replace(poses, times=fit.calibration.clock.suit_times(poses.times))
    distances, angles = outliers.residuals(poses, _camera(fit, odometry, poses.times))
    plain = (distances <= 4 * np.median(distances)) & (angles <= 5 * np.median(angles)) & odometry.covers(poses.times)
    if plain.sum() >= _LEAST_FIXES:
        fit.calibration = replace(fit.calibration, noise=fit_noise(odometry, fit.calibration, fit.path, poses[plain]))


def _camera(fit: Adjustment, odometry: Odometry, times: np.ndarray) -> Trajectory:
    calibration = fit.calibration
    return fit.path.head(odometry, calibration.scale, times).attach(calibration.mount_rotation, calibration.lever_arm)


def _verdicts(fit: Adjustment, odometry: Odometry, fixes: Fixes) -> np.ndarray:
    camera = _camera(fit, odometry, fit.calibration.clock.suit_times(fixes.poses.times))
    return outliers.verdicts(odometry, fit.calibration, fixes, camera)


def _started(fit: Adjustment, odometry: Odometry) -> Calibration:
    turn = fit.path.rotations[0]
    start = fit.path.head(odometry, fit.calibration.scale, fit.path.times[:1]).matrices()[0]
    return replace(fit.calibration, heading=float(np.arctan2(turn[1, 0], turn[0, 0])), start=start)


def _widened(noise: Noise) -> Noise:
    """Real errors have heavier tails than the fitted normal ones."""

    def wider(model: ErrorModel, least: float) -> ErrorModel:
        drifts = 1.3 * model.horizontal_drift, 1.3 * model.vertical_drift
        return ErrorModel(max(1.5 * model.white, least), 1.5 * model.slow, model.memory, *drifts)

    return Noise(wider(noise.position, 0.015), wider(noise.angle, 0.01), noise.wobble)


def _as_good(best: Selection, other: Selection) -> bool:
    return other.chain.support > 0.85 * best.chain.support and places_differ(best, other)


def _check_share(odometry: Odometry, fixes: Fixes, verdicts: np.ndarray) -> None:
    used, times = int(np.sum(verdicts == outliers.USED)), fixes.poses.times
    possible = np.sum(verdicts != outliers.FROZEN) * min(1, np.ptp(odometry.head.times) / np.ptp(times))
    if used < max(_LEAST_FIXES, _LEAST_SHARE * possible):
        raise _too_few(odometry, fixes, used)


def _too_few(odometry: Odometry, fixes: Fixes, count: int) -> UntrustworthyError:
    return UntrustworthyError(
        f"{fixes.source}: only {count} of {len(fixes.poses)} fixes agree with the motion in {odometry.source}. "
        "Check that both files are of the same recording, and that the localiser's map is of this place."
    )
