"""A body's take, calibrated: with its head camera, with fixed cameras, and on its scan."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, JOINT_NAMES, PELVIS
from hps_fg.core.calibration import Calibration, Clock
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.trajectory import Trajectory, interpolate, rotate
from hps_fg.errors import UntrustworthyError
from hps_fg.fusion.calibration import jitter, world
from hps_fg.fusion.calibration.adjustment import Adjustment
from hps_fg.fusion.calibration.alignment import Aligner, Alignment
from hps_fg.fusion.calibration.candidates import Candidate, candidate_at, find_candidates
from hps_fg.fusion.calibration.clock import ClockSearch
from hps_fg.fusion.calibration.diagnosis import LEAST_AGREEMENT, check_candidates, check_travel
from hps_fg.fusion.calibration.scan_check import check_scan
from hps_fg.fusion.odometry.feet import Slides
from hps_fg.fusion.odometry.jumps import mend_odometry
from hps_fg.fusion.odometry.record import ANY_ODOMETRY, HEAD_CAMERA, HEAD_ITSELF, ON_SEGMENT, Odometry
from hps_fg.fusion.odometry.suit import MendedSuit, suit_odometry
from hps_fg.fusion.screening import outliers
from hps_fg.fusion.take import Take
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings

_SHORTEST_TAKE = 2.0  # seconds
_SLOWEST_SUIT = 5.0  # frames a second


@dataclass(frozen=True)
class AlignedTake:
    """A calibrated take, ready for the graph."""

    suit: Motion | Trajectory  # mended
    odometry: Odometry  # with the calibrated stride
    fixes: Fixes
    alignment: Alignment
    scene: Scene | None = None
    second: tuple[Fixes, Alignment] | None = None  # fixes of another source, with a calibration of their own
    sized_by: float = 1.0  # the part of the calibrated scale that the suit's body already has

    @property
    def calibration(self) -> Calibration:
        """Against the suit as it was recorded."""
        return replace(self.alignment.calibration, scale=self.alignment.calibration.scale * self.sized_by)

    @property
    def carrier(self) -> int:
        """The joint that carries the camera."""
        return JOINT_NAMES.index(self.alignment.calibration.worn_on)

    def with_body(self, suit: Motion, alignment: Alignment, grown: float) -> "AlignedTake":
        """The same take with a body of the true size, which is `grown` times as large as the last one."""
        calibration, pelvis = replace(alignment.calibration, scale=1.0), suit.trans + suit.body.joints[PELVIS]
        carrier = suit.trajectory(self.carrier)
        odometry = Odometry(
            carrier, self.odometry.prior, self.odometry.repairs, source=self.odometry.source, pelvis=pelvis
        )
        return replace(
            self,
            suit=suit,
            odometry=odometry.with_stride(calibration.stride),
            alignment=replace(alignment, calibration=calibration),
            sized_by=self.sized_by * grown,
        )

    def guide(self, times: np.ndarray) -> Trajectory:
        """The head in the scan, as calibration left it."""
        return self.alignment.path.head(self.odometry, self.alignment.calibration.scale, times)

    def graph_fixes(self, settings: Settings) -> Fixes:
        """Those that are used, and those of look-alike places moved to where the person was."""
        used, lookalikes = self.verdicts(settings) == outliers.USED, self.alignment.lookalikes
        if not settings.screening.enabled:
            return self.fixes[used]
        return lookalikes.moved(self.fixes)[used | (lookalikes.runs_of(self.fixes.poses.times) >= 0)]

    def verdicts(self, settings: Settings) -> np.ndarray:
        found = self.alignment.verdicts
        return found if settings.screening.enabled else np.where(found == outliers.OUTSIDE, found, outliers.USED)


def mended_suit(motion: Motion, source: str) -> MendedSuit:
    _check_length(motion.times, source)
    if motion.frame_rate < _SLOWEST_SUIT:
        raise UntrustworthyError(
            f"{source}: {motion.frame_rate:.2g} frames a second are too few to follow a walk. Export it at "
            f"{_SLOWEST_SUIT:g} or more, or give its true rate with --suit-fps."
        )
    return MendedSuit.of(motion)


def calibrate_body(
    suit: MendedSuit, take: Take, settings: Settings, checkpoint: Checkpoint, still: Scan | None = None
) -> AlignedTake:
    """`suit` is the take's suit on its body, and `still` its scan without the objects that move, if any do."""
    body = _BodyCalibration(suit, take, still or take.scan, settings.calibration.clock_offset)
    return body.aligned(checkpoint.recall("calibration", Alignment, body.align))


def calibrate_odometry(odometry: Fixes, fixes: Fixes, settings: Settings, checkpoint: Checkpoint) -> AlignedTake:
    _check_length(odometry.poses.times, odometry.source)
    path, repairs = mend_odometry(odometry.poses, np.array(odometry.new_origins))
    mended = Odometry(path, ANY_ODOMETRY, repairs, source=odometry.source)

    def align() -> Alignment:
        search = ClockSearch(mended)
        candidates = find_candidates(mended, search, fixes, settings.calibration.clock_offset)
        check_candidates(mended, search, fixes, candidates)
        aligner = Aligner(mended, fixes, candidates)
        aligner.settle()
        window = jitter.best_window(aligner.fit, fixes[aligner.alignment().verdicts == outliers.USED])
        aligner.fit.follow(replace(mended, head=jitter.smoothed(path, window)))
        aligner.settle()
        return replace(aligner.alignment(), smoothing=window)

    alignment = checkpoint.recall("calibration", Alignment, align)
    path = jitter.smoothed(path, alignment.smoothing)
    return AlignedTake(path, replace(mended, head=path), fixes, alignment)


class _BodyCalibration:
    """`align` does the work that a checkpoint keeps, and `aligned` rebuilds the rest from that."""

    def __init__(self, suit: MendedSuit, take: Take, still: Scan | None, clock_hint: float | None) -> None:
        self._suit, self._take, self._scan, self._hint = suit, take, still, clock_hint
        fixes = take.fixes or take.head_fixes
        assert fixes is not None
        self._fixes, self._carrier = fixes, JOINT_NAMES.index(take.worn_on) if take.fixes else HEAD
        self._prior = HEAD_ITSELF if take.fixes is None else HEAD_CAMERA if self._carrier == HEAD else ON_SEGMENT
        if take.fixes and not fixes.has_rotations:  # a tag need not be on the forehead
            self._prior = replace(ON_SEGMENT, mount_sigma=1e-3)
        self._stature = float(np.ptp(suit.unbroken.body.vertices[:, 1]))
        self._mended: tuple[Motion, Odometry] | None = None
        self._scene: Scene | None = None

    def align(self) -> Alignment:
        scan, slides = self._scan, self._suit.slides
        self._mended = self._mend(None)
        odometry = self._mended[1]
        world_from_fixes, candidates = self._candidates(odometry)
        aligner = Aligner(odometry, world.moved_fixes(self._fixes, world_from_fixes), candidates, scan)
        fit, rough = aligner.fit, aligner.fit.path
        believed = _borne_out(slides, fit)
        if len(believed):
            self._mended = self._mend(believed)
            fit.follow(self._mended[1])
        self._scene = None if scan is None else Scene(scan, around=rough.positions)
        aligner.settle(self._scene)
        found = aligner.alignment()
        self._check_size(found.calibration.scale)
        calibration = replace(found.calibration, worn_on=JOINT_NAMES[self._carrier], world_from_fixes=world_from_fixes)
        found = replace(found, calibration=calibration, slides=believed)
        if self._scene is None:
            return found
        return check_scan(found, rough, fit.odometry, self._take, self._scene, self._fixes.source)

    def aligned(self, alignment: Alignment) -> AlignedTake:
        take, calibration = self._take, alignment.calibration
        motion, odometry = self._mended or self._mend(alignment.slides)
        scene = self._scene or (Scene(self._scan, around=alignment.path.positions) if self._scan else None)
        second = None
        if take.fixes and take.head_fixes:
            heads = replace(odometry, head=motion.trajectory(HEAD), prior=HEAD_ITSELF)
            second = (
                take.head_fixes,
                Aligner(heads, take.head_fixes, _at_same_clock(heads, take.head_fixes)).alignment(),
            )
        fixes = world.moved_fixes(self._fixes, calibration.world_from_fixes)
        if fixes.covariances is None and fixes.inliers is None:
            sigmas = calibration.noise.position.total * alignment.scatter
            fixes = replace(fixes, covariances=sigmas[:, None, None] ** 2 * np.eye(3))
        scene = scene and scene.moved(np.array([0, 0, -alignment.floor]))
        return AlignedTake(motion, odometry.with_stride(calibration.stride), fixes, alignment, scene, second)

    def _mend(self, believed: np.ndarray | None) -> tuple[Motion, Odometry]:
        motion, repairs = self._suit.carried_by_feet(believed)
        return motion, suit_odometry(motion, repairs, self._carrier, self._prior, self._take.suit.source)

    def _candidates(self, odometry: Odometry) -> tuple[np.ndarray, list[Candidate]]:
        """The world that the fixes are put into, and first guesses there."""
        take, fixes, world_from_fixes = self._take, self._fixes, np.eye(4)
        if take.fixes is None:
            return world_from_fixes, _at_same_clock(odometry, fixes)
        search = ClockSearch(odometry)
        candidates = find_candidates(odometry, search, fixes, self._hint)
        check_travel(odometry, fixes, candidates)
        mount = world.best_mount(odometry, search, fixes, candidates)
        if (
            mount
            and mount.agreement >= LEAST_AGREEMENT
            and (fixes.own_frame or world.is_foreign(mount, self._stature, take.suit.size_known))
        ):
            if take.scan or take.objects or take.head_fixes:
                check_candidates(odometry, search, fixes, candidates, mount)
                raise world.refusal(mount, self._stature, odometry, fixes)
            world_from_fixes = world.world_by_suit(odometry, fixes, mount, self._hint)
            fixes = world.moved_fixes(fixes, world_from_fixes)
            candidates = find_candidates(odometry, search, fixes, self._hint)
        check_candidates(odometry, search, fixes, candidates)
        return world_from_fixes, candidates

    def _check_size(self, scale: float) -> None:
        if not world.STATURES[0] < scale * self._stature < world.STATURES[1]:
            raise UntrustworthyError(
                f"{self._take.suit.source}: by {self._fixes.source} the person would be {scale * self._stature:.2f} m "
                "tall. Check that both are of the same recording, and give the true --height."
            )


def _borne_out(slides: Slides, fit: Adjustment) -> np.ndarray:
    """The slides of which the fixes put back less than half. The feet may truly have slid."""
    path, scale = fit.path, fit.calibration.scale
    slips = rotate(path.rotations[1:].swapaxes(1, 2), path.slips(fit.odometry, scale)) / scale
    summed = np.r_[np.zeros((1, 3)), slips.cumsum(axis=0)]
    starts, ends = (interpolate(path.times, summed, slides.times[rows]) for rows in slides.episodes.T)
    return np.sum((ends - starts + slides.sizes / 2) * slides.sizes, axis=1) > 0


def _at_same_clock(odometry: Odometry, fixes: Fixes) -> list[Candidate]:
    candidate = candidate_at(odometry, ClockSearch(odometry).pairs(fixes, 400), fixes, Clock(0.0))
    if candidate is None:
        raise UntrustworthyError(
            f"{fixes.source}: the person is seen too briefly. Record them in view for a few seconds or more."
        )
    return [candidate]


def _check_length(times: np.ndarray, source: str) -> None:
    if len(times) < 10 or np.ptp(times) < _SHORTEST_TAKE:
        raise UntrustworthyError(
            f"{source}: its {len(times)} frames over {np.ptp(times):.1f} s are too few to calibrate. "
            "Record ten seconds or more, with some walking and turning."
        )
