"""What goes wrong in real recordings, at random times and sizes."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.signals import speeds
from hps_fg.body.skeleton import ANKLES, HEAD, PELVIS
from hps_fg.body.suit import SuitRecording
from hps_fg.core.calibration import Clock
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import UP, Trajectory, exp_rotation, interpolate, log_rotation, rotate, yaw_rotation
from hps_fg.errors import InputError
from hps_fg.simulation.signals import ease

# The least and the most seconds that each lasts, and its least and largest size in metres, radians or seconds.
_RANGES = {
    "slip": ((0.3, 0.8), (0.2, 0.6)),
    "reset": ((0.0, 0.0), (0.5, 3.0)),
    "swing": ((1.0, 4.0), (0.17, 0.5)),
    "head_sensor": ((10.0, 25.0), (0.14, 0.35)),
    "mount": ((0.05, 0.3), (0.09, 0.26)),
    "lost_frames": ((0.0, 0.0), (0.3, 1.5)),
    "camera_off": ((6.0, 12.0), (0.6, 0.9)),
    "lift": ((0.0, 0.0), (4.24, 4.24)),
    "short_steps": ((0.0, 0.0), (0.05, 0.1)),
    "flat_stairs": ((0.0, 0.0), (0.0, 0.0)),
    "in_place": ((0.0, 0.0), (1.0, 1.0)),
}
MISHAPS = tuple(_RANGES)
_THROUGHOUT = ("short_steps", "flat_stairs", "in_place")


@dataclass(frozen=True)
class Mishap:
    name: str
    start: float  # on the suit's clock
    end: float
    size: float
    direction: np.ndarray  # (3,) of unit length

    def done(self, times: np.ndarray) -> np.ndarray:
        return ease((times - self.start) / max(self.end - self.start, 1e-6))

    def lasting(self, times: np.ndarray, ramp: float) -> np.ndarray:
        return ease((times - self.start) / ramp) * ease((self.end - times) / ramp)


def plan_mishaps(names: tuple[str, ...], motion: Motion, rng: np.random.Generator) -> tuple[Mishap, ...]:
    """A name may be given more than once."""
    last, planned = float(motion.times[-1]), []
    for name in names:
        if name not in _RANGES:
            raise InputError(f"There is no mishap '{name}'. Choose from {', '.join(MISHAPS)}.")
        seconds, size = (rng.uniform(*each) for each in _RANGES[name])
        start, direction = rng.uniform(0.1 * last, max(0.9 * last - seconds, 0.1 * last)), rng.standard_normal(3)
        if name == "lift":
            start, seconds = _longest_standing(motion)
        elif name in _THROUGHOUT:
            start, seconds = 0.0, last
        planned.append(Mishap(name, start, start + seconds, size, direction / np.linalg.norm(direction)))
    return tuple(planned)


def ride_lifts(motion: Motion, scan: Scan, mishaps: tuple[Mishap, ...]) -> tuple[Motion, Scan]:
    """Down to a storey that is laid out like the first."""
    for ride in (each for each in mishaps if each.name == "lift"):
        motion = replace(motion, trans=motion.trans - np.outer(ride.done(motion.times), ride.size * UP))
        colors = None if scan.colors is None else np.r_[scan.colors, scan.colors]
        scan = replace(
            scan, points=np.r_[scan.points, (scan.points - ride.size * UP).astype(scan.points.dtype)], colors=colors
        )
    return motion, scan


def spoil_suit(suit: SuitRecording, motion: Motion, mishaps: tuple[Mishap, ...]) -> SuitRecording:
    times, rotations, root = suit.times, suit.rotations.copy(), suit.positions[:, PELVIS]
    from_root, steps = suit.positions - root[:, None], np.diff(root, axis=0, prepend=root[:1])
    headings = np.zeros(len(times))
    for each in mishaps:
        side = yaw_rotation(np.arctan2(*each.direction[:2]))[0]
        if each.name in ("slip", "reset"):
            steps += np.outer(
                np.diff(each.done(times), prepend=0), each.size * side * (4 if each.name == "reset" else 1)
            )
        if each.name in ("swing", "reset"):
            headings += np.sign(each.direction[2]) * each.size * each.done(times)
        if each.name == "head_sensor":
            rotations[:, HEAD] = rotations[:, HEAD] @ exp_rotation(
                np.outer(each.lasting(times, 2.0), each.size * each.direction)
            )
        if each.name in ("short_steps", "in_place"):
            steps *= 1 - each.size * np.array([1, 1, each.name == "in_place"])
        if each.name == "flat_stairs":
            steps[:, 2] -= np.diff(_ground_heights(motion, times), prepend=_ground_heights(motion, times[:1]))
    turns = yaw_rotation(headings)
    root = root[0] + rotate(turns, steps).cumsum(axis=0)
    return replace(
        suit, rotations=turns[:, None] @ rotations, positions=root[:, None] + rotate(turns[:, None], from_root)
    )


def knock_camera(head: Trajectory, mount: np.ndarray, lever_arm: np.ndarray, mishaps: tuple[Mishap, ...]) -> Trajectory:
    """The camera on the head, as that moves on its mount."""
    turns, shifts = np.zeros((2, len(head), 3))
    for each in (each for each in mishaps if each.name == "mount"):
        turns += np.outer(each.done(head.times), each.size * each.direction)
        shifts += np.outer(each.done(head.times), 0.025 * np.roll(each.direction, 1))
    return head.attach(exp_rotation(turns) @ mount, lever_arm + shifts)


def put_down(camera: Trajectory, mishaps: tuple[Mishap, ...]) -> Trajectory:
    """The camera's path, if it is laid on a table for a while and then put on again."""
    for each in (each for each in mishaps if each.name == "camera_off"):
        lying, share = camera.at(np.array([each.start + 0.5])), each.lasting(camera.times, 1.2)[:, None]
        lying = lying.attach(exp_rotation(0.4 * each.direction), np.zeros(3)).moved(np.eye(3), -each.size * UP)
        turns = exp_rotation(share * log_rotation(camera.rotations.swapaxes(1, 2) @ lying.rotations))
        camera = Trajectory(
            camera.times, camera.rotations @ turns, camera.positions + share * (lying.positions - camera.positions)
        )
    return camera


def lose_frames(clock: Clock, mishaps: tuple[Mishap, ...]) -> Clock:
    return replace(
        clock, losses=tuple(sorted((each.start, -each.size) for each in mishaps if each.name == "lost_frames"))
    )


def _longest_standing(motion: Motion) -> tuple[float, float]:
    """Its start and its seconds, less a moment at each end."""
    still = (speeds(motion.times, motion.trans, 1.0) < 0.08) & ~motion.contacts[:, 4]
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False))
    spans = np.c_[motion.times[edges[0::2]], motion.times[edges[1::2] - 1]]
    if not len(spans) or np.diff(spans).max() < 3:
        raise InputError("The person never stands for long enough to ride a lift. Simulate 60 seconds or more.")
    start, end = spans[np.diff(spans).argmax()]
    return float(start + 0.5), float(end - start - 1)


def _ground_heights(motion: Motion, times: np.ndarray) -> np.ndarray:
    """The height of the standing feet, which is what a suit that knows one level takes away."""
    ankles = np.stack([motion.trajectory(ankle).positions[:, 2] for ankle in ANKLES], axis=1)
    flat = motion.contacts[:, [0, 2]] & motion.contacts[:, [1, 3]]
    landings = np.nonzero(flat & ~np.r_[np.zeros((1, 2), bool), flat[:-1]])
    return interpolate(motion.times[landings[0]], ankles[landings], times)
