"""Wrists that a headset sees: whether they belong to the take, and where they are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import WRISTS
from hps_fg.core.records import SeenJoints
from hps_fg.core.trajectory import Trajectory, rotate
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.fusion.calibration.calibrate import AlignedTake

_WORST_MISS = 0.2  # metres; the median of the worst suit that is still of use
_LEAST_SEEN = 10  # sightings
_SMOOTHING = 0.3  # seconds
_ARM = 0.7  # metres from the head to a wrist along the bones, as they share the suit's error


def on_suit_clock(wrists: SeenJoints, take: AlignedTake, sigma: float) -> SeenJoints:
    """The wrists within the suit's recording, checked against its arms."""
    if not take.fixes.has_rotations:
        raise InputError(
            f"{wrists.source}: is in the camera's axes, but {take.fixes.source} has no rotations. Leave out --hands."
        )
    clock, ends = take.alignment.calibration.clock, take.suit.times[[0, -1]]
    times = clock.suit_times(wrists.times)
    rows = (times >= ends[0]) & (times <= ends[1]) & (times > np.r_[-np.inf, np.maximum.accumulate(times)[:-1]])
    if np.isfinite(wrists.positions[rows, :, 0]).any(axis=1).sum() < _LEAST_SEEN:
        first, last = clock.camera_times(ends)
        raise InputError(
            f"{wrists.source}: runs from {wrists.times[0]:.1f} to {wrists.times[-1]:.1f} s and shows hardly a wrist "
            f"during the take, which is {first:.1f} to {last:.1f} s on the clock of {take.fixes.source}. "
            "Give the times on that clock."
        )
    wrists = replace(wrists, times=times[rows], positions=wrists.positions[rows], sigma=sigma)
    some = np.flatnonzero(np.isfinite(wrists.positions[..., 0]).any(axis=1))
    some = some[:: 1 + len(some) // 300]
    seen, own = wrists.positions[some], _suit_wrists(take, wrists.times[some])[1]
    misses = {cause: np.nanmedian(np.linalg.norm(each - own, axis=2)) for cause, each in _readings(seen)}
    if misses[""] < _WORST_MISS:
        return wrists
    if misses[cause := min(misses, key=lambda each: misses[each])] < _WORST_MISS:
        raise InputError(f"{wrists.source}: by the arms in {take.odometry.source}, {cause}.")
    raise UntrustworthyError(
        f"{wrists.source}: its wrists are {misses['']:.2f} m from those in {take.odometry.source}. Check that both "
        "are of one recording, and that the wrists are in metres in the camera's axes. Or leave out --hands."
    )


def in_scan(wrists: SeenJoints, camera: Trajectory) -> SeenJoints:
    poses = camera.at(wrists.times)
    return replace(wrists, positions=poses.positions[:, None] + rotate(poses.rotations[:, None], wrists.positions))


def wrist_shifts(wrists: SeenJoints, take: AlignedTake, suit_error: float) -> np.ndarray:
    """The likeliest way (T,2,3) from the suit's wrists to the true ones, in the suit's world."""
    assert isinstance(take.suit, Motion)
    camera, own = _suit_wrists(take, take.suit.times)
    misses = rotate(camera.rotations[:, None], wrists.at(camera.times) - own)
    slow, noise = (_ARM * suit_error) ** 2, wrists.sigma**2
    weights = np.nan_to_num(1 / (1 + np.sum(misses**2, axis=2, keepdims=True) / (25 * (slow + noise))) ** 2)
    width = _SMOOTHING * take.suit.frame_rate
    sums, seen = (gaussian_filter1d(each, width, axis=0) for each in (weights * np.nan_to_num(misses), weights))
    return sums / (seen + noise / slow)


def _suit_wrists(take: AlignedTake, times: np.ndarray) -> tuple[Trajectory, np.ndarray]:
    """The camera in the suit's world, and the wrists (N,2,3) in its axes."""
    assert isinstance(take.suit, Motion)
    mounts = take.alignment.mounts.at(times)
    camera = take.suit.trajectory(take.carrier).at(times).attach(mounts.rotations, mounts.positions)
    return camera, np.stack([camera.within(take.suit.trajectory(wrist).at(times).positions) for wrist in WRISTS], 1)


def _readings(seen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    yield "", seen
    yield "left and right are swapped. Swap the columns' names", seen[:, ::-1]
    yield "Y and Z point the other way than in the camera's poses. Change their signs", seen * [1, -1, -1]
    yield "Y points the other way than in the camera's poses. Change its sign", seen * [1, -1, 1]
    for unit, metres in (("cm", 0.01), ("mm", 0.001)):
        yield f"its unit is {unit}. Say so in the header, as in `left_x [{unit}]`", metres * seen
