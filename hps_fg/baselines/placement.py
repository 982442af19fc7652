"""Putting the suit's motion into the scan, as in the paper's sections 3.5 and 3.6."""

from dataclasses import replace

import numpy as np

from hps_fg.baselines.filters import tangent_turns
from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.core.trajectory import Trajectory, yaw_rotation

_LOOKING_AHEAD = np.diag([-1.0, -1.0, 1.0])  # head from camera
_TANGENT_FRAMES = 10  # gamma


def forehead(body: ShapedBody) -> np.ndarray:
    """Where the paper straps its camera, from the head's joint."""
    head = body.vertices[body.weights[:, HEAD] > 0.5] - body.joints[HEAD]
    height = head[:, 1].max() - 0.06
    return np.array([0.0, height, head[head[:, 1] > height - 0.02, 2].max()])


def camera_positions(motion: Motion) -> np.ndarray:
    return motion.trajectory(HEAD).attach(np.eye(3), forehead(motion.body)).positions


def first_heading(head: np.ndarray, camera: np.ndarray) -> float:
    """Equation 12: the turn about Z that brings the head's rotation nearest to the camera's."""
    product = head @ _LOOKING_AHEAD @ camera.T
    return float(np.arctan2(product[0, 1] - product[1, 0], product[0, 0] + product[1, 1]))


def aligned(motion: Motion, heading: float, frame: int, camera: np.ndarray) -> Motion:
    """Equation 13, and the shift that puts the forehead at the camera in one frame."""
    turned = motion.with_root(motion.trajectory(PELVIS).moved(yaw_rotation(heading), np.zeros(3)))
    return replace(turned, trans=turned.trans + camera - camera_positions(turned[frame : frame + 1]))


def at_camera(motion: Motion, camera: np.ndarray) -> Motion:
    """The suit's pose, with the translation that puts the forehead at the camera in every frame."""
    return replace(motion, trans=motion.trans + camera - camera_positions(motion))


def along_camera_path(motion: Motion, camera: np.ndarray, stationary: float) -> Motion:
    """Equation 11: turn the root so that the suit's direction of travel is the camera's."""
    root, frames = motion.trajectory(PELVIS), np.arange(len(motion))
    ahead = np.minimum(frames + _TANGENT_FRAMES, frames[-1])
    own = camera_positions(motion)  # the paper takes the suit's root, which would count a nod as a turn
    travel = own[ahead] - own
    moving = np.linalg.norm(travel[:, :2], axis=1) > stationary
    turns = tangent_turns(travel * moving[:, None], camera[ahead] - camera)
    last_moving = np.maximum.accumulate(np.where(moving, frames, 0))
    return at_camera(
        motion.with_root(Trajectory(root.times, turns[last_moving] @ root.rotations, root.positions)), camera
    )


def seated_frames(motion: Motion, heel: int) -> np.ndarray:
    """The supplement's test for sitting: the root is near the left heel, and still."""
    root = motion.trajectory(PELVIS).positions
    standing = np.linalg.norm(motion.body.vertices[heel] - motion.body.joints[PELVIS])
    low = np.linalg.norm(motion.vertices(np.array([heel]))[:, 0] - root, axis=1) < 0.66 * standing
    return low & (np.linalg.norm(np.diff(root, axis=0, prepend=root[:1]), axis=1) < 0.001)
