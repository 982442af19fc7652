"""A person who moves things: where each thing goes, and arms that stay on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from hps_fg.body.geometry import unit
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import ARMS, ELBOWS, PELVIS, SHOULDERS, SPINE, WRISTS
from hps_fg.core.records import Interaction
from hps_fg.core.trajectory import UP, Trajectory, exp_rotation, log_rotation, rotate, yaw_rotation
from hps_fg.simulation.building import Corner
from hps_fg.simulation.limbs import about, reach_for
from hps_fg.simulation.objects.props import Prop
from hps_fg.simulation.script import Action
from hps_fg.simulation.signals import ease, wander

REACH_SECONDS = 0.7
_HAND_PLAY = np.radians(4)  # by which a hand turns on its spot
_SWAY, _SWAY_TURN = 0.015, np.radians(3)  # of a pushed or carried thing against the body
_LIFT = 0.14  # metres


@dataclass(frozen=True)
class Grasp:
    """A palm on a spot of the thing as it was scanned."""

    hand: int
    spot: Corner
    normal: Corner
    part: tuple[float, float] = (0.0, 1.0)  # of the handling's time


@dataclass(frozen=True)
class HandlingAction:
    """Actions with the hands on a thing. One on a hinge or rail goes by `amount`; any other goes with the person."""

    prop: Prop
    grasps: tuple[Grasp, ...]
    actions: tuple[Action, ...]
    amount: float = 0.0  # radians or metres; for a carried thing, how much higher it is put down

    def interactions(self, start: float, end: float) -> tuple[Interaction, ...]:
        hands: dict[tuple[float, float], tuple[int, ...]] = {}
        for grasp in self.grasps:
            hands[grasp.part] = (*hands.get(grasp.part, ()), grasp.hand)
        return tuple(
            Interaction(round(start + first * (end - start), 3), round(start + last * (end - start), 3), used)
            for (first, last), used in hands.items()
        )


def displaced(
    handling: HandlingAction, start: float, end: float, motion: Motion, rng: np.random.Generator
) -> Trajectory:
    """How far one handling has moved its thing in the world, in each frame."""
    times, prop = motion.times, handling.prop
    body = _carriage(motion).at(times.clip(start, end))
    way = np.r_[0, np.cumsum(np.linalg.norm(np.diff(body.positions, axis=0), axis=1))]
    clock = ease((times - start) / (end - start))
    share = way / way[-1] if way[-1] > 0.3 else clock ** rng.uniform(0.7, 1.6)
    still = Trajectory(times, np.tile(np.eye(3), (len(times), 1, 1)), np.zeros((len(times), 3)))
    if prop.motion == "sliding":
        return replace(still, positions=np.outer(handling.amount * share, prop.axis))
    if prop.motion == "hinge":
        turns, pivot = about(np.array(prop.axis), handling.amount * share), np.array(prop.pivot)
        return Trajectory(times, turns, pivot - turns @ pivot)
    underway = ease(np.minimum(times - start, end - times))[:, None]
    turns, shifts = (size * underway * wander(rng, times, 1.5, 3) for size in (_SWAY_TURN, _SWAY))
    if prop.motion == "planar":
        turns, shifts = turns * UP, shifts * (1 - UP)
    else:
        shifts += (_LIFT * underway + handling.amount * clock[:, None]) * UP
    back = body[:1].inverse()
    grip = np.array([0.0, -0.4, 1.0])  # about where the hands are, in the carriage's frame
    swayed = body.attach(exp_rotation(turns), shifts + grip - exp_rotation(turns) @ grip)
    return replace(swayed.attach(back.rotations[0], back.positions[0]), times=times)


def _carriage(motion: Motion) -> Trajectory:
    """The person's place and heading at height 0, without the sway of walking. They face its -Y."""
    pelvis, frames = motion.trajectory(PELVIS), 0.25 * motion.frame_rate
    left = pelvis.rotations[:, :, 0]
    headings = gaussian_filter1d(np.unwrap(np.arctan2(left[:, 1], left[:, 0])), frames)
    places = gaussian_filter1d(pelvis.positions * (1 - UP), frames, axis=0)
    return Trajectory(motion.times, yaw_rotation(headings), places)


def holding(
    motion: Motion, handling: HandlingAction, start: float, end: float, track: Trajectory, rng: np.random.Generator
) -> Motion:
    """The motion with the palms on their spots. `track` is the thing's displacement from where it was scanned."""
    rows = (motion.times > start - 2 * REACH_SECONDS) & (motion.times < end + 2 * REACH_SECONDS)
    part, track, holds = motion[rows], track[rows], []
    for grasp in handling.grasps:
        first, last = (start + share * (end - start) for share in grasp.part)
        shares = ease(1 + np.minimum(part.times - first, last - part.times) / REACH_SECONDS)
        holds.append((grasp.hand, _wrist_on(part, grasp, track, first, rng), shares))
    for hold in holds:
        part = _leaning(part, *hold)
    for hand, wrist, shares in holds:
        part = reach_for(part, hand, wrist.positions, shares)
        turn = log_rotation(part.trajectory(ELBOWS[hand]).rotations.swapaxes(1, 2) @ wrist.rotations)
        part.poses[:, WRISTS[hand]] += shares[:, None] * (turn - part.poses[:, WRISTS[hand]])
    poses = motion.poses.copy()
    poses[rows] = part.poses
    return replace(motion, poses=poses)


def _wrist_on(motion: Motion, grasp: Grasp, track: Trajectory, start: float, rng: np.random.Generator) -> Trajectory:
    """The wrist's poses that lay the palm on its spot, with the fingers pointing ahead and up."""
    row, normal, body = int(np.searchsorted(motion.times, start)), np.array(grasp.normal, float), motion.body
    ahead = (motion.trajectory(PELVIS).rotations[row, :, 2] + 0.5 * UP) @ track.rotations[row]
    left = unit(ahead - normal * (ahead @ normal)) * (1 - 2 * grasp.hand)
    axes = np.stack([left, normal, np.cross(left, normal)], axis=1)
    palm = track.attach(axes @ exp_rotation(_HAND_PLAY * wander(rng, motion.times, 1.5, 3)), np.array(grasp.spot))
    to_wrist = body.joints[WRISTS[grasp.hand]] - body.vertices[body_regions(body).palms[grasp.hand]].mean(axis=0)
    return palm.attach(np.eye(3), to_wrist)


def _leaning(motion: Motion, hand: int, wrist: Trajectory, shares: np.ndarray) -> Motion:
    """Bend at the waist as far as the arm is too short."""
    length = 0.93 * np.linalg.norm(np.diff(motion.body.joints[list(ARMS[hand])], axis=0), axis=1).sum()
    frames = 0.15 * motion.frame_rate
    for _ in range(3):
        waist, shoulder = motion.trajectory(SPINE[0]), motion.trajectory(SHOULDERS[hand]).positions
        reach = wrist.positions - shoulder
        lacking = (np.linalg.norm(reach, axis=1) - length).clip(0, 0.2) * shares**2
        lacking = gaussian_filter1d(maximum_filter1d(lacking, round(2 * frames)), frames)
        turns = np.cross(shoulder - waist.positions, unit(reach))
        turns *= (lacking / (np.sum(turns**2, axis=1) + 0.02))[:, None]
        poses = motion.poses.copy()
        poses[:, SPINE[0]] = log_rotation(
            exp_rotation(poses[:, SPINE[0]]) @ exp_rotation(rotate(waist.rotations.swapaxes(1, 2), turns))
        )
        motion = replace(motion, poses=poses)
    return motion
