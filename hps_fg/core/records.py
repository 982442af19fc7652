"""What the readers hand to the stages: metres, seconds, radians, Z up."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.core.trajectory import Trajectory, interpolate


@dataclass(frozen=True)
class Fixes:
    """Camera poses from a localiser: world from camera, OpenCV axes, on the camera's clock."""

    poses: Trajectory
    covariances: np.ndarray | None = None  # (N,3,3) of the positions, in the world, where the localiser gives them
    inliers: np.ndarray | None = None  # (N,) matches behind each pose, where the localiser gives them
    source: str = "the fixes"  # how messages name the input
    notes: tuple[str, ...] = ()  # what the reader assumed or left out, as sentences for the summary
    has_rotations: bool = True  # a radio tag, GNSS or a total station gives none, and `poses` then holds identities
    new_origins: tuple[float, ...] = ()  # times of the first poses in another world frame, where the file marks them
    own_frame: bool = False  # known to have no unit and no level, however near to both they happen to be

    def __len__(self) -> int:
        return len(self.poses)

    def __getitem__(self, rows: slice | np.ndarray) -> "Fixes":
        covariances, inliers = (None if each is None else each[rows] for each in (self.covariances, self.inliers))
        return replace(self, poses=self.poses[rows], covariances=covariances, inliers=inliers)


@dataclass(frozen=True)
class SeenJoints:
    """Positions of some of the body's joints, from a headset or from fixed cameras."""

    times: np.ndarray  # (N,) strictly increasing
    joints: tuple[int, ...]  # in SMPL's order
    positions: np.ndarray  # (N,J,3), NaN where a joint is not seen
    sigma: float = 0.015  # metres on each axis
    source: str = "the wrists"
    notes: tuple[str, ...] = ()

    def at(self, times: np.ndarray) -> np.ndarray:
        """Positions (T,J,3), NaN in a gap and outside the recording."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        intervals = np.diff(self.times)
        known = (
            (intervals[after - 1] < 2.5 * np.median(intervals)) & (times >= self.times[0]) & (times <= self.times[-1])
        )
        return np.where(known[:, None, None], interpolate(self.times, self.positions, times), np.nan)


@dataclass(frozen=True)
class Scan:
    """A point cloud or, with triangles, a mesh."""

    points: np.ndarray  # (N,3) float32 or float64, as precise as the file
    triangles: np.ndarray | None = None  # (M,3) rows of points
    colors: np.ndarray | None = None  # (N,3) uint8
    source: str = "the scan"
    notes: tuple[str, ...] = ()
    assumed_up: str | None = None  # the file's axis that was taken to be up, unless the user said which is


@dataclass(frozen=True)
class Span:
    """A stretch of the suit's clock, and what is wrong with it."""

    start: float
    end: float
    reason: str
    advice: str = ""  # what to do about it, as a sentence


@dataclass(frozen=True)
class Event:
    """A fault of the recording that was found and mended, on the suit's clock."""

    start: float
    end: float
    kind: str  # "jump", "slip", "height", "heading", "mount" or "clock"
    size: float  # metres, radians or seconds
    description: str

    @property
    def when(self) -> str:
        return (
            f"{(self.start + self.end) / 2:.1f} s"
            if self.end - self.start < 1
            else f"{self.start:.1f} to {self.end:.1f} s"
        )


HAND_NAMES = ("left", "right")


@dataclass(frozen=True)
class Interaction:
    """Hands on an object, on the suit's clock."""

    start: float
    end: float
    hands: tuple[int, ...]  # indices into HAND_NAMES
