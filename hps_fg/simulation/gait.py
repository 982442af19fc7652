"""A whole body that follows a script, with its soles and seat on the building's surfaces."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import ANKLES, FEET, FORWARD, HIPS, KNEES, LEFT, PELVIS
from hps_fg.core.trajectory import Trajectory, log_rotation, rotate
from hps_fg.simulation.building import Building, Point
from hps_fg.simulation.feet import FootTrack, Sole, track_foot
from hps_fg.simulation.footsteps import SIT_DOWN_SECONDS, Plan, Sitting, Walker
from hps_fg.simulation.limbs import about, bend_limb, facing
from hps_fg.simulation.script import Action
from hps_fg.simulation.signals import ease, wander
from hps_fg.simulation.upper_body import upper_body

_STRAIGHTEST = 0.994  # of the leg's length: the knee stays bent by about 12 degrees
_ONTO_SEAT = 0.17  # metres from the seat's edge to the pelvis


def plan_steps(
    building: Building,
    body: ShapedBody,
    start: Point,
    heading: float,
    script: Iterable[Action],
    seconds: float = np.inf,
) -> Plan:
    """The footprints of a script; `spans` of the plan says when each action takes place."""
    return Walker(building, start, heading, _leg_length(body, 0), Sole.of(body, 0).length).follow(script, seconds)


def perform(plan: Plan, body: ShapedBody, times: np.ndarray, rng: np.random.Generator) -> Motion:
    """The motion at evenly spaced times. After the plan's end the person stands."""
    rate = 1 / (times[1] - times[0])
    feet = [track_foot(prints, Sole.of(body, side), times) for side, prints in enumerate(plan.feet)]
    heading = _smooth((feet[0].headings + feet[1].headings) / 2, 0.2 * rate)
    centre = _smooth((feet[0].base + feet[1].base) / 2, 0.22 * rate)
    stride = _smooth(np.sum((feet[0].base - feet[1].base) * facing(heading)[:, :, 2], 1), 0.06 * rate)
    pace = _smooth(np.linalg.norm(np.gradient(centre, times, axis=0), axis=1), 0.3 * rate)
    seated = np.zeros(len(times))
    for sitting in plan.sittings:
        seated += _seated(sitting, times)
    poses = upper_body(times, stride, pace, np.gradient(heading, times), seated, rng)
    pelvis = _walking_pelvis(times, centre, heading, stride, feet, body, rng)
    contacts = np.column_stack([feet[0].contacts, feet[1].contacts, seated == 1])
    motion = Motion(times, poses, pelvis.positions, body, contacts)
    for sitting in plan.sittings:
        _sit_down(pelvis, sitting, feet, motion)
    return _with_legs(motion, pelvis, feet)


def _smooth(values: np.ndarray, frames: float) -> np.ndarray:
    return gaussian_filter1d(values, frames, axis=0, mode="nearest")


def _leg_length(body: ShapedBody, side: int) -> float:
    return float(np.linalg.norm(np.diff(body.joints[[HIPS[side], KNEES[side], ANKLES[side]]], axis=0), axis=1).sum())


def _seated(sitting: Sitting, times: np.ndarray) -> np.ndarray:
    return ease(1 + np.minimum(times - sitting.start, sitting.end - times) / SIT_DOWN_SECONDS)


def _walking_pelvis(
    times: np.ndarray,
    centre: np.ndarray,
    heading: np.ndarray,
    stride: np.ndarray,
    feet: list[FootTrack],
    body: ShapedBody,
    rng: np.random.Generator,
) -> Trajectory:
    """The pelvis sways over the standing foot, and rides as high as both legs allow."""
    rate = 1 / (times[1] - times[0])
    sway = _smooth(feet[1].swing - feet[0].swing, 0.12 * rate)
    rotations = facing(heading - 0.15 * stride) @ about(FORWARD, 0.05 * sway)
    shift = np.stack([0.035 * sway, 0 * sway, 0 * sway - 0.03], 1) + 0.006 * wander(rng, times, 1.5, 3)
    positions = centre + rotate(facing(heading), shift)
    highest = np.full(len(times), np.inf)
    for side, foot in enumerate(feet):
        to_ankle = foot.ankle - positions - rotations @ (body.joints[HIPS[side]] - body.joints[PELVIS])
        room = (_STRAIGHTEST * _leg_length(body, side)) ** 2 - np.sum(to_ankle[:, :2] ** 2, 1)
        highest = np.minimum(highest, to_ankle[:, 2] + np.sqrt(room))
    positions[:, 2] += _smooth(minimum_filter1d(highest, 1 + 2 * round(0.09 * rate)), 0.055 * rate)
    return Trajectory(times, rotations, positions)


def _sit_down(pelvis: Trajectory, sitting: Sitting, feet: list[FootTrack], motion: Motion) -> None:
    """Lower the pelvis, in place, until the buttocks rest on the seat."""
    share = _seated(sitting, pelvis.times)
    rows = np.flatnonzero(share)
    seat, share = sitting.seat, share[rows, None]
    goal = np.array(seat.edge) - _ONTO_SEAT * facing(np.array(seat.heading))[:, 2] + [0, 0, 0.12]
    if (down := rows[share[:, 0] == 1][:1]).size:
        buttocks = body_regions(motion.body).contacts[4]
        for _ in range(3):
            trial = Trajectory(pelvis.times[down], facing(np.array([seat.heading])), goal[None])
            posed = _with_legs(motion[down], trial, feet, down)
            goal[2] += seat.edge[2] - posed.vertices(buttocks)[..., 2].mean()
    pelvis.positions[rows] += share * (goal - pelvis.positions[rows])
    pelvis.rotations[rows] @= about(LEFT, 0.3 * np.sin(np.pi * share[:, 0]) ** 2)


def _with_legs(
    motion: Motion, pelvis: Trajectory, feet: list[FootTrack], rows: slice | np.ndarray = slice(None)
) -> Motion:
    """The motion with its pelvis at the given poses, and legs from there to the feet's chosen frames."""
    motion, rest = motion.with_root(pelvis), motion.body.joints
    for side, foot in enumerate(feet):
        joints = [HIPS[side], KNEES[side], ANKLES[side], FEET[side]]
        hip = pelvis.positions + pelvis.rotations @ (rest[joints[0]] - rest[PELVIS])
        hinge = foot.rotations[rows, :, 0] + pelvis.rotations[:, :, 0]
        thigh, shin = bend_limb(rest[joints[:3]], LEFT, foot.ankle[rows] - hip, hinge)
        segments = [pelvis.rotations, thigh, shin, foot.rotations[rows], foot.toe_rotations[rows]]
        for number, joint in enumerate(joints):
            motion.poses[:, joint] = log_rotation(segments[number].swapaxes(1, 2) @ segments[number + 1])
    return motion
