"""The coarse path that a calibration leaves."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.trajectory import Trajectory, interpolate, interpolate_rotations, rotate
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.screening.placements import Placements


@dataclass(frozen=True)
class CoarsePath:
    """The head in the scan, as corrections of the odometry at a few knots a second."""

    times: np.ndarray
    rotations: np.ndarray  # (K,3,3) scan from odometry
    positions: np.ndarray  # (K,3) of the head

    def carry(self, odometry: Odometry, scale: float, times: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Where points (N,3) of the odometry's world lie in the scan at the given times."""
        return self._carried(odometry, scale, times, self.turns(times), points)

    def turns(self, times: np.ndarray) -> np.ndarray:
        return interpolate_rotations(self.times, self.rotations, times)

    def head(self, odometry: Odometry, scale: float, times: np.ndarray) -> Trajectory:
        own, turns = odometry.head.at(times), self.turns(times)
        positions = self._carried(odometry, scale, times, turns, own.positions)
        return Trajectory(times, turns @ own.rotations, positions)

    def slips(self, odometry: Odometry, scale: float) -> np.ndarray:
        """What the path adds (K-1,3) to each of the odometry's steps, in the scan's axes."""
        steps = np.diff(interpolate(odometry.head.times, odometry.head.positions, self.times), axis=0)
        return np.diff(self.positions, axis=0) - scale * rotate(self.rotations[:-1] + self.rotations[1:], steps) / 2

    def _carried(
        self, odometry: Odometry, scale: float, times: np.ndarray, turns: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        knots = interpolate(odometry.head.times, odometry.head.positions, self.times)
        arms = scale * (points - interpolate(self.times, knots, times))
        return interpolate(self.times, self.positions, times) + rotate(turns, arms)


def first_path(odometry: Odometry, scale: float, pieces: Placements) -> CoarsePath:
    """The odometry, placed by the chain's pieces before and after each knot."""
    knots, slack = odometry.head[odometry.knots()], odometry.repairs.slack
    # Between two pieces the placement changes where the odometry is least sure: at a reset, if there is one.
    at_knots, at_pieces = (times + 1e3 * slack.until(times).sum(axis=1) for times in (knots.times, pieces.times))
    place_in_chain = np.interp(at_knots, at_pieces, np.arange(len(pieces)))
    before, after = pieces[np.floor(place_in_chain).astype(int)], pieces[np.ceil(place_in_chain).astype(int)]
    ends = [each.seen + rotate(each.rotations, scale * knots.positions - each.own) for each in (before, after)]
    positions = ends[0] + (ends[1] - ends[0]) * (place_in_chain % 1)[:, None]
    return CoarsePath(knots.times, interpolate_rotations(at_pieces, pieces.rotations, at_knots), positions)
