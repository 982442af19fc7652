"""Each of the paper's methods, on a suit and fixes that share a clock."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.baselines import placement
from hps_fg.baselines.filters import follow_suit, velocity_inliers
from hps_fg.baselines.options import FRAME_RATE, OPTIMISING, PaperOptions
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
    """The fixes' times are on the suit's clock."""
    during = (fixes.times >= suit.times[0]) & (fixes.times <= suit.times[-1])
    inliers = during.copy()
    inliers[during] = velocity_inliers(fixes.times[during], fixes.positions[during])
    if not inliers.any():
        raise UntrustworthyError(f"{method}: the paper's velocity filter leaves no fix. Use the default method.")
    first = fixes[np.flatnonzero(inliers)[:1]]
    alone, heading, mount = _suit_alone(suit, first)
    if method == "imu":
        return PaperEstimate(alone, alone, heading, mount, fixes.times == first.times[0])
    used = during if method in ("imu-cam", "hps-supplement") else inliers
    frames = _at_paper_rate(alone)
    camera = fixes[used].at(frames.times)
    if method == "hps-supplement":
        camera, used = _follow_suit(frames, camera, fixes.times, used)
    if method in OPTIMISING:
        scene = None if scan is None or method == "hps-no-scene" else Scene(scan, camera.positions)
        motion = _optimised(frames, camera, mount, scene, method, options or PaperOptions(), device, progress)
        motion = motion if frames is alone else replace(motion.at(suit.times), contacts=suit.contacts)
    else:
        motion = placement.at_camera(alone, fixes[used].at(suit.times).positions)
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
    suit: Motion, camera: Trajectory, fix_times: np.ndarray, used: np.ndarray
) -> tuple[Trajectory, np.ndarray]:
    edges = np.r_[-np.inf, fix_times[used], np.inf]
    missing = np.diff(edges)[np.searchsorted(edges, suit.times) - 1] > _MISSING
    positions, valid = follow_suit(camera.positions, placement.camera_positions(suit), missing)
    return replace(camera, positions=positions), used & (np.interp(fix_times, suit.times, valid) > 0.5)


def _optimised(
    suit: Motion,
    camera: Trajectory,
    mount: np.ndarray,
    scene: Scene | None,
    method: str,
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
    problem = Problem(enforced, camera.rotations @ mount.T, supplement=method == "hps-supplement")
    start = placement.along_camera_path(suit, camera.positions)
    return optimise(start, problem, scene, options, usable_device(device), progress)
