"""Bundle adjustment on people's joints: each camera's aim, place, clock offset and rate together.

Left in, a constant error looks like noise, and the robust kernels side with two cameras against a third. Solved apart,
a late camera passes for a turned one, and the other way round.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from hps_fg.body.geometry import skew
from hps_fg.core.studio import Rig
from hps_fg.core.trajectory import exp_rotation, log_rotation, rotate
from hps_fg.multiview.cameras.clocks import Clocks, directions, in_step, moves
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import ERROR_TIME, dot, keypoint_noise, length, triangulate, unswap, unswap_towards
from hps_fg.multiview.tracking import Crowd, Figures, find_figures

# How far a calibration and a clock are usually off. The prior on a pose has heavy tails, so that one knocked camera
# takes all of its error and does not share it with the others.
_AIM, _PLACE, _OFFSET, _DRIFT = np.radians(0.2), 0.005, 0.1, 0.0007
_UNSTATED = 0.005  # a rate that is off by more was found by search, and is known only about that well
_PINNED = 1e-7
_INDEPENDENT_JOINTS = 0.3  # the share of a pose's keypoints that count as independent
_MOTION_TIME = 0.08  # seconds to each side over which a joint's velocity is measured
_JITTER = 0.012  # metres by which a still joint moves in that time
_KERNEL_WIDTHS = (12, 6, 4)  # for each step, in standard deviations of a keypoint
_SETTLED = 0.003  # seconds and metres
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Setup:
    """What is believed of the cameras, and what they recorded, as rays of the calibration that was read."""

    read: Rig
    recorded: Crowd  # each view by its own frames
    rig: Rig
    clocks: Clocks
    used: np.ndarray  # (V,)

    @property
    def turns(self) -> np.ndarray:
        """By which (V,3,3) each camera was turned in the world."""
        return self.rig.rotations.swapaxes(1, 2) @ self.read.rotations

    @property
    def corrections(self) -> tuple[np.ndarray, np.ndarray]:
        """By how many radians (V,) each camera was turned, and by how many metres (V,) it was moved."""
        return length(log_rotation(self.turns)), length(self.rig.centres - self.read.centres)

    def crowd(self, times: np.ndarray) -> Crowd:
        return self.corrected(in_step(self.recorded, self.clocks, times))

    def corrected(self, crowd: Crowd) -> Crowd:
        """Detections as rays of today's calibration, without those of the cameras that are left out."""
        rays = np.empty_like(crowd.rays)
        for view, turn in enumerate(self.turns.astype(np.float32)):
            rays[:, view] = (crowd.rays[:, view].reshape(-1, 3) @ turn.T).reshape(rays[:, view].shape)
        return Crowd(self.rig.centres, rays, crowd.weights * self.used[:, None, None])


def posed(rig: Rig, rotations: np.ndarray, centres: np.ndarray) -> Rig:
    return replace(rig, rotations=rotations, translations=-rotate(rotations, centres))


def adjust(setup: Setup, times: np.ndarray, layout: Layout) -> Setup:
    """Fit to the people at some moments, who are found anew in each round."""
    for _ in range(_MOST_ROUNDS):
        crowd = setup.crowd(times)
        figures = find_figures(crowd, layout.mirror)
        if not len(figures):
            break
        before, setup = setup, _round(setup, times, crowd, figures, layout)
        aim = length(log_rotation(setup.turns @ before.turns.swapaxes(1, 2)))
        ends = [np.abs(setup.clocks.times(view) - before.clocks.times(view)).max() for view in range(len(aim))]
        if max(*ends, 3 * aim.max()) < _SETTLED:
            break
    return replace(setup, clocks=setup.clocks.of_first_camera())


def _round(setup: Setup, times: np.ndarray, crowd: Crowd, figures: Figures, layout: Layout) -> Setup:
    sightings = unswap(crowd.sightings(figures.frames, figures.members), layout)
    points = triangulate(sightings)
    velocities = _velocities(setup, times, crowd, figures, points, layout)
    share = _INDEPENDENT_JOINTS * min(len(np.unique(times // ERROR_TIME)) / len(times), 1)
    precision = (sightings.weights / keypoint_noise(sightings, points)[:, None]) ** 2
    rows, joints = np.nonzero(np.isfinite(points).all(2))
    since = times[figures.frames[rows]] - times.mean()
    clocks, rig = setup.clocks, setup.rig
    rays, precision = sightings.rays[rows, :, joints], np.nan_to_num(precision[rows, :, joints])
    points, velocities = points[rows, joints], velocities[rows, joints]
    master = (clocks.free & setup.used).argmax()  # the clock that the others are measured by
    free, drifts = clocks.free & (np.arange(len(rig)) != master), clocks.rates / clocks.rates[master] - 1
    stated = np.abs(drifts) < _UNSTATED
    drifts *= stated & free
    start = np.c_[log_rotation(setup.turns), rig.centres - setup.read.centres, 0 * drifts, drifts]
    change = np.zeros_like(start)
    for width in _KERNEL_WIDTHS:
        late = change[:, 6] + since[:, None] * change[:, 7]
        offsets = points[:, None] + late[..., None] * velocities[:, None] - rig.centres - change[:, 3:6]
        turned = rotate(exp_rotation(change[:, :3]), rays)
        hessian, gradient, follow = _reduced_system(offsets, turned, velocities, since, precision, width)
        prior = _prior(start + change, free, stated)
        covariance = np.linalg.inv(share * hessian + np.diag(prior.ravel()))
        step = -covariance @ (share * gradient + (prior * (start + change)).ravel())
        change, points = change + step.reshape(change.shape), points - follow[..., :-1] @ step - follow[..., -1]
    now, at_start = (_offset_sigmas(covariance, since) for since in (0.0, -float(times.mean())))
    clocks = replace(
        clocks,
        offsets=clocks.offsets + change[:, 6] + change[:, 7] * (clocks.offsets - times.mean()),
        rates=clocks.rates * (1 + change[:, 7]),
        sigmas=np.where(clocks.free & setup.used, at_start[0], np.nan),
        ties=np.where(np.eye(len(rig), dtype=bool) | ~setup.used, np.inf, now).min(1),
    )
    rotations = rig.rotations @ exp_rotation(-change[:, :3])
    return replace(setup, rig=posed(rig, rotations, rig.centres + change[:, 3:6]), clocks=clocks)


def _offset_sigmas(covariance: np.ndarray, since: float) -> np.ndarray:
    """The standard deviation (V,V) of each two cameras' offset, so many seconds after the moments' middle."""
    late = np.kron(np.eye(len(covariance) // 8), [0, 0, 0, 0, 0, 0, 1, since])
    own = late @ covariance @ late.T
    return np.sqrt(np.abs(own.diagonal() + own.diagonal()[:, None] - 2 * own))


def _velocities(
    setup: Setup, times: np.ndarray, crowd: Crowd, figures: Figures, points: np.ndarray, layout: Layout
) -> np.ndarray:
    """Of the figures' joints (N,K,3), from the moments on either side, whose noise is not that of the figures' own.

    Only motion that goes on in one direction counts, or noise would seem to show the clocks of a still scene.
    """
    frames, views, ends = np.arange(len(times)), range(len(crowd.centres)), []
    reach = max(_MOTION_TIME, setup.clocks.step(0))
    for other in (setup.crowd(times - reach), setup.crowd(times + reach)):
        steps = np.stack([moves(directions(crowd, frames, v), directions(other, frames, v)) for v in views], 1)
        moved = Crowd(crowd.centres, np.nan_to_num(crowd.rays + steps), crowd.weights * np.isfinite(steps[..., 0]))
        ends.append(triangulate(unswap_towards(moved.sightings(figures.frames, figures.members), layout, points)))
    before, after = points - ends[0], ends[1] - points
    mean = (before + after) / 2
    steady = np.maximum(dot(before, after) - _JITTER**2, 0) / np.maximum(dot(mean, mean), 1e-12)
    return np.nan_to_num(np.sqrt(steady)[..., None] * mean) / reach


def _reduced_system(
    offsets: np.ndarray,
    rays: np.ndarray,
    velocities: np.ndarray,
    since: np.ndarray,
    precision: np.ndarray,
    width: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cameras' Hessian and gradient with the N joints eliminated, and how the joints (N,3,8V+1) follow a step.

    `offsets` (N,V,3) lead from the cameras to the joints. A miss is an angle times today's depth, or else shrinking the
    whole rig would lower it.
    """
    depths = np.maximum(dot(offsets, rays), 0.1)[..., None]
    misses = offsets - dot(offsets, rays)[..., None] * rays
    weights = precision / (1 + precision * (length(misses) / width) ** 2) ** 2
    by_joint = np.eye(3) - (offsets / depths)[..., None] * rays[..., None, :]
    by_time = rotate(by_joint, velocities[:, None])[..., None]
    by_aim = by_joint @ skew(offsets)
    jacobians = np.concatenate([by_aim, -by_joint, by_time, since[:, None, None, None] * by_time], -1)
    weighted, pulled = (weights[..., None, None] * part for part in (jacobians, by_joint))
    own = [weighted[:, v].reshape(-1, 8).T @ jacobians[:, v].reshape(-1, 8) for v in range(rays.shape[1])]
    coupling = (by_joint.swapaxes(2, 3) @ weighted).swapaxes(1, 2).reshape(len(rays), 3, -1)
    sides = np.concatenate([coupling, np.einsum("nvij,nvi->nj", pulled, misses)[..., None]], -1)
    follow = np.linalg.inv((pulled.swapaxes(2, 3) @ by_joint).sum(1) + np.eye(3)) @ sides
    absorbed = coupling.reshape(-1, coupling.shape[-1]).T @ follow.reshape(-1, follow.shape[-1])
    gradient = np.einsum("nvij,nvi->vj", weighted, misses).ravel()
    return block_diag(*own) - absorbed[:, :-1], gradient - absorbed[:, -1], follow


def _prior(errors: np.ndarray, free: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """The precision (V,8) of each camera's turn, shift, offset and rate, given its errors so far."""
    sigmas = np.tile(np.repeat([_AIM, _PLACE, _OFFSET, _DRIFT], [3, 3, 1, 1]), (len(errors), 1))
    sigmas[~stated, 7] = _UNSTATED
    sigmas[~free, 6:] = _PINNED
    for part in (slice(0, 3), slice(3, 6)):
        sigmas[:, part] *= np.sqrt(1 + ((errors / sigmas)[:, part] ** 2).mean(1, keepdims=True))
    return sigmas**-2
