"""Each of the paper's methods, on a suit and fixes that share a clock."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.baselines import placement
from hps_fg.baselines.filters import follow_suit, velocity_inliers
from hps_fg.baselines.options import FRAME_RATE, VARIANTS, PaperOptions, Variant
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import HEAD
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import UntrustworthyError
from hps_fg.runtime.progress import Progress, silent
from hps_fg.scene.surface import Scene

_MISSING = 0.25  # seconds between fixes, beyond which the frames between them count as not localised


@dataclass(frozen=True)
class PaperEstimate:
    motion: Motion  # for each suit frame
    suit_alone: Motion  # after equation 13
    heading: float  # equation 12
    mount_rotation: np.ndarray  # equation 4
    used: np.ndarray  # (N,) for each fix


def estimate(
    method: str,
    suit: Motion,
    fixes: Trajectory,
    scan: Scan | None,
    options: PaperOptions | None = None,
    device: str = "cpu",
    progress: Progress = silent,
) -> PaperEstimate:
    """The fixes' times are on the suit's clock. Without `options`, a method has its own."""
    during = (fixes.times >= suit.times[0]) & (fixes.times <= suit.times[-1])
    inliers = during.copy()
    inliers[during] = velocity_inliers(fixes.times[during], fixes.positions[during])
    if not inliers.any():
        raise UntrustworthyError(f"{method}: the paper's velocity filter leaves no fix. Use the default method.")
    first = fixes[np.flatnonzero(inliers)[:1]]
    alone, heading, mount = _suit_alone(suit, first)
    if method == "imu":
        return PaperEstimate(alone, alone, heading, mount, fixes.times == first.times[0])
    if method not in VARIANTS:
        used = during if method == "imu-cam" else inliers
        motion = placement.at_camera(alone, fixes[used].at(suit.times).positions)
        return PaperEstimate(motion, alone, heading, mount, used)
    variant, frames = VARIANTS[method], _at_paper_rate(alone)
    options = options or variant.options
    if variant.filter == "velocity":
        camera, used = fixes[inliers].at(frames.times), inliers
    else:
        camera, used = _follow_suit(frames, fixes, during, variant.filter == "level", options)
    scene = Scene(scan, camera.positions) if variant.scene and scan is not None else None
    motion = _optimised(frames, camera, mount, scene, variant, options, device, progress)
    motion = motion if frames is alone else replace(motion.at(suit.times), contacts=suit.contacts)
    return PaperEstimate(motion, alone, heading, mount, used)


def _suit_alone(suit: Motion, first: Trajectory) -> tuple[Motion, float, np.ndarray]:
    frame = int(np.abs(suit.times - first.times[0]).argmin())
    heading = placement.first_heading(suit[frame : frame + 1].trajectory(HEAD).rotations[0], first.rotations[0])
    alone = placement.aligned(suit, heading, frame, first.positions[0])
    return alone, heading, alone[frame : frame + 1].trajectory(HEAD).rotations[0].T @ first.rotations[0]


def _at_paper_rate(motion: Motion) -> Motion:
    if np.allclose(np.diff(motion.times), 1 / FRAME_RATE, rtol=0.05):
        return motion
    start, end = motion.times[[0, -1]]
    return motion.at(np.linspace(start, end, max(2, round((end - start) * FRAME_RATE) + 1)))


def _follow_suit(
    suit: Motion, fixes: Trajectory, used: np.ndarray, level: bool, options: PaperOptions
) -> tuple[Trajectory, np.ndarray]:
    edges = np.r_[-np.inf, fixes.times[used], np.inf]
    missing = np.diff(edges)[np.searchsorted(edges, suit.times) - 1] > _MISSING
    camera, own, axes = fixes[used].at(suit.times), placement.camera_positions(suit), np.array([1, 1, not level])
    positions, valid = follow_suit(
        camera.positions * axes, own * axes, missing, options.step_ratio, options.longest_step
    )
    camera = replace(camera, positions=np.where(axes, positions, own))
    return camera, used & (np.interp(fixes.times, suit.times, valid) > 0.5)


def _optimised(
    suit: Motion,
    camera: Trajectory,
    mount: np.ndarray,
    scene: Scene | None,
    variant: Variant,
    options: PaperOptions,
    device: str,
    progress: Progress,
) -> Motion:
    # Torch takes seconds to import, and the other methods do without it.
    from hps_fg.baselines.energy import Problem
    from hps_fg.baselines.windows import optimise
    from hps_fg.fusion.articulation.solver import usable_device

    seated = placement.seated_frames(suit, body_regions(suit.body).contacts[0, 0])
    enforced = replace(suit, contacts=np.column_stack([suit.contacts[:, :4], seated]))
    problem = Problem(enforced, camera.rotations @ mount.T, variant)
    if options.turn_to_path:
        start = placement.along_camera_path(suit, camera.positions, options.stationary)
    else:
        start = placement.at_camera(suit, camera.positions)
    return optimise(start, problem, scene, options, usable_device(device), progress)
