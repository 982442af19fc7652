"""The cameras' clocks, and every camera's detections at the same moments."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.multiview.rays import dot, length, masked_median
from hps_fg.multiview.tracking import LEAST_JOINTS, Crowd, centre_and_size

MOTION_TIME = 0.1  # seconds over which a detection's movement is judged
STILL = 0.06  # sizes in that time up to which a detector's noise moves a joint
_SURE = 0.6  # of a detection's highest confidence
_FARTHEST_PARTNER = 0.9  # sizes that a person's median joint moves between two frames that are compared
_JUMP = 0.3  # sizes by which a joint may outrun its body from frame to frame; more is a swap or a false peak


@dataclass(frozen=True)
class Clocks:
    """common time = offset + rate * the camera's own time"""

    own_times: tuple[np.ndarray, ...]  # of each camera's frames, from 0
    offsets: np.ndarray  # (V,) seconds
    rates: np.ndarray  # (V,)
    shown: np.ndarray  # (V,) whether the motion singles out this offset
    alone: np.ndarray  # (V,) whether no distant offset fits as well, as one does where a motion repeats
    free: np.ndarray  # (V,) whether the offset was measured, and not assumed or given
    sigmas: np.ndarray  # (V,) seconds; NaN where not measured
    ties: np.ndarray  # (V,) seconds to which the joints' motion ties each clock to that of some other camera

    @classmethod
    def given(cls, own_times: tuple[np.ndarray, ...], offsets: np.ndarray) -> "Clocks":
        yes = np.ones(len(own_times), bool)
        return cls(own_times, offsets, np.ones(len(yes)), yes, yes, ~yes, offsets * np.nan, offsets * 0)

    def step(self, view: int) -> float:
        """A camera's own seconds from frame to frame."""
        own = self.own_times[view]
        return float(own[-1] / (len(own) - 1)) if len(own) > 1 else 1.0

    def times(self, view: int) -> np.ndarray:
        return self.offsets[view] + self.rates[view] * self.own_times[view]

    def frames(self, view: int, times: np.ndarray) -> np.ndarray:
        """A camera's frame numbers, with fractions, at common times; NaN over half a frame outside its recording."""
        own, half = self.times(view), 0.501 * self.rates[view] * self.step(view)
        inside = (times >= own[0] - half) & (times <= own[-1] + half)
        return np.where(inside, np.interp(times, own, np.arange(len(own))), np.nan)

    def changed(self, view: int, **values: float) -> "Clocks":
        chosen = np.arange(len(self.offsets)) == view
        arrays = {name: np.where(chosen, value, getattr(self, name)) for name, value in values.items()}
        return replace(self, own_times=self.own_times, **arrays)

    def reset(self, chosen: np.ndarray, view: int) -> "Clocks":
        """With some cameras (V,) started at the same moment as one, at their stated rates."""
        offsets, rates = np.where(chosen, self.offsets[view], self.offsets), np.where(chosen, 1, self.rates)
        return replace(self, offsets=offsets, rates=rates)

    def of_first_camera(self) -> "Clocks":
        """With the first camera's clock as the common one."""
        return replace(self, offsets=(self.offsets - self.offsets[0]) / self.rates[0], rates=self.rates / self.rates[0])


def in_step(recorded: Crowd, clocks: Clocks, times: np.ndarray) -> Crowd:
    """The detections at common times. Each keeps the place that it has in its camera's nearest frame."""
    rays = np.zeros((len(times), *recorded.rays.shape[1:]), np.float32)
    weights = np.zeros(rays.shape[:-1], np.float32)
    for view in range(len(recorded.centres)):
        frames = clocks.frames(view, times)
        inside = np.flatnonzero(np.isfinite(frames))
        for rows in np.array_split(inside, 1 + len(inside) // 500):
            rays[rows, view], weights[rows, view] = _between(recorded, view, frames[rows])
    return Crowd(recorded.centres, rays, weights)


def directions(crowd: Crowd, frames: np.ndarray | slice, view: int) -> np.ndarray:
    """One view's rays (N,P,K,3), NaN where nothing was seen."""
    return np.where(crowd.weights[frames, view, ..., None] > 0, crowd.rays[frames, view], np.float32(np.nan))


def moves(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How each detection's rays (N,P,K,3) move to the same person's in another frame; NaN if they are not there."""
    apart = masked_median(length(first[:, :, None] - second[:, None]), LEAST_JOINTS)
    apart = np.nan_to_num(apart, nan=np.inf)
    partners = apart.argmin(2)
    found = np.take_along_axis(apart.argmin(1), partners, 1) == np.arange(first.shape[1])
    found &= apart.min(2) < _FARTHEST_PARTNER * centre_and_size(first)[1]
    return np.where(found[..., None, None], np.take_along_axis(second, partners[..., None, None], 1) - first, np.nan)


def movement(before: Crowd, now: Crowd, after: Crowd, view: int) -> np.ndarray:
    """By how many of its sizes (N,P) each detection's liveliest sure joints move from one moment to the next.

    Only what goes on in one direction through all three moments counts, which noise, swaps and false peaks do not.
    """
    first, here, last = (directions(crowd, slice(None), view) for crowd in (before, now, after))
    onward = np.sqrt(np.maximum(-dot(moves(here, first), moves(here, last)), 0))
    sure = now.weights[:, view] >= _SURE * now.weights[:, view].max(2, keepdims=True)
    return np.nan_to_num(masked_median(np.where(sure, onward, np.nan), rank=0.95) / centre_and_size(here)[1])


def _between(recorded: Crowd, view: int, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nearest = np.rint(frames).astype(int)
    shares = np.abs(frames - nearest)
    if not (shares > 1e-3).any():
        return recorded.rays[nearest, view], recorded.weights[nearest, view]
    near = directions(recorded, nearest, view)
    steps = moves(near, directions(recorded, nearest + np.sign(frames - nearest).astype(int), view))
    bodily = np.nan_to_num(masked_median(steps.swapaxes(2, 3)))[:, :, None]
    steady = length(steps - bodily) < _JUMP * centre_and_size(near)[1][..., None]
    rays = near + shares[:, None, None, None] * np.where(steady[..., None], steps, bodily)
    return np.nan_to_num(rays / length(rays)[..., None]), recorded.weights[nearest, view]
