"""The frames that the self-calibration looks at."""

import numpy as np
from scipy import sparse

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import PELVIS
from hps_fg.core.trajectory import Trajectory
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.slopes import BodySlopes
from hps_fg.fusion.calibration.calibrate import AlignedTake

_RATE = 10.0
_STRETCH, _MOST_STRETCHES = 60.0, 10  # seconds; more of a long take would add little but time


class Samples(BodySlopes):
    """About ten frames a second, placed as calibration left the path."""

    def __init__(self, take: AlignedTake, keep_shape: bool) -> None:
        suit, path = take.suit, take.alignment.path
        assert isinstance(suit, Motion) and take.odometry.pelvis is not None
        rows = _chosen_rows(suit)
        own, self.pelvis = suit[rows], take.odometry.pelvis[rows]
        self.times, self.turns = own.times, path.turns(own.times)
        places = path.carry(take.odometry, 1.0, own.times, self.pelvis)
        placed = own.with_root(Trajectory(own.times, self.turns @ own.trajectory(PELVIS).rotations, places))
        super().__init__(placed, at.shape_directions(suit.body) * (not keep_shape))
        self.rate = placed.frame_rate

    def __len__(self) -> int:
        return len(self.times)

    def averaging(self, times: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The frames that are nearest to some of the times, and the matrix that averages those for each."""
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self)))).astype(int)
        rows = np.flatnonzero(np.abs(self.times[nearest] - times) < 0.6 / self.rate)
        frames, groups, counts = np.unique(nearest[rows], return_inverse=True, return_counts=True)
        return frames, sparse.csr_array((1 / counts[groups], (groups, rows)), (len(frames), len(times)))


def _chosen_rows(suit: Motion) -> np.ndarray:
    rows = np.arange(0, len(suit), max(1, round(suit.frame_rate / _RATE)))
    period = max(_STRETCH, np.ptp(suit.times) / _MOST_STRETCHES)
    return rows[(suit.times[rows] - suit.times[0]) % period < _STRETCH]
