"""What the refined body should do, as misses of body points that are linear in a small change of pose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hps_fg.body.regions import PART_NAMES, body_regions
from hps_fg.body.skeleton import ANKLES, HEAD, PARENTS
from hps_fg.core.records import HAND_NAMES, SeenJoints
from hps_fg.core.trajectory import rotate
from hps_fg.fusion.articulation.posture import BodyPoints, Posture
from hps_fg.fusion.articulation.resting import SQUASH, find_rests, seated_share
from hps_fg.scene.surface import Ground

# Sigmas are in metres, for one frame at 30 Hz.
_HEAD_SIGMAS = np.array([0.001, 0.001, 0.003])  # the ground knows the height better than the graph does
_STEP_SIGMA = 0.008
_CONTACT_SIGMAS = np.array([0.003, 0.0015, 0.003, 0.0015])
_STRIKE_SIGMA = 0.03  # a heel that lands is squashed, which a skinned mesh does not show
_SLIDE_SIGMAS = np.array([0.0015] * 4 + [0.002])
_PENETRATION_SIGMAS = 0.008, 0.015  # feet, and the rest, whose flesh is a guess
_GRIP_SIGMA = 0.002
_REST_SIGMA, _SINK_SIGMA, _SEAT_SIGMA = 0.045, 0.012, 0.005
_SEATED_HEAD_SIGMA, _SEATED_LIMB_SIGMA = 0.02, 0.015
_FLESH_DOUBT, _LIMB_LENGTH = 0.01, 0.5  # metres: a limb's end is off by this length times the suit's error
_SIGHTING_DOUBT, _SIGHTING_MEMORY = 5.0, 0.3  # in sigmas, and the seconds for which a sighting's error lasts
_CONTACT_DOUBT, _CONTACT_REACH = 0.02, 0.08  # a part this far from the ground is probably not, or not at all, on it
_SLIDE_DOUBT = 0.08  # m/s
_STRIDE = 3  # frames between the samples of terms that change slowly
_FURTHER_IN = np.array(
    [max(PARENTS[joint if joint in PARENTS else PARENTS[joint]], 0) for joint in range(len(PARENTS))]
)
_FOOT_SEGMENTS = (7, 8, 10, 11)


@dataclass(frozen=True)
class Term:
    """Residuals `misses + directions . (motion of points - motion of anchors)`, in standard deviations."""

    points: BodyPoints
    misses: np.ndarray  # (N,D)
    directions: np.ndarray  # (N,D,3)
    anchors: BodyPoints | None = None


@dataclass(frozen=True)
class Hold:
    """Where a palm should be while it grips something."""

    hand: int  # 0 left, 1 right
    times: np.ndarray
    targets: np.ndarray  # (N,3)


def head_term(posture: Posture, targets: np.ndarray) -> Term:
    frames = np.arange(len(targets))
    head = BodyPoints(frames, np.full_like(frames, HEAD), posture.joints[:, HEAD])
    sigmas = _HEAD_SIGMAS + np.outer(seated_share(posture.motion), [0, 0, _SEATED_HEAD_SIGMA])
    return _pinned(head, targets, sigmas * np.sqrt(posture.motion.frame_rate / 30))


def step_term(posture: Posture, targets: np.ndarray, suit_error: float) -> Term:
    """Ankles stay over the places that the graph gave them, or a longer step would be the way to lift a heel."""
    frames, segments = np.repeat(np.arange(len(targets)), 2), np.tile(ANKLES, len(targets))
    ankles = BodyPoints(frames, segments, posture.joints[frames, segments])
    sigma = max(_STEP_SIGMA, _LIMB_LENGTH * suit_error) * np.sqrt(posture.motion.frame_rate / 30)
    misses = (ankles.positions - targets[frames, segments])[:, :2]
    return Term(ankles, misses / sigma, np.tile(np.eye(3)[:2] / sigma, (len(frames), 1, 1)))


def seated_limb_term(posture: Posture, targets: np.ndarray, joints: Sequence[int]) -> Term:
    """Joints stay where the suit has them while the trunk sinks onto a seat."""
    shares = seated_share(posture.motion)
    frames, columns = np.nonzero(np.outer(shares > 0.01, np.ones(len(joints))))
    segments = np.array(joints, int)[columns]
    points = BodyPoints(frames, segments, posture.joints[frames, segments])
    sigmas = _SEATED_LIMB_SIGMA * np.sqrt(posture.motion.frame_rate / 30) / shares[frames, None]
    return _pinned(points, targets[frames, segments], sigmas)


def grip_term(posture: Posture, hold: Hold) -> Term:
    ids, times = body_regions(posture.motion.body).palms[hold.hand], posture.motion.times
    frames = np.flatnonzero((times >= hold.times[0]) & (times <= hold.times[-1]))
    palm = BodyPoints(frames, np.full_like(frames, posture.segments(ids[0])), posture.vertices(ids).mean(1)[frames])
    return _pinned(
        palm, np.stack([np.interp(times[frames], hold.times, each) for each in hold.targets.T], 1), _GRIP_SIGMA
    )


def contact_term(posture: Posture, ground: Ground) -> Term:
    """The lowest vertex of each planted heel and toe lies on the ground."""
    ids = body_regions(posture.motion.body).contacts
    parts, frames = np.nonzero(posture.motion.contacts[:, :4].T)
    patches, rows = posture.vertices(ids)[frames, parts], np.arange(len(frames))
    # A planted part hardly moves, so a few frames share one look at the scan.
    looks = (np.diff(frames, prepend=-2) != 1) | (np.diff(parts, prepend=-1) != 0) | (frames % _STRIDE == 0)
    surface = ground.ground(patches[looks].mean(axis=1), posture.motion.times[frames[looks]])[looks.cumsum() - 1]
    heights = np.einsum("nki,ni->nk", patches - surface.points[:, None], surface.normals)
    lowest = heights.argmin(axis=1)
    points = BodyPoints(frames, posture.segments(ids[parts, lowest]), patches[rows, lowest])
    heights = heights[rows, lowest]
    striking = np.isin(parts, (0, 2)) & ~posture.motion.contacts[frames, (parts + 1) % 5]
    sigmas = np.where(striking, _STRIKE_SIGMA, _CONTACT_SIGMAS[parts])
    weights = 1 / (sigmas * (1 + (heights / _CONTACT_DOUBT) ** 2))
    near = surface.found & (np.abs(heights) < _CONTACT_REACH)
    return _along(points[near], surface.normals[near], heights[near], weights[near])


def rest_term(posture: Posture, ground: Ground, suit_error: float, holds: Sequence[Hold] = ()) -> Term:
    """Parts other than the soles that come to rest just above a surface lie on it, and none sinks in."""
    rests = find_rests(posture.posed(slice(None, None, _STRIDE)), ground)
    chances = rests.chances(rests.heights, np.hypot(_FLESH_DOUBT, _LIMB_LENGTH * suit_error))
    times = posture.motion.times[rests.frames * _STRIDE]
    for hold in holds:  # a hand that grips is the grip's business
        gripping = rests.parts == PART_NAMES.index(f"{HAND_NAMES[hold.hand]}_hand")
        chances[gripping & (times >= hold.times[0]) & (times <= hold.times[-1])] = 0
    weights = np.sqrt(chances * _STRIDE * 30 / posture.motion.frame_rate)
    sigmas = np.select([rests.seated, rests.heights < 0], [_SEAT_SIGMA, _SINK_SIGMA], _REST_SIGMA)
    points = BodyPoints(rests.frames * _STRIDE, posture.segments(rests.ids), rests.points)
    return _along(points, rests.normals, rests.heights, weights / sigmas)


def sighting_term(posture: Posture, seen: SeenJoints, suit_error: float) -> Term:
    """Joints are where a headset or fixed cameras see them, unless that is further off than the suit errs."""
    targets = seen.at(posture.motion.times)
    frames, columns = np.nonzero(np.isfinite(targets[..., 0]))
    joints, targets = np.array(seen.joints)[columns], targets[frames, columns]
    points = BodyPoints(frames, joints, posture.joints[frames, joints])
    misses = np.linalg.norm(points.positions - targets, axis=1, keepdims=True)
    doubt = _SIGHTING_DOUBT * np.hypot(seen.sigma, _LIMB_LENGTH * suit_error)
    sigma = seen.sigma * np.sqrt(_SIGHTING_MEMORY * posture.motion.frame_rate)
    return _pinned(points, targets, sigma * (1 + (misses / doubt) ** 2))


def slide_term(posture: Posture) -> Term:
    """A part that is planted in two frames running does not move across the ground."""
    motion, ids = posture.motion, body_regions(posture.motion.body).contacts
    intervals = np.diff(motion.times)
    frames, parts = np.nonzero(
        motion.contacts[:-1] & motion.contacts[1:] & (intervals < 2 / motion.frame_rate)[:, None]
    )
    centres, segments = posture.vertices(ids).mean(axis=2), posture.segments(ids[parts, 0])
    before, after = (BodyPoints(each, segments, centres[each, parts]) for each in (frames, frames + 1))
    slips = (after.positions - before.positions)[:, :2]
    speeds = np.linalg.norm(slips, axis=1) / intervals[frames]
    weights = np.sqrt(motion.frame_rate / 30) / (_SLIDE_SIGMAS[parts] * (1 + (speeds / _SLIDE_DOUBT) ** 2))
    return Term(after, slips * weights[:, None], np.eye(3)[:2] * weights[:, None, None], before)


def penetration_term(posture: Posture, ground: Ground) -> Term:
    """Vertices that a surface has parted from their bone come back to it. A scan has no inside, but a limb has."""
    regions, sampled = body_regions(posture.motion.body), slice(None, None, _STRIDE)
    ids = np.r_[regions.contacts[:4, 0], regions.palms[:, 0], regions.cover]
    vertices, segments = posture.vertices(ids, sampled), posture.segments(ids)
    candidates = ground.may_touch(vertices, posture.motion.times[sampled])
    # A planted foot is the contact term's business.
    for foot in (0, 1):
        planted = posture.motion.contacts[sampled, 2 * foot] & posture.motion.contacts[sampled, 2 * foot + 1]
        candidates[np.ix_(planted, np.isin(segments, _FOOT_SEGMENTS[foot::2]))] = False
    rows, columns = np.nonzero(candidates)
    points = BodyPoints(rows * _STRIDE, segments[columns], vertices[rows, columns])
    surface = ground.nearest(points.positions, posture.motion.times[points.frames])
    riding = points.frames, points.segments
    cores = posture.joints[riding] + rotate(posture.rotations[riding], _cores(posture, ids)[columns])
    core_heights, limb_heights = (
        np.einsum("ni,ni->n", each - surface.points, surface.normals)
        for each in (cores, posture.joints[points.frames, _FURTHER_IN[points.segments]])
    )
    # A hand is thinner than the error, and may be all the way through. It is then left alone, not pushed on.
    sides = np.sign(core_heights)
    on_feet = np.isin(points.segments, _FOOT_SEGMENTS)
    depths = sides * surface.distances + SQUASH * ~on_feet * (sides * surface.normals[:, 2]).clip(0)
    inside = surface.found & (depths < 0.001) & (sides * limb_heights > 0)
    weights = 1 / np.where(on_feet, *_PENETRATION_SIGMAS)
    return _along(points[inside], (sides[:, None] * surface.normals)[inside], depths[inside], weights[inside])


def _cores(posture: Posture, ids: np.ndarray) -> np.ndarray:
    """For each vertex, the nearest point of its bone, from the bone's joint in the rest pose."""
    body, segments = posture.motion.body, posture.segments(ids)
    first_children = np.array([PARENTS.index(joint) if joint in PARENTS else joint for joint in range(len(PARENTS))])
    bones, arms = (
        body.joints[first_children[segments]] - body.joints[segments],
        body.vertices[ids] - body.joints[segments],
    )
    return bones * (np.sum(arms * bones, axis=1) / (np.sum(bones**2, axis=1) + 1e-9)).clip(0, 1)[:, None]


def _pinned(points: BodyPoints, targets: np.ndarray, sigma: np.ndarray | float) -> Term:
    sigmas = np.broadcast_to(sigma, targets.shape)
    return Term(points, (points.positions - targets) / sigmas, np.eye(3) / sigmas[:, None])


def _along(points: BodyPoints, normals: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> Term:
    return Term(points, (distances * weights)[:, None], (normals * weights[:, None])[:, None])
