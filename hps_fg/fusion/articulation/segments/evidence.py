"""What sees the body: the camera's fixes, the scan, a headset's wrists and fixed cameras."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.geometry import skew
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import PELVIS
from hps_fg.core.records import SeenJoints
from hps_fg.core.trajectory import UP, Trajectory, exp_rotation, interpolate, log_rotation, rotate
from hps_fg.fusion.articulation.resting import find_rests
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.rows import MEMORY, Rows, cauchy, shifted
from hps_fg.fusion.articulation.segments.samples import Samples
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph.suit_factors import head_share
from hps_fg.fusion.odometry.suit import sole_patches
from hps_fg.fusion.screening import outliers
from hps_fg.scene.surface import Scene

_SOLE_REACH = 0.15
_REST_NOISE = 0.01
_TWIST_SMOOTHING, _TWIST_MEMORY = 0.08, 0.5  # seconds
_FIX_INTERVAL = 0.125  # seconds


def fix_rows(samples: Samples, take: AlignedTake) -> Iterator[Rows]:
    """The camera's path, whose slow error is a state, and its turns, which part the heading from the mount."""
    noise = take.alignment.calibration.noise
    fixes = take.fixes[take.alignment.verdicts == outliers.USED]
    times, twists = camera_twists(take)
    (frames, mean), mounts, head = samples.averaging(times), take.alignment.mounts.at(times), take.guide(times)
    misses = mean @ (head.attach(mounts.rotations, mounts.positions).positions - fixes.poses.positions)
    slopes, twists = samples.camera_slopes(frames, take.carrier), mean @ twists
    slopes[..., at.HEADING] = np.cross(UP, mean @ fixes.poses.positions - samples.joints[frames, PELVIS])
    slopes[..., at.PIVOT] = np.cross(UP, twists)
    sigmas = np.outer(mean @ outliers.spreads(fixes), noise.position.unmodelled(_FIX_INTERVAL))
    yield Rows(frames, misses, slopes, sigmas, states=np.tile(np.eye(3), (len(frames), 1, 2)), wanders=False)
    if fixes.has_rotations:
        slopes = np.zeros_like(slopes)
        slopes[..., at.HEADING], slopes[..., at.MOUNT] = UP, samples.rotations[frames, take.carrier]
        repeats = max(1, MEMORY * samples.rate * len(frames) / len(samples))
        yield Rows(frames, twists, slopes, noise.angle.total, repeats)


def sole_rows(samples: Samples, scene: Scene, noise: float) -> Iterator[Rows]:
    """Planted heels and toes lie on the ground."""
    motion, ids = samples.motion, body_regions(samples.motion.body).contacts[:4]
    planted = motion.contacts[:, :4].copy()
    planted[:, 0::2] &= planted[:, 1::2]  # a heel that lands is squashed
    planted[1::2] = False
    frames, parts = np.nonzero(planted)
    patches = sole_patches(motion)[frames, parts]
    lowest = patches[..., 2].argmin(axis=1)
    points = patches[np.arange(len(frames)), lowest]
    ground = scene.ground(points)
    near = ground.found & (np.abs(ground.distances) < _SOLE_REACH)
    heights = ground.distances[near, None] / ground.normals[near, 2:]
    slopes = samples.vertex_slopes(frames[near], ids[parts, lowest][near], points[near])[:, 2:]
    states = shifted(np.tile(UP, (len(heights), 1, 1)))
    yield Rows(frames[near], heights, slopes, noise, MEMORY * samples.rate / 2, states)


def rest_rows(samples: Samples, scene: Scene) -> Iterator[Rows]:
    """Knees, hands, forearms, the seat and the back lie on what they come to rest just above."""
    rests = find_rests(samples.motion, scene)
    slopes = rests.normals[:, None] @ samples.vertex_slopes(rests.frames, rests.ids, rests.points)
    slopes[np.arange(len(slopes)), 0, at.FLESH.start + rests.parts] = 1

    def weights(misses: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        return rests.chances(misses[:, 0], spreads[:, 0]) * cauchy(misses, spreads)

    states = shifted(np.tile(UP, (len(slopes), 1, 1)))
    yield Rows(rests.frames, rests.heights[:, None], slopes, _REST_NOISE, MEMORY * samples.rate, states, weights)


def wrist_rows(samples: Samples, take: AlignedTake, wrists: SeenJoints) -> Iterator[Rows]:
    """Joints that the head camera sees, in its own axes and on the suit's clock."""
    carrier, (twists, nearness) = take.carrier, head_errors(take, samples.times)
    for column, joint in enumerate(wrists.joints):
        frames, seen, noise = _at_frames(samples, wrists, column)
        mounts = take.alignment.mounts.at(samples.times[frames])
        head = Trajectory(mounts.times, samples.rotations[frames, carrier], samples.joints[frames, carrier])
        camera = head.attach(mounts.rotations, mounts.positions)
        # Near a fix, the camera's turn is known far better than the suit's head says.
        rays, near = rotate(exp_rotation(-twists[frames]) @ camera.rotations, seen), nearness[frames]
        slopes = samples.joint_slopes(frames, joint) - samples.camera_slopes(frames, carrier)
        slopes[..., at.MOUNT] = (1 - near[..., None]) * skew(rays) @ head.rotations
        slopes[..., at.HEADING] = near * np.cross(UP, rays)
        angle = take.alignment.calibration.noise.angle
        angles = near * angle.slow * np.sqrt(1 - head_share(angle)) + (1 - near) * angle.total
        swing = angles * np.linalg.norm(rays, axis=1, keepdims=True)
        misses = samples.joints[frames, joint] - camera.positions - rays
        yield Rows(frames, misses, slopes, np.hypot(noise, swing), MEMORY * samples.rate)


def keypoint_rows(samples: Samples, keypoints: SeenJoints) -> Iterator[Rows]:
    """Joints that fixed cameras see in the scan."""
    for column, joint in enumerate(keypoints.joints):
        frames, seen, noise = _at_frames(samples, keypoints, column)
        slopes, states = samples.joint_slopes(frames, joint), shifted(np.tile(np.eye(3), (len(frames), 1, 1)))
        slopes[..., at.HEADING] = np.cross(UP, samples.joints[frames, joint] - samples.joints[frames, PELVIS])
        yield Rows(frames, samples.joints[frames, joint] - seen, slopes, noise, MEMORY * samples.rate, states)


def _at_frames(samples: Samples, seen: SeenJoints, column: int) -> tuple[np.ndarray, np.ndarray, float]:
    positions = seen.at(samples.times)[:, column]
    frames = np.flatnonzero(np.isfinite(positions[:, 0]))
    return frames, positions[frames], seen.sigma


def camera_twists(take: AlignedTake) -> tuple[np.ndarray, np.ndarray]:
    """The used fixes' times on the suit's clock, and the turns (N,3) from each to the camera as the suit has it."""
    poses = take.fixes.poses[take.alignment.verdicts == outliers.USED]
    times = take.alignment.calibration.clock.suit_times(poses.times)
    rotations = take.guide(times).rotations @ take.alignment.mounts.at(times).rotations
    return times, log_rotation(rotations @ poses.rotations.swapaxes(1, 2)) * take.fixes.has_rotations


def head_errors(take: AlignedTake, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed twists (T,3) at evenly spaced times, which fade out with the nearness (T,1) of a fix."""
    seen, twists = camera_twists(take)
    if not take.fixes.has_rotations or len(seen) < 2:
        return np.zeros((len(times), 3)), np.zeros((len(times), 1))
    waits = np.abs(times - seen[np.rint(np.interp(times, seen, np.arange(len(seen)))).astype(int)])
    nearness, width = np.exp(-((waits[:, None] / _TWIST_MEMORY) ** 2)), _TWIST_SMOOTHING / np.median(np.diff(times))
    return gaussian_filter1d(interpolate(seen, twists, times) * nearness, width, axis=0), nearness
