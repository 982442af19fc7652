"""Parts of the body other than the soles that rest on the floor, a seat or a table."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from hps_fg.body.motion import Motion
from hps_fg.body.regions import PART_JOINTS, PART_NAMES, body_regions
from hps_fg.body.signals import speeds
from hps_fg.body.skeleton import PARENTS
from hps_fg.scene.surface import Ground

_STILL, _STILL_FOR = 0.07, 0.4  # metres a second, over so many seconds
_REACH = 0.15  # metres above a surface within which a part that hovers may be anywhere
SQUASH = 0.018  # metres by which flesh gives under load
_SEAT = PART_NAMES.index("seat")
_SQUASHES = np.array([0.005 if "hand" in name else SQUASH for name in PART_NAMES])
_DEEPEST = 0.1
_PROBE_DEPTHS = 0.02, 0.11, 0.2  # metres under a part's joint at which a surface is looked for
_SITTING_DOWN = 0.3  # seconds
_FURTHER_IN = np.maximum(PARENTS, 0)[PART_JOINTS]


@dataclass(frozen=True)
class Rests:
    """The lowest vertex of each part that is near a surface that could bear it."""

    frames: np.ndarray  # (N,)
    parts: np.ndarray  # (N,) indices into PART_NAMES
    ids: np.ndarray  # (N,) vertices
    points: np.ndarray  # (N,3)
    normals: np.ndarray  # (N,3) of the surface
    heights: np.ndarray  # (N,) above it
    still: np.ndarray  # (N,)
    seated: np.ndarray  # (N,) whether it is the seat of someone who sits, which surely touches

    def chances(self, heights: np.ndarray, spreads: np.ndarray | float) -> np.ndarray:
        """How likely each touches, at a height with an error of `spreads`. One that seems to sink in surely does."""
        sigmas = heights / spreads
        touching = -(sigmas.clip(min=0) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * spreads)
        hovering = np.log(expit(1.7 * sigmas.clip(-3, 9)) / _REACH)
        return np.maximum(expit(touching - hovering) * (self.still | (heights < 0)), self.seated)


def find_rests(motion: Motion, ground: Ground) -> Rests:
    ids, joints = body_regions(motion.body).parts, motion.joints()
    still = speeds(motion.times, joints[:, PART_JOINTS], _STILL_FOR) < _STILL
    probes = (joints[:, PART_JOINTS, None] - np.outer(_PROBE_DEPTHS, [0, 0, 1])).reshape(len(motion), -1, 3)
    near = ground.may_touch(probes, motion.times).reshape(*still.shape, -1)
    near = near[..., 0] | (near.any(axis=2) & still)
    near[:, _SEAT] |= motion.contacts[:, 4]
    some = np.flatnonzero(near.any(axis=1))
    rows, parts = np.nonzero(near[some])
    patches = motion[some].vertices(ids.ravel()).reshape(len(some), *ids.shape, 3)[rows, parts]
    frames, lowest = some[rows], patches[..., 2].argmin(axis=1)
    points = patches[np.arange(len(frames)), lowest]
    surface = ground.ground(points, motion.times[frames])
    # A surface that the whole limb is under, such as a table over the knees, bears nothing.
    joint_heights = np.sum((joints[frames, _FURTHER_IN[parts]] - surface.points) * surface.normals, axis=1)
    borne = surface.found & (surface.distances < _REACH) & (surface.distances > -_DEEPEST) & (joint_heights > 0)
    found = (
        frames,
        parts,
        ids[parts, lowest],
        points,
        surface.normals,
        surface.distances + _SQUASHES[parts],
        still[frames, parts],
    )
    return Rests(*(each[borne] for each in (*found, motion.contacts[frames, 4] & (parts == _SEAT))))


def seated_share(motion: Motion) -> np.ndarray:
    """For each frame, 1 while the person sits, and falling smoothly to 0 around that."""
    return (2 * gaussian_filter1d(motion.contacts[:, 4].astype(float), _SITTING_DOWN * motion.frame_rate)).clip(max=1)
