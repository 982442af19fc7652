"""A body's take, calibrated: with its head camera, with fixed cameras, and on its scan."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.calibration import Clock
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import HpsError, UntrustworthyError
from hps_fg.fusion.calibration.alignment import Alignment, align, align_from, fit_to_body
from hps_fg.fusion.calibration.candidates import candidate_at
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.scan_check import WELL_GROUNDED, check_scan, on_ground
from hps_fg.fusion.odometry import ANY_ODOMETRY, HEAD_CAMERA, HEAD_ITSELF, Odometry
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.screening.chain import CONTESTED
from hps_fg.fusion.screening.jumps import mend_motion, mend_odometry
from hps_fg.fusion.suit_odometry import suit_odometry
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings

_SHORTEST_TAKE = 2.0  # seconds
_SLOWEST_SUIT = 5.0  # frames a second
_MOST_RIVALS = 2


@dataclass(frozen=True)
class AlignedTake:
    """A calibrated take, ready for the graph."""

    suit: Motion | Trajectory  # with its jumps mended
    odometry: Odometry
    fixes: Fixes
    alignment: Alignment
    scene: Scene | None = None
    second: tuple[Fixes, Alignment] | None = None  # fixes of another source, with a calibration of their own

    def guide(self, times: np.ndarray) -> Trajectory:
        """The head in the scan, as calibration left it."""
        return self.alignment.path.head(self.odometry, self.alignment.calibration.scale, times)

    def verdicts(self, settings: Settings) -> np.ndarray:
        found = self.alignment.verdicts
        return found if settings.screening.enabled else np.where(found == outliers.OUTSIDE, found, outliers.USED)


def calibrate_body(
    motion: Motion,
    source: str,
    camera_fixes: Fixes | None,
    scan: Scan | None,
    settings: Settings,
    checkpoint: Checkpoint,
    head_fixes: Fixes | None = None,
) -> AlignedTake:
    """`head_fixes` are poses of the head itself, on the suit's clock. One of the two kinds of fixes must be there."""
    _check_length(motion.times, source)
    if motion.frame_rate < _SLOWEST_SUIT:
        raise UntrustworthyError(
            f"{source}: {motion.frame_rate:.2g} frames a second are too few to follow a walk. Export it at "
            f"{_SLOWEST_SUIT:g} or more, or give its true rate with --suit-fps."
        )
    motion, breaks = mend_motion(motion)
    fixes, hint = camera_fixes or head_fixes, settings.calibration.clock_offset
    assert fixes is not None
    odometry = suit_odometry(motion, breaks, HEAD_CAMERA if camera_fixes else HEAD_ITSELF, source)
    find = partial(align, odometry, fixes, hint) if camera_fixes else partial(_align_head, odometry, fixes)
    rough = checkpoint.recall("alignment", Alignment, lambda: _best_grounded(find(), odometry, fixes, scan))
    scene = None if scan is None else Scene(scan, around=rough.path.positions)
    alignment = checkpoint.recall("calibration", Alignment, lambda: fit_to_body(rough, odometry, fixes, scene))
    if scan is not None and scene is not None:
        ungrounded = check_scan(rough, alignment, odometry, scan, scene, fixes.source)
        alignment = replace(alignment, doubts=(*alignment.doubts, *ungrounded))
    second = (head_fixes, _align_head(odometry, head_fixes)) if camera_fixes and head_fixes else None
    return AlignedTake(motion, odometry, fixes, alignment, scene, second)


def calibrate_odometry(
    path: Trajectory, source: str, fixes: Fixes, settings: Settings, checkpoint: Checkpoint
) -> AlignedTake:
    _check_length(path.times, source)
    path, breaks = mend_odometry(path)
    odometry = Odometry(path, ANY_ODOMETRY, breaks, source=source)
    alignment = checkpoint.recall(
        "alignment", Alignment, lambda: align(odometry, fixes, settings.calibration.clock_offset)
    )
    return AlignedTake(path, odometry, fixes, alignment)


def _best_grounded(alignment: Alignment, odometry: Odometry, fixes: Fixes, scan: Scan | None) -> Alignment:
    """Where two sets of fixes contend and the larger walks off the scan's ground, the other if it does not."""
    contested = tuple(span for span in alignment.doubts if span.reason == CONTESTED)
    if scan is None or not contested or not len(odometry.sole_times):
        return alignment

    def grounded(option: Alignment, its_fixes: Fixes) -> float:
        scene = Scene(scan, around=option.path.positions)
        return float(on_ground(fit_to_body(option, odometry, its_fixes, scene), odometry, scene).mean())

    best, option, left = grounded(alignment, fixes), alignment, np.ones(len(fixes.poses), bool)
    for _ in range(_MOST_RIVALS):
        if best > WELL_GROUNDED:
            break
        left[left] = option.verdicts != outliers.USED
        try:
            option = align(odometry, fixes[left], alignment.calibration.clock.offset)
        except HpsError:
            break
        if (share := grounded(option, fixes[left])) > best + 0.1:
            verdicts = np.full(len(left), outliers.RIVAL)
            verdicts[left] = option.verdicts
            best, alignment = share, replace(option, verdicts=verdicts, doubts=(*contested, *option.doubts))
    return alignment


def _align_head(odometry: Odometry, fixes: Fixes) -> Alignment:
    odometry = replace(odometry, prior=HEAD_ITSELF)
    candidate = candidate_at(odometry, ClockSearch(odometry).pairs(fixes.poses, 400), fixes.poses, Clock(0.0))
    if candidate is None:
        raise UntrustworthyError(
            f"{fixes.source}: the person is seen too briefly. Bring a few seconds in view or more."
        )
    return align_from(odometry, fixes, candidate)


def _check_length(times: np.ndarray, source: str) -> None:
    if len(times) < 10 or np.ptp(times) < _SHORTEST_TAKE:
        raise UntrustworthyError(
            f"{source}: its {len(times)} frames over {np.ptp(times):.1f} s are too few to calibrate. "
            "Record ten seconds or more, with some walking and turning."
        )
