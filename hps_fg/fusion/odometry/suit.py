"""A body's motion, mended by its own evidence, as the odometry that calibration works on."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.contacts import detect_contacts
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import PELVIS
from hps_fg.fusion.odometry.faults import HEIGHT, SLIP, Mend
from hps_fg.fusion.odometry.feet import Slides, find_slides
from hps_fg.fusion.odometry.jumps import mend_motion
from hps_fg.fusion.odometry.record import KNOT_RATE, MountPrior, Odometry, Repairs
from hps_fg.fusion.odometry.slack import Slack

_MENDED_DOUBT = 0.3  # the share of a slide that may be left once the fixes have had their say
_REACH = 1.0  # seconds around a change within which contacts are found anew


@dataclass(frozen=True)
class MendedSuit:
    """The suit without its jumps, and what its feet say against its root."""

    unbroken: Motion
    jumps: Repairs
    slides: Slides

    @staticmethod
    def of(motion: Motion) -> "MendedSuit":
        motion, jumps = mend_motion(motion)
        return MendedSuit(motion, jumps, find_slides(motion))

    def carried_by_feet(self, believed: np.ndarray | None = None) -> tuple[Motion, Repairs]:
        """With the believed slides taken out. Until some are chosen all are, and each may be wholly wrong."""
        motion, slides = self.unbroken, self.slides
        doubt = 1.0 if believed is None else _MENDED_DOUBT
        believed = np.ones(len(slides.episodes), bool) if believed is None else believed
        if not believed.any() and not slides.shortfall:
            return motion, self.jumps
        shifts = slides.shifts(motion.times, believed)
        moved = replace(motion, trans=motion.trans + shifts)
        return _with_contacts(moved, shifts), self.jumps + _slide_repairs(slides, believed, doubt)


def new_slides(past: Motion, motion: Motion) -> Repairs:
    """Doubt where the feet slide in the next frames of a stream. The slide is left in, for the fixes to take out."""
    slides = find_slides(past.joined(motion))
    slack = _slide_repairs(slides, np.ones(len(slides.episodes), bool), 1.0).slack
    times = np.r_[past.times[-1:], motion.times]
    return Repairs(slack=Slack.of_steps(times, slack.between(times))) if len(slides.episodes) else Repairs()


def _with_contacts(moved: Motion, shifts: np.ndarray) -> Motion:
    """Feet that slid were not taken for planted."""
    changed = np.r_[np.any(np.diff(shifts, axis=0) != 0, axis=1), False]
    contacts, reach = moved.contacts.copy(), round(_REACH * moved.frame_rate)
    for start, end in np.flatnonzero(np.diff(changed, prepend=False, append=False)).reshape(-1, 2):
        first = max(start - reach, 0)
        contacts[start:end] = detect_contacts(moved[first : end + reach])[start - first : end - first]
    return replace(moved, contacts=contacts)


def _slide_repairs(slides: Slides, believed: np.ndarray, doubt: float) -> Repairs:
    variances, mends = np.zeros((len(slides.passing), 6)), []
    for (first, last), size in zip(slides.episodes[believed], slides.sizes[believed], strict=True):
        steps = slides.passing[first:last]
        level, upright = np.linalg.norm(steps[:, :2], axis=1), np.abs(steps[:, 2])
        variances[first:last, 3:] = doubt**2 * np.c_[level * level.sum(), level * level.sum(), upright * upright.sum()]
        fault = HEIGHT if abs(size[2]) > np.hypot(*size[:2]) else SLIP
        mends.append(Mend(fault.name, float(slides.times[first]), float(slides.times[last]), size))
    return Repairs(slack=Slack.of_steps(slides.times, variances), mends=tuple(mends), shortfall=slides.shortfall)


def suit_odometry(motion: Motion, repairs: Repairs, carrier: int, prior: MountPrior, source: str) -> Odometry:
    sampled = motion[:: max(1, round(motion.frame_rate / KNOT_RATE))]
    frames, parts = np.nonzero(sampled.contacts[:, :4])
    points = lowest_points(sole_patches(sampled)[frames, parts])
    pelvis = motion.trans + motion.body.joints[PELVIS]
    return Odometry(motion.trajectory(carrier), prior, repairs, sampled.times[frames], points, source, pelvis)


def sole_patches(motion: Motion) -> np.ndarray:
    """The vertices (T,4,K,3) of the left heel, the left toe, the right heel and the right toe."""
    ids = body_regions(motion.body).contacts[:4]
    return motion.vertices(ids.ravel()).reshape(len(motion), *ids.shape, 3)


def lowest_points(patches: np.ndarray) -> np.ndarray:
    """The lowest vertex (N,3) of each patch (N,K,3): the one that touches."""
    return patches[np.arange(len(patches)), patches[..., 2].argmin(axis=1)]
