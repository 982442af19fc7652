"""Calibration from the data alone: the order of its steps, and when to give up."""

from dataclasses import dataclass, field, replace

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Fixes, Scan, Span
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.calibration.adjustment import Adjustment
from hps_fg.fusion.calibration.candidates import WIDE_NOISE, Candidate, places_differ
from hps_fg.fusion.calibration.findings import found_mends, mount_changes, stepped_clock
from hps_fg.fusion.calibration.lookalikes import Lookalikes
from hps_fg.fusion.calibration.noise import fit_noise
from hps_fg.fusion.calibration.path import CoarsePath, first_path
from hps_fg.fusion.odometry.faults import Mend
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.odometry.slack import Slack
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.screening.placements import place, widened
from hps_fg.fusion.screening.selection import Selection, pieces_of, select
from hps_fg.scene.surface import Scene

AMBIGUOUS_CLOCK = "the motion repeats, so another clock offset fits as well"
OFF_HEAD = "the camera lies still while the person moves, so nothing corrects the suit's drift"
_OFF_HEAD_ADVICE = "Leave this part out with --start or --end."
_FIXES_A_KNOT, _ENOUGH_FIXES = (2.5, 7.5), 2000  # a short take needs them all; more would only cost time
_LEAST_FIXES = 5
# Of the fixes that could have been used, with rotations and without: bare positions fit many a stretch by chance.
_LEAST_SHARE = {True: 0.12, False: 0.55}
_UNSURE_CLOCK = 0.05


@dataclass(frozen=True)
class Alignment:
    """A calibration, with what was learnt on the way to it."""

    calibration: Calibration
    path: CoarsePath
    mounts: Trajectory  # the camera in the head's frame, at the times between which that changes
    slack: Slack
    mends: tuple[Mend, ...]
    verdicts: np.ndarray  # (N,) indices into outliers.REASONS
    lookalikes: Lookalikes
    doubts: tuple[Span, ...]
    warnings: tuple[str, ...]
    floor: float = 0.0  # metres by which the scan lies too high for the fixes
    slides: np.ndarray = field(default_factory=lambda: np.empty(0, bool))  # which of the feet's the fixes bear out
    scatter: np.ndarray = field(default_factory=lambda: np.empty(0))  # (N,) the fixes' noise over the usual
    smoothing: float = 0.0  # seconds over which a tracker's jitter is taken out


class Aligner:
    """Finds the clock, the mount, the size, the noise and the faults, and tells the right fixes from the wrong."""

    def __init__(self, odometry: Odometry, fixes: Fixes, candidates: list[Candidate], scan: Scan | None = None) -> None:
        best, self._fixes = candidates[0], fixes
        self._ambiguous = any(_as_good(best.selection, other.selection) for other in candidates[1:])
        self._selection = best.selection
        path = first_path(odometry, best.calibration.scale, best.selection.pieces)
        self.fit = Adjustment(odometry, replace(best.calibration, noise=WIDE_NOISE), path)
        self._improve(best.selection.chosen, (8,))
        self._improve(self._select_again(scan), (15, 5))

    def settle(self, scene: Scene | None = None) -> None:
        """Adjust with all fixes that lie near the path. Soles on a scan show best how high the camera sits."""
        fit, used = self.fit, self._verdicts() == outliers.USED
        if fit.odometry.pelvis is not None:
            fit.pivot = 0.0
        if scene is not None:
            fit.floor = -self._height_over_ground(scene)
        self._improve(used, (5, 5), scene)

    def alignment(self) -> Alignment:
        fit, selection, verdicts = self.fit, self._selection, self._verdicts()
        verdicts[selection.rivals & np.isin(verdicts, (outliers.FAR, outliers.TURNED))] = outliers.RIVAL
        members = fit.lookalikes.runs_of(self._fixes.poses.times) >= 0
        lookalikes = replace(fit.lookalikes, members=self._fixes.poses.times[members & (verdicts == outliers.USED)])
        verdicts[members] = outliers.RIVAL
        self._check_share(verdicts)
        turn, first = fit.path.rotations[0], fit.path.head(fit.odometry, fit.calibration.scale, fit.path.times[:1])
        heading = float(np.arctan2(turn[1, 0], turn[0, 0]))
        calibration = replace(fit.calibration, clock=stepped_clock(fit), heading=heading, start=first.matrices()[0])
        doubts = (
            *[Span(-np.inf, np.inf, AMBIGUOUS_CLOCK, "Give --clock-offset.")] * self._ambiguous,
            *(Span(start, end, OFF_HEAD, _OFF_HEAD_ADVICE) for start, end in selection.off_head),
            *selection.chain.doubts,
        )
        unsure = "The person moves too little to show the clock offset; give --clock-offset if you know it."
        warnings = (unsure,) * (fit.clock_sigma > _UNSURE_CLOCK)
        found = mount_changes(fit), fit.slack(), found_mends(fit)
        poses = self._fixes.poses
        misses = poses.positions - fit.camera(fit.suit_times(poses.times)).positions
        scatter = outliers.scatter(poses.times, misses, verdicts == outliers.USED)
        return Alignment(
            calibration, fit.path, *found, verdicts, lookalikes, doubts, warnings, fit.floor or 0.0, scatter=scatter
        )

    def _select_again(self, scan: Scan | None) -> np.ndarray:
        """Choose the fixes with what is now known of the noise, the clock and the mount."""
        fit = self.fit
        mounts, calibration = fit.mounts(fit.odometry.head.times), fit.calibration
        turns = mounts.rotations @ calibration.mount_rotation.T
        head = fit.odometry.head.attach(turns, (mounts.positions - turns @ calibration.lever_arm) / calibration.scale)
        gated = replace(calibration, clock=stepped_clock(fit), noise=widened(calibration.noise))
        worn = replace(fit.odometry, head=head)
        before, self._selection = self._selection, select(worn, gated, self._fixes, scan) or self._selection
        now, chosen = self._selection, self._selection.chosen.copy()
        if now.lookalikes or np.any(now.chosen & before.rivals) or np.any(now.rivals & before.chosen):
            fit.start_again(first_path(fit.odometry, gated.scale, now.pieces))
        if runs := [self._fixes.poses[rows] for rows in now.lookalikes]:
            fit.lookalikes = Lookalikes.laid_on(runs, [fit.camera(fit.suit_times(run.times)) for run in runs])
            chosen[np.concatenate(now.lookalikes)] = True
            poses = fit.lookalikes.moved(self._fixes).poses[chosen]
            placements = place(worn, replace(poses, times=gated.clock.suit_times(poses.times)), gated, True)
            fit.start_again(first_path(fit.odometry, gated.scale, pieces_of(placements, fit.odometry)))
        return chosen

    def _improve(self, chosen: np.ndarray, widths: tuple[float, ...], scene: Scene | None = None) -> None:
        fit = self.fit
        fewest, most = _FIXES_A_KNOT
        per_knot = float(np.clip(_ENOUGH_FIXES / len(fit.path.times), fewest, most))
        rows = outliers.thinned(self._fixes.poses.times, chosen, per_knot * fit.odometry.knot_rate)
        if len(rows) < _LEAST_FIXES:
            raise self._too_few(int(chosen.sum()))
        fixes = self._fixes[rows]
        for number, width in enumerate(widths):
            fit.step(fixes, scene, width, search=number == 0)
        poses = replace(fit.lookalikes.moved(fixes).poses, times=fit.suit_times(fixes.poses.times))
        distances, angles = outliers.residuals(poses, fit.camera(poses.times))
        plain = (distances <= 4 * np.median(distances)) & (angles <= 5 * np.median(angles))
        plain &= fit.odometry.covers(poses.times)
        if plain.sum() >= _LEAST_FIXES:
            fit.calibration = replace(fit.calibration, noise=fit_noise(fit, poses[plain], fixes.has_rotations))

    def _height_over_ground(self, scene: Scene) -> float:
        fit, odometry = self.fit, self.fit.odometry
        rows = slice(None, None, 1 + len(odometry.sole_times) // 300)
        soles = fit.path.carry(odometry, fit.calibration.scale, odometry.sole_times[rows], odometry.sole_points[rows])
        ground = scene.ground(soles)
        return float(np.median(ground.distances[ground.found])) if ground.found.sum() > len(soles) / 4 else 0.0

    def _verdicts(self) -> np.ndarray:
        fit, fixes = self.fit, self.fit.lookalikes.moved(self._fixes)
        camera = fit.camera(fit.suit_times(fixes.poses.times))
        return outliers.verdicts(fit.odometry, fit.calibration, fixes, camera, self._selection.off_head)

    def _check_share(self, verdicts: np.ndarray) -> None:
        used, times = int(np.sum(verdicts == outliers.USED)), self._fixes.poses.times
        overlap = min(1, np.ptp(self.fit.odometry.head.times) / np.ptp(times))
        if used < max(
            _LEAST_FIXES, _LEAST_SHARE[self._fixes.has_rotations] * overlap * np.sum(verdicts != outliers.FROZEN)
        ):
            raise self._too_few(used)

    def _too_few(self, count: int) -> UntrustworthyError:
        return UntrustworthyError(
            f"{self._fixes.source}: only {count} of {len(self._fixes.poses)} fixes agree with the motion in "
            f"{self.fit.odometry.source}. Check that both files are of the same recording, and that the localiser's "
            "map is of this place."
        )


def _as_good(best: Selection, other: Selection) -> bool:
    return other.chain.support > 0.85 * best.chain.support and places_differ(best, other)
