"""A foot through its footprints: heel strike, flat stance, a roll over the ball, and the swing."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.model import ShapedBody
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import ANKLES, FEET, LEFT, UP
from hps_fg.core.trajectory import rotate
from hps_fg.simulation.footsteps import Footprint
from hps_fg.simulation.limbs import about, facing
from hps_fg.simulation.signals import ease, through_keys

_FULL_STRIDE = 1.25  # metres, at which the foot rolls by the angles below
_HEEL_RAISE, _TOE_RAISE = np.radians(48), np.radians(16)
_CLEARANCE = 0.035


@dataclass(frozen=True)
class Sole:
    """A foot's geometry when it stands flat, from its ankle: X left, Y up, Z forward."""

    tilt: np.ndarray  # (3,3) from the rest pose to heel and toe on one level
    heel: np.ndarray  # the rearmost point of the sole
    middle: np.ndarray
    ball: np.ndarray  # the toes' joint
    length: float

    @classmethod
    def of(cls, body: ShapedBody, side: int) -> "Sole":
        ankle = body.joints[ANKLES[side]]
        heel, toe = (body.vertices[ids] - ankle for ids in body_regions(body).contacts[2 * side : 2 * side + 2])
        _, rise, run = toe.mean(0) - heel.mean(0)
        tilt = about(LEFT, np.arctan2(rise, run))
        skin = body.vertices[body.weights[:, [ANKLES[side], FEET[side]]].sum(1) > 0.5] - ankle
        heel, along = heel @ tilt.T, (skin @ tilt.T)[:, 2]
        level, back, front = heel[:, 1].mean(), along.min(), along.max()
        ball = tilt @ (body.joints[FEET[side]] - ankle)
        return cls(
            tilt, np.array([0, level, heel[:, 2].min()]), np.array([0, level, (back + front) / 2]), ball, front - back
        )


@dataclass(frozen=True)
class FootTrack:
    base: np.ndarray  # (T,3) the middle of the sole, were the foot not rolling
    headings: np.ndarray  # (T,)
    swing: np.ndarray  # (T,) from 0 on the ground to 1 in mid swing
    ankle: np.ndarray  # (T,3)
    rotations: np.ndarray  # (T,3,3) of the ankle
    toe_rotations: np.ndarray  # (T,3,3)
    contacts: np.ndarray  # (T,2) heel, toe


def track_foot(prints: list[Footprint], sole: Sole, times: np.ndarray) -> FootTrack:
    lifted, landed, headings = np.array([(p.lifted, p.landed, p.heading) for p in prints]).T
    places = np.array([p.position for p in prints])
    step = np.searchsorted(lifted, times, "right") - 1
    before = np.maximum(step - 1, 0)
    phase = np.clip((times - lifted[step]) / (landed - lifted)[step], 0, 1)
    base = places[before] + _swing_path(places[step] - places[before], phase)
    heading = headings[before] + ease(phase) * (headings[step] - headings[before])
    heel_raise, toe_raise = _rolls(lifted, landed, places, times)
    swing = np.sin(np.pi * phase) ** 2
    offset = -sole.middle + _CLEARANCE * swing[:, None] * UP
    for pivot, angle in ((sole.ball, heel_raise), (sole.heel, -toe_raise)):
        offset += pivot - about(LEFT, angle) @ pivot
    flat = facing(heading)
    toe_droop = heel_raise * ease(2 * phase) * (phase < 1)  # the toes stay flat until the foot is off the ground
    rotations, toes = (flat @ about(LEFT, angle - toe_raise) @ sole.tilt for angle in (heel_raise, toe_droop / 2))
    # The heel's patch lies ahead of its pivot and the ball's behind its own, so both lift as the foot rolls.
    heel_down = (heel_raise < np.radians(0.5)) & (toe_raise < np.radians(8))
    ball_down = (toe_raise < np.radians(0.5)) & (heel_raise < np.radians(18))
    contacts = (phase == 1)[:, None] & np.stack([heel_down, ball_down], 1)
    return FootTrack(base, heading, swing, base + rotate(flat, offset), rotations, toes, contacts)


def _swing_path(moves: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The way covered so far. Upstairs the foot rises first, and downstairs it sinks last, to clear the edges."""
    up, down = moves[:, 2] > 0.05, moves[:, 2] < -0.05
    forward = ease(np.where(up, (phase - 0.12) / 0.88, np.where(down, phase / 0.88, phase)))
    climb = np.clip(0.2 + 1.3 * np.abs(moves[:, 2]), 0.4, 0.65)  # the share of the swing that it takes
    vertical = ease(np.where(up, phase / climb, 1 + (phase - 1) / climb))
    return moves * np.stack([forward, forward, vertical], 1)


def _rolls(lifted: np.ndarray, landed: np.ndarray, places: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """The angles by which the heel is raised about the ball, and the toes about the heel."""
    moves = np.diff(places, axis=0, prepend=places[:1])
    size = np.clip(np.linalg.norm(moves, axis=1) / _FULL_STRIDE, 0.1, 1.1)
    level, swing, zero = np.abs(moves[:, 2]) < 0.05, landed - lifted, np.zeros(len(places))
    heel_keys = [lifted - 0.62 * swing, lifted + 0.12 * swing, lifted + 0.85 * swing]
    toe_keys = [lifted + 0.55 * swing, landed - 0.04 * swing, landed + 0.3 * swing]
    return [
        through_keys(np.stack(keys, 1).ravel(), np.stack([zero, peak, zero], 1).ravel(), times)
        for keys, peak in ((heel_keys, _HEEL_RAISE * size), (toe_keys, _TOE_RAISE * size * level))
    ]
