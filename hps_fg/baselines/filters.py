"""The paper's two filters of camera positions."""

import numpy as np

from hps_fg.core.trajectory import exp_rotation, rotate

FASTEST = 3.0  # metres a second: epsilon of section 3.5


def velocity_inliers(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Section 3.5: drop fixes that are too fast towards a neighbouring inlier, until none is. Returns a mask."""
    kept = np.arange(len(times))
    while (fast := np.linalg.norm(np.diff(positions[kept], axis=0), axis=1) > FASTEST * np.diff(times[kept])).any():
        kept = kept[~(np.r_[False, fast] | np.r_[fast, False])]
    return np.isin(np.arange(len(times)), kept)


def follow_suit(
    camera: np.ndarray, suit: np.ndarray, missing: np.ndarray, step_ratio: float, longest_step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The supplement's Algorithm 1: replace frames that outrun the suit by its steps. Returns positions and a mask."""
    filtered, invalid = camera.copy(), missing.copy()
    suit_steps = np.linalg.norm(np.diff(suit, axis=0), axis=1)
    steps = np.linalg.norm(np.diff(filtered, axis=0), axis=1)
    while True:
        known = invalid.sum()
        invalid[1:] |= steps > step_ratio * suit_steps
        invalid[0] = False
        filtered = _bridge(camera, suit, invalid)
        steps = np.linalg.norm(np.diff(filtered, axis=0), axis=1)
        if steps.max(initial=0) <= longest_step or invalid.sum() == known:
            return filtered, ~invalid


def _bridge(camera: np.ndarray, suit: np.ndarray, invalid: np.ndarray) -> np.ndarray:
    """From the frame before each invalid run, the suit's steps, turned towards the frame after it."""
    frames = np.arange(len(camera))
    before = np.maximum.accumulate(np.where(invalid, 0, frames))[invalid]
    after = np.minimum.accumulate(np.where(invalid, len(frames), frames)[::-1])[::-1][invalid]
    after = np.where(after < len(frames), after, before)  # a run at the end has nothing to turn to
    turns = tangent_turns(suit[after] - suit[before], camera[after] - camera[before])
    bridged = camera.copy()
    bridged[invalid] = camera[before] + rotate(turns, suit[invalid] - suit[before])
    return bridged


def tangent_turns(suit: np.ndarray, camera: np.ndarray) -> np.ndarray:
    """The planar rotations of equation 11. As printed there, they turn by the sine of the angle between the two."""
    level = [vectors * [1, 1, 0] for vectors in (suit, camera)]
    first, second = (vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12) for vectors in level)
    return exp_rotation(np.cross(first, second))
