"""Screening for a live stream, which cannot look ahead. It weighs runs as the chain does, one fix at a time."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.calibration import Calibration
from hps_fg.core.trajectory import Trajectory, interpolate, quaternions, rotate
from hps_fg.fusion.graph.fix_factors import FixQueue
from hps_fg.fusion.graph.frames import GraphFrames
from hps_fg.fusion.odometry.slack import Slack
from hps_fg.fusion.screening.chain import SURE, link_odds, worth
from hps_fg.fusion.screening.placements import Disagreement, Placements, disagreement, widened

_START_VARIANCES = np.array([0.05, 0.1]) ** 2  # of angle and position, until the first fix is let in
_START_SECONDS = 10.0  # of fixes that the calibration's start counts as
_MEMORY = 0.3  # seconds over which the end of a run is averaged
_LINK_GATE = 12.0
_PATIENCE = 1.0  # seconds for which a rival run is kept without a new fix


@dataclass(frozen=True)
class _Run:
    end: Placements  # of one row
    last: float
    seconds: float
    odds: float = 0.0  # of a rival: that it follows on from the fixes that were let in

    def extended(self, fix: Placements) -> "_Run":
        wait = float(fix.times[0] - self.last)
        end = self.end.towards(fix, -np.expm1(-abs(wait) / _MEMORY))
        # Across a fault of the suit any fix fits, so the earlier ones do not vouch for it.
        seconds = 0.0 if _parted(self.end, fix) else self.seconds + min(abs(wait), _PATIENCE)
        return _Run(end, float(fix.times[0]), seconds, self.odds)


def _parted(first: Placements, second: Placements) -> bool:
    return bool(np.any(second.drift_variances - first.drift_variances > _START_VARIANCES * 4))


@dataclass(frozen=True)
class Admission:
    fixes: FixQueue
    slack: Slack  # for the faults of the suit that these fixes show
    guess: Trajectory  # the head in the scan at the block's frames


class Gate:
    def __init__(self, calibration: Calibration) -> None:
        self._calibration, self._noise = calibration, widened(calibration.noise)
        self._run: _Run | None = None
        self._rival: _Run | None = None

    def admit(
        self, fixes: FixQueue, block: GraphFrames, window: GraphFrames, head: Trajectory, slack: Slack, move: np.ndarray
    ) -> Admission:
        """`head` is the suit's at its full rate, and `move` (4,4) puts it where the estimate has it."""
        guess, added = block.head.moved(move[:3, :3], move[:3, 3]), Slack()
        if self._run is None:
            first = FixQueue(guess[:1], np.ones(1), np.zeros(1, bool), np.ones(1))
            start = self._placed(first, window, head, slack, move)
            seen = start.seen + rotate(guess.rotations[:1], self._calibration.lever_arm)
            start = replace(start, seen=seen, drift_variances=start.drift_variances - _START_VARIANCES)
            self._run = _Run(start, float(block.times[0]), _START_SECONDS)
        placements, admitted = self._placed(fixes, window, head, slack, move), np.zeros(len(fixes.poses), bool)
        for row in range(len(admitted)):
            fix, before = placements[row : row + 1], self._run
            apart = self._apart(before, fix, fixes.spreads[row])
            usual = bool(apart.misfit[0] < _LINK_GATE)
            if usual:
                self._run = before.extended(fix)
            elif self._rival_wins(fix, apart, fixes.spreads[row], block.has_body) and len(block) > 1:
                assert self._rival is not None
                self._run, self._rival = self._rival, None
            else:
                continue
            step = int(np.clip(np.searchsorted(block.times, fix.times[0], side="right") - 2, 0, max(len(block) - 2, 0)))
            if not usual:
                sigmas = np.sqrt(apart.turn.sum(axis=1)), np.linalg.norm(apart.miss, axis=1)
                added += Slack.at_steps(block.times, np.array([step]), *sigmas)
            admitted[row] = usual or fix.times[0] >= block.times[step + 1]
            if not usual or np.any(fix.drift_variances - before.end.drift_variances > _START_VARIANCES / 4):
                guess = guess[: step + 1].joined(self._carried(block.head[step + 1 :]))
        return Admission(fixes[admitted], added, guess)

    def _rival_wins(self, fix: Placements, apart: Disagreement, spread: float, level: bool) -> bool:
        """Note a fix that does not fit. A run of such is believed once it outweighs the fault that it would need."""
        run, rival, time = self._run, self._rival, float(fix.times[0])
        assert run is not None
        if rival and self._apart(rival, fix, spread).misfit[0] < _LINK_GATE:
            self._rival = rival = rival.extended(fix)
            rivals, own = worth(np.array([rival.seconds, run.seconds]))
            return bool(rivals > max(SURE - 1, min(-rival.odds, own)))
        if rival is None or time - rival.last > min(_PATIENCE, 3 * rival.seconds):
            # A rival that the last one slid into is the same run, as the fixes' own path has no leap.
            source = rival if rival and rival.odds > 0 else run
            odds = link_odds(self._apart(source, fix, spread), np.array([time - source.last]), level)
            self._rival = _Run(
                fix, time, 0.0, float(max(odds[0], link_odds(apart, np.array([time - run.last]), level)[0]))
            )
        return False

    def _apart(self, run: _Run, fix: Placements, spread: float) -> Disagreement:
        apart = disagreement(run.end, fix, self._noise)
        return replace(apart, variance=apart.variance + (max(spread, 1) ** 2 - 1) * self._noise.position.total**2)

    def _carried(self, head: Trajectory) -> Trajectory:
        assert self._run is not None
        end = self._run.end
        return head.moved(end.rotations[0], end.seen[0] - end.rotations[0] @ end.own[0])

    def _placed(
        self, fixes: FixQueue, window: GraphFrames, head: Trajectory, slack: Slack, move: np.ndarray
    ) -> Placements:
        times, calibration, noise = fixes.poses.times, self._calibration, self._noise
        camera = head.at(times).attach(calibration.mount_rotation, calibration.lever_arm)
        rotations = fixes.poses.rotations @ camera.rotations.swapaxes(1, 2)
        rotations[~fixes.turned] = move[:3, :3]
        progress = np.c_[times, interpolate(window.times, window.progress, times)]
        variances = progress * [noise.angle.drift.max() ** 2, noise.position.drift.max() ** 2]
        variances += slack.until(times).reshape(-1, 2, 3).max(axis=2)
        return Placements(times, rotations, quaternions(rotations), fixes.poses.positions, camera.positions, variances)
